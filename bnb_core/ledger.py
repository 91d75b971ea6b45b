"""Everything that a search knows: open nodes, solutions, statistics, and from them the proven bound."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from bnb_core.errors import InputError
from bnb_core.events import ClosedNode, Fate
from bnb_core.incumbents import Incumbents
from bnb_core.memory import MemoryBudget
from bnb_core.node import Node
from bnb_core.pool import Pool
from bnb_core.problem import Problem, Solution
from bnb_core.pseudocosts import Pseudocosts
from bnb_core.result import Status, finite
from bnb_core.selection import SelectionRule
from bnb_core.settings import Settings
from bnb_core.tolerances import Tolerances


class Ledger:
    """The state of one search, in the minimising sense. A worker keeps one for the subtrees it was lent.

    Invariant: each solution better than `cutoff` lies in a node of `pool`, in a node of `lent`, or in a
    node that could not be resolved, whose bound is at least `unresolved_bound`.
    """

    def __init__(self, problem: Problem, settings: Settings, selection: SelectionRule) -> None:
        if problem.sense not in ("min", "max"):
            raise InputError(f"sense: expected 'min' or 'max', got {problem.sense!r}")
        self.sign = 1.0 if problem.sense == "min" else -1.0
        self.tolerances = Tolerances(settings.gap, problem.absolute_gap, problem.objective_step)
        self.selection = selection
        self.pool = Pool(selection)
        self.lent: dict[int, Sequence[Node]] = {}  # by loan; a node being evaluated is lent too
        self.incumbents = Incumbents(self.sign, settings.keep_best)
        self.pseudocosts = Pseudocosts()
        self.cutoff = math.inf
        self.unresolved_bound = math.inf
        self.reason = ""
        self.nodes = 0
        self.relaxations = 0
        self.counters: Counter[str] = Counter()
        self.closed: list[ClosedNode] | None = None  # a list only while someone listens, who empties it
        self._prove_best = settings.prove_best
        self._memory = MemoryBudget(settings.pool_megabytes)
        self._best_bound = -math.inf

    @property
    def open_nodes(self) -> int:
        return len(self.pool) + sum(map(len, self.lent.values()))

    @property
    def short_of_memory(self) -> bool:
        return self._memory.is_near(len(self.pool))

    def bound(self) -> float:
        """No solution is better than this."""
        lent = min((node.bound for nodes in self.lent.values() for node in nodes), default=math.inf)
        # Plugins may cut off whatever does not beat the cutoff, so nothing above it is ever proven.
        bound = self.tolerances.rounded(min(self.pool.bound, lent, self.unresolved_bound, self.cutoff))
        self._best_bound = max(self._best_bound, bound)
        return min(self._best_bound, self.incumbents.best)

    def conclusion(self) -> Status:
        """The status of a search that has no open node left."""
        if self.incumbents.best == -math.inf:
            return Status.UNBOUNDED
        if self.unresolved_bound < self.cutoff:
            return Status.UNRESOLVED
        return Status.OPTIMAL if self.incumbents.solutions else Status.INFEASIBLE

    def offer(self, solutions: Iterable[Solution]) -> None:
        for solution in solutions:
            if self.incumbents.offer(solution):
                best = self.incumbents.best
                to_beat = self.incumbents.threshold if self._prove_best and best > -math.inf else best
                self.lower_cutoff(self.tolerances.cutoff(to_beat))

    def lower_cutoff(self, cutoff: float) -> None:
        if cutoff < self.cutoff:
            self.cutoff = cutoff
            for node in self.pool.prune(cutoff):
                self.close(node, Fate.DISCARDED)

    def add(self, node: Node, *, dive: bool = False) -> None:
        """Put a node in the pool, unless the cutoff has passed it. Short of memory, the search dives."""
        if node.bound >= self.cutoff:
            self.close(node, Fate.DISCARDED)
        else:
            self._memory.observe(node)
            self.pool.push(node, dive=dive or self.short_of_memory)

    def close(self, node: Node, fate: Fate) -> None:
        if self.closed is not None:
            bound = finite(self.sign * node.bound)
            self.closed.append(
                ClosedNode(node.id, node.parent_id, node.depth, node.key, node.child_index, bound, fate)
            )

    def leave_unresolved(self, bound: float, reason: str) -> None:
        if bound < self.unresolved_bound:
            self.unresolved_bound, self.reason = bound, reason

    def take_back(self, loan: int) -> None:
        """Return lent nodes to the pool, their work being lost."""
        for node in self.lent.pop(loan):
            self.add(node)
