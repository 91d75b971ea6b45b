"""One node's relaxation, tightened in rounds of cutting, solving and fixing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bnb_core import should_stop
from truss_problem.fast.backends import COLD, WARM, Backend, Relaxed, Solver, Task, backend_named
from truss_problem.fast.kernel.cuts import binding_cuts, cut_rows
from truss_problem.fast.kernel.fixing import fix_by_price
from truss_problem.fast.kernel.records import (
    ABSENT,
    UNDECIDED,
    Cuts,
    Decisions,
    Floats,
    Goal,
    Ints,
    Relaxation,
    Structure,
)
from truss_problem.fast.kernel.reduction import assemble, dependent_rows
from truss_problem.fast.kernel.separation import separate

_NO_ROWS = np.empty(0, np.int64)
_WORTH_A_ROUND = 0.3  # the violation, in members, for which a node is solved again
# Clarabel's cost grows with the sixth power of the order. Beyond these, branching on is cheaper:
# for a node that has to be settled exactly, and for any other.
_LARGEST_EXACT_FALLBACK, _LARGEST_ROUGH_FALLBACK = 70, 40
_BRACE_TOLL = 0.05  # a joint's bracing, in members of the least area


@dataclass(frozen=True)
class Workshop:
    """What all relaxations of a search share."""

    structure: Structure
    backend: Backend
    falls_back: bool
    constraints: int  # how many of the first cuts say that a joint must have a member. They always stay
    required: tuple[Ints, ...]  # the members at each joint that must have one
    loaded: Floats  # 1 for each joint with a load
    exposed: NDArray[np.bool_]  # the joints on which an uncertain load could act
    cuts: bool
    fixing: bool


@dataclass(slots=True)
class Effort:
    relaxations: int = 0
    restarts: int = 0
    fallbacks: int = 0


class Subproblem:
    """Owns and changes `decided`. Cuts and fixings keep every design that meets the goal."""

    def __init__(
        self, shop: Workshop, effort: Effort, goal: Goal, decided: Decisions, areas: Floats | None, cuts: Cuts
    ) -> None:
        self.shop = shop
        self.effort = effort
        self.goal = goal
        self.decided = decided
        self.warm = areas is not None
        self.areas = (
            np.ones(len(shop.structure.lengths)) if areas is None else areas
        )  # the last relaxed point
        self.cuts = cuts
        self.bound = 0.0
        self._cutoff = goal.volume if goal.minimises_volume else 1 / goal.strength
        self._joint_prices = shop.loaded
        self._solved_for = b""  # the decisions of the last solve
        self._unfinished: tuple[Task, Cuts, Solver] | None = None

    @property
    def cut_off(self) -> bool:
        return self.bound >= self._cutoff

    @property
    def is_stale(self) -> bool:
        """Whether something was decided after the relaxed point was found."""
        return self.decided.tobytes() != self._solved_for

    def thin_area(self) -> float:
        """The area that others are measured against."""
        return self.shop.structure.area_min or 0.01 * self.areas.max()

    def joint_usage(self) -> Floats:
        """The area that meets at each joint, in thin areas."""
        structure = self.shop.structure
        return (
            np.bincount(structure.ends.ravel(), self.areas.repeat(2), len(structure.free)) / self.thin_area()
        )

    def open_joints(self) -> NDArray[np.bool_]:
        return (self.decided[len(self.areas) :] == UNDECIDED) & self.shop.exposed

    def joint_tolls(self) -> Floats:
        """A guess at what each joint would add to the objective if it were present, as a share of it."""
        structure, prices = self.shop.structure, self._joint_prices
        # A price is a joint's squared motion, up to a factor. The loaded joints' makes the objective.
        per_price = structure.radius**2 / max(prices.dot(self.shop.loaded), 1e-300)
        brace = structure.area_min / structure.lengths.dot(self.areas)
        return per_price * prices + (_BRACE_TOLL * brace + 1e-9)

    def tighten(self, rounds: int, roughness: float) -> None:
        """Solve, and solve again while new cuts are clearly violated, at most `rounds` times in all."""
        for done in range(rounds):
            relaxation = self.reduced()
            if relaxation is None:
                self.bound = math.inf
                return
            if self.goal.minimises_volume:
                # Where the compliance limit is slack, multipliers vanish and their certificate proves less.
                self.bound = max(self.bound, float(relaxation.lengths.dot(relaxation.lower)))
                if self.cut_off:
                    return
            task, cuts, violation = self._task(relaxation)
            if done and violation < _WORTH_A_ROUND:
                return
            self._solved_for = self.decided.tobytes()
            self.effort.relaxations += 1
            if not self._solve(task, cuts, self.shop.backend(task), roughness):
                return

    def converge(self) -> None:
        """Take the last solve to full accuracy."""
        if self._unfinished:
            self._solve(*self._unfinished, 0.0)

    def move_as_if(self, lengths: Floats, roughness: float) -> None:
        """Move the relaxed point to where it would be if members had these lengths. This proves nothing."""
        relaxation = self.reduced()
        if relaxation is not None:
            task, cuts, _ = self._task(relaxation._replace(lengths=lengths[relaxation.members]))
            goal = (
                task.goal._replace(volume=math.inf)
                if task.goal.minimises_volume
                else task.goal._replace(strength=1e-300)
            )
            self.effort.relaxations += 1
            relaxed = self.shop.backend(task._replace(goal=goal))(roughness)
            if relaxed.accurate and relaxed.bound < math.inf:
                self._move_to(relaxed, task, cuts)

    def reduced(self) -> Relaxation | None:
        """The relaxation under the present decisions; None if they plainly leave no design."""
        structure = self.shop.structure
        possible, relaxation = assemble(structure, self.goal, self.decided, _NO_ROWS)
        if not possible or any((self.decided[members] == ABSENT).all() for members in self.shop.required):
            return None
        possible, dependent = dependent_rows(relaxation, self.goal, structure.radius > 0)
        if not possible:
            return None
        return assemble(structure, self.goal, self.decided, dependent)[1] if len(dependent) else relaxation

    def _task(self, relaxation: Relaxation) -> tuple[Task, Cuts, float]:
        """The next solve, with cuts against the last relaxed point, and how far that point violates them."""
        structure, hint, cuts, violation = self.shop.structure, self.areas[relaxation.members], self.cuts, 0.0
        warm = self.warm and hint.any()
        # Without an end to the areas, a member that is barely strained could meet any cut.
        if warm and self.shop.cuts and relaxation.upper[0] < math.inf:
            cuts, violation = separate(structure, relaxation, self.goal, hint, cuts)
        rows = cut_rows(relaxation, cuts, structure.area_min)
        return (
            Task(relaxation, rows, self.goal, hint if warm else hint + 1, WARM if warm else COLD),
            cuts,
            violation,
        )

    def _solve(self, task: Task, cuts: Cuts, solver: Solver, roughness: float) -> bool:
        """Take in a solver's answer, and say whether it left a relaxed point to go on from."""
        relaxed = solver(roughness)
        self.bound = max(self.bound, relaxed.bound)
        self._unfinished = None if relaxed.final else (task, cuts, solver)
        if not (relaxed.accurate or self.cut_off):
            relaxed = self._rescued(relaxed, task, roughness)
        if self.cut_off or should_stop():
            return False
        if relaxed.accurate or np.isfinite(relaxed.areas).all():
            self._move_to(relaxed, task, cuts)
        if self.shop.fixing:
            fix_by_price(self.shop.structure, task.relaxation, relaxed.prices, relaxed.reach, self.decided)
        return relaxed.accurate

    def _rescued(self, stalled: Relaxed, task: Task, roughness: float) -> Relaxed:
        """Try a fresh start and then Clarabel, and return the answer that proves most."""
        best = stalled
        largest = _LARGEST_ROUGH_FALLBACK if roughness else _LARGEST_EXACT_FALLBACK
        for restarts in (True, False):
            if not self.shop.falls_back or self.cut_off or should_stop():
                break
            if restarts and task.blend != COLD:
                self.effort.restarts += 1
                answer = self.shop.backend(task._replace(blend=COLD))(0.0)
            elif not restarts and task.relaxation.ellipsoids.shape[1] <= largest:
                self.effort.fallbacks += 1
                answer = backend_named("clarabel")(task)(0.0)
            else:
                continue
            self.effort.relaxations += 1
            self.bound = max(self.bound, answer.bound)
            if answer.accurate and answer.bound >= best.bound * (1 - 1e-6):
                return answer
            best = answer if answer.bound > best.bound else best
        return best

    def _move_to(self, relaxed: Relaxed, task: Task, cuts: Cuts) -> None:
        self.areas = np.zeros(len(self.areas))
        self.areas[task.relaxation.members] = relaxed.areas
        self.warm = True
        self.cuts = binding_cuts(cuts, task.rows, relaxed.areas, self.shop.constraints)
        self._joint_prices = relaxed.prices[len(relaxed.areas) :]
