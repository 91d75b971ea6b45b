"""When the search looks for designs away from its leaves, and how hard."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator

from bnb_core import Choice
from truss_problem.fast.choices import JointChoice
from truss_problem.fast.diving import dive
from truss_problem.fast.kernel.records import Decisions
from truss_problem.fast.local_search import improvements
from truss_problem.fast.subproblem import Subproblem

# One node in so many dives. Once the layout is settled, the search's own leaves find nearly as much.
_JOINT_PERIOD, _MEMBER_PERIOD = 20, 100
_THRIFTS = (2, 3)  # taken in turns while the gap is wide, so that dives differ
# While the gap is wide, a design that misses the cutoff by this share of it may still be improved past it.
_ALLOWANCE = 0.7
# Local search ends after (joints / this)² moves that bring nothing. The tree grows much faster than that.
_JOINTS_OF_ONE_MOVE, _MOST_PATIENCE = 18, 20


def is_due(node: Subproblem, split: Choice) -> bool:
    """Picks nodes at random, but the same ones on every run."""
    period = _JOINT_PERIOD if isinstance(split, JointChoice) else _MEMBER_PERIOD
    return zlib.crc32(node.decided.data) % period == 0


def designs_near(node: Subproblem, given: Decisions) -> Iterator[Subproblem]:
    """Ever better subproblems whose relaxed points are designs. `given` are the root's decisions."""
    patience = min(math.floor((node.shop.exposed.sum() / _JOINTS_OF_ONE_MOVE) ** 2), _MOST_PATIENCE)
    patience *= node.shop.structure.area_min > 0
    goal = node.goal
    if patience == _MOST_PATIENCE and node.toll:
        goal = goal.with_cutoff(goal.cutoff + _ALLOWANCE * (goal.cutoff - node.bound))
    thrift = _THRIFTS[node.decided.sum() % len(_THRIFTS) if node.toll else 0]
    if found := dive(node, goal, thrift):
        yield found
        yield from improvements(found, given, patience)
