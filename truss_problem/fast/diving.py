"""Rounds a relaxed point to a design: first the joints, then the members."""

from __future__ import annotations

import numpy as np

from bnb_core import should_stop
from truss_problem.fast.kernel.records import ABSENT, PRESENT, UNDECIDED, Decisions, Floats, Goal
from truss_problem.fast.subproblem import Subproblem

_MOST_STEPS, _MOST_RETRIES = 30, 3
_FIRST_ROUNDS = 2  # of cuts, before any member is rounded
_MOST_CONCENTRATING_STEPS = 4  # solves before any joint is kept
# Usage and shares are in thin areas.
_USED, _STRUCTURAL = 0.1, 3.0
_NOISE, _ROUNDED_UP = 0.03, 0.6
_AMPLE = 10.0  # times the volume of a relaxed point with area_min added to every member
_TOLL_ROUGHNESS, _SIZING_ROUGHNESS = 0.4, 0.1


def dive(start: Subproblem, goal: Goal, thrift: int) -> Subproblem | None:
    """A subproblem below `start` whose relaxed point is a design; None if the dive misses the goal.

    The greater the `thrift`, which is at least 1, the fewer joints it aims for.
    """
    node = Subproblem(
        start.shop, start.effort, _finite(goal, start), start.decided.copy(), start.point, start.cuts
    )
    members, retries = node.members, 0
    if node.open_joints().any():
        _choose_joints(node, start, thrift)
    for step in range(1, _MOST_STEPS):
        node.tighten(_FIRST_ROUNDS if step == 1 else 1, _SIZING_ROUGHNESS)
        if node.cut_off or should_stop():
            break
        node.decided[members:][node.open_joints() & (node.joint_usage() > _USED)] = PRESENT
        shares = node.areas / node.thin_area()
        thin = (node.decided[:members] == UNDECIDED) & (shares > _NOISE) & (shares < 1 - _NOISE)
        if not thin.any() or node.shop.structure.area_min == 0:
            sized = _sized(node)
            if sized.bound < np.inf or node.shop.structure.area_min == 0 or retries == _MOST_RETRIES:
                return sized if sized.bound > 0 and not sized.cut_off else None
            retries += 1  # the layout is a mechanism, which the next cuts will stop
            continue
        # Each step is bolder than the last, so that a large design is not rounded one member at a time.
        node.decided[:members][thin & (shares >= min(_ROUNDED_UP, 0.9**step * shares[thin].max()))] = PRESENT
    return None


def _finite(goal: Goal, start: Subproblem) -> Goal:
    """The goal, with an ample volume if nothing limits it yet: cuts need an end to the areas."""
    structure = start.shop.structure
    if min(goal.volume, structure.area_max) < np.inf:
        return goal
    return goal._replace(volume=_AMPLE * float(structure.lengths @ (start.areas + structure.area_min)))


def _choose_joints(node: Subproblem, start: Subproblem, thrift: int) -> None:
    """Decide the joints, as few as will do.

    The relaxation spreads material over many joints, because they are free. So charge each joint's toll to
    the area that meets there, as extra length, and solve again. The thinly used joints then empty.
    """
    structure, members = node.shop.structure, node.members
    tolls = thrift * start.joint_tolls() * (structure.lengths @ start.areas) / start.thin_area()
    kept, concentrating_steps = start.decided.copy(), min(thrift**2, _MOST_CONCENTRATING_STEPS)
    for step in range(_MOST_STEPS):
        usage, node.decided = node.joint_usage(), kept.copy()
        if step >= concentrating_steps:
            used = node.open_joints() & (usage > _USED)
            if not used.any():
                break
            kept[members:][used & (usage >= min(_STRUCTURAL, 0.8 * usage[used].max()))] = PRESENT
        if should_stop():
            return
        _drop_joints(node, kept, usage, 0.01 * usage.max() if step <= concentrating_steps else _USED)
        extra = node.open_joints() * tolls / (usage + _STRUCTURAL)
        node.move_as_if(structure.lengths + extra[structure.ends].sum(axis=1), _TOLL_ROUGHNESS)
    _drop_joints(node, kept, node.joint_usage(), _USED)


def _drop_joints(node: Subproblem, decided: Decisions, usage: Floats, least: float) -> None:
    """Give the node these decisions, and drop the joints used less than `least` that anchor no brace."""
    ends, members = node.shop.structure.ends, node.members
    node.decided = decided.copy()
    unused = np.flatnonzero(node.open_joints() & (usage < least))
    links = np.bincount(ends.ravel(), usage[ends[:, ::-1].ravel()] >= least, len(usage))
    unused = unused[(usage[unused] / least + 0.1 * links[unused]).argsort(kind="stable")]
    spared = 0
    while spared < len(unused):
        node.decided[members + unused[: len(unused) - spared]] = ABSENT
        if node.reduced() is not None:
            return
        node.decided, spared = decided.copy(), 2 * spared + 1


def _sized(start: Subproblem) -> Subproblem:
    """Fix the layout of a point that is nearly a design, and find its best areas."""
    node = Subproblem(start.shop, start.effort, start.goal, start.decided.copy(), start.point, start.cuts)
    members, area_min = node.members, node.shop.structure.area_min
    if area_min > 0:
        undecided = np.flatnonzero(node.decided[:members] == UNDECIDED)
        node.decided[undecided] = np.where(node.areas[undecided] > area_min / 2, PRESENT, ABSENT)
    else:
        node.decided[members:][node.open_joints()] = ABSENT
    node.tighten(1, 0.0)
    return node
