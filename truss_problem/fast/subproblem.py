"""One node's relaxation, tightened in rounds of cutting, solving and fixing."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from bnb_core import should_stop
from truss_problem.fast.backends import Backend, Relaxed, Solver, Task, backend_named
from truss_problem.fast.kernel.cuts import cut_rows, separate
from truss_problem.fast.kernel.fixing import fix_by_price
from truss_problem.fast.kernel.records import Cuts, Decisions, Floats, Goal, Relaxation, Structure
from truss_problem.fast.kernel.reduction import assemble, dependent_rows
from truss_problem.fast.tuning import P, TUNE

_NO_ROWS = np.empty(0, np.int64)
_ROOM_FOR_CUTS = 60
# Clarabel's cost grows with the sixth power of the order: beyond this, branching on is cheaper than asking it.
_LARGEST_FALLBACK_ORDER = 60


@dataclass
class Workshop:
    """What all relaxations of one evaluation share."""

    structure: Structure
    backend: Backend
    falls_back: bool
    required: (
        Cuts  # one row for each joint that must have a member. They are constraints, so they always stay
    )
    cuts: bool
    fixing: bool
    relaxations: int = 0
    counters: Counter[str] = field(default_factory=Counter)


class Subproblem:
    """Owns and changes `decided`. Cuts and fixings keep every design that meets the goal."""

    def __init__(
        self, shop: Workshop, goal: Goal, decided: Decisions, areas: Floats | None, cuts: Cuts
    ) -> None:
        self.shop = shop
        self.goal = goal
        self.decided = decided
        self.warm = areas is not None
        self.areas = (
            np.ones(len(shop.structure.lengths)) if areas is None else areas
        )  # the last relaxed point
        self.cuts = cuts  # without the required rows
        self.bound = 0.0
        self.accurate = False
        self._solver: Solver
        self._task: Task
        self._final = False

    @property
    def cut_off(self) -> bool:
        return self.bound >= (self.goal.volume if self.goal.minimises_volume else 1 / self.goal.strength)

    def tighten(self, rounds: int, roughness: float) -> None:
        """Solve, and solve again while new cuts are clearly violated, at most `rounds` times in all."""
        for done in range(rounds):
            relaxation = self._reduced()
            if relaxation is None:
                self.bound = math.inf
                return
            hint = self.areas[relaxation.members]
            cuts, count, violation = self._with_new_cuts(relaxation, hint)
            if done and violation < P["worth"]:
                return
            rows = cut_rows(relaxation, cuts, count, self.shop.structure.area_min)
            self._task = Task(relaxation, rows, self.goal, hint, P["blend"] if self.warm else 1.0)
            self._solver = self.shop.backend(self._task)
            self.shop.relaxations += 1
            relaxed = self._solve(roughness)
            if self.cut_off or not relaxed.accurate:
                return
            if count:
                binding = np.flatnonzero(rows.G @ relaxed.areas < rows.h + P["keep"])
                binding = binding[binding >= len(self.shop.required.counts)]
                self.cuts = Cuts(cuts.shares[binding], cuts.counts[binding])

    def converge(self) -> None:
        """Take the last solve to full accuracy."""
        if not self._final:
            self._solve(0.0)

    def _reduced(self) -> Relaxation | None:
        structure = self.shop.structure
        possible, relaxation = assemble(structure, self.goal, self.decided, _NO_ROWS)
        if not possible:
            return None
        possible, dependent = dependent_rows(relaxation, self.goal, structure.radius > 0)
        if not possible:
            return None
        return assemble(structure, self.goal, self.decided, dependent)[1] if len(dependent) else relaxation

    def _with_new_cuts(self, relaxation: Relaxation, areas: Floats) -> tuple[Cuts, int, float]:
        shop = self.shop
        fixed, known = len(shop.required.counts), len(shop.required.counts) + len(self.cuts.counts)
        room = known + _ROOM_FOR_CUTS + relaxation.ellipsoids.shape[1]
        cuts = Cuts(np.empty((room, len(self.areas)), np.uint8), np.empty(room))
        if fixed:
            cuts.shares[:fixed], cuts.counts[:fixed] = shop.required
        cuts.shares[fixed:known], cuts.counts[fixed:known] = self.cuts
        # Without an end to the areas, a member that rounding barely strains could meet any cut.
        if not (shop.cuts and self.warm and relaxation.upper[0] < math.inf):
            return cuts, known, 0.0
        order = (-areas).argsort(kind="stable")
        return cuts, *separate(shop.structure, relaxation, self.goal, areas, order, cuts, known, TUNE)

    def _solve(self, roughness: float) -> Relaxed:
        relaxed = self._solver(roughness)
        self.bound = max(self.bound, relaxed.bound)
        relaxation = self._task.relaxation
        if not (relaxed.accurate or self.cut_off or should_stop()) and self.shop.falls_back:
            self.shop.counters["stalls"] += 1
            if relaxation.ellipsoids.shape[1] <= _LARGEST_FALLBACK_ORDER:
                self.shop.relaxations += 1
                second = backend_named("clarabel")(self._task)(0.0)
                if second.bound > relaxed.bound:
                    relaxed, self.bound = second, max(self.bound, second.bound)
        self.accurate, self._final = relaxed.accurate, relaxed.final
        if not self.cut_off and not should_stop():
            if np.isfinite(relaxed.areas).all():
                self.areas = np.zeros(len(self.areas))
                self.areas[relaxation.members] = relaxed.areas
                self.warm = True
            if self.shop.fixing:
                fix_by_price(self.shop.structure, relaxation, relaxed.prices, relaxed.reach, self.decided)
        return relaxed
