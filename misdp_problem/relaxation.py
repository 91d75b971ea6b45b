"""Solves the relaxation of a box, trying other formulations until the answer is proven."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from _bnb_support.conic import dual_bound
from bnb_core import should_stop
from misdp_problem import formulations
from misdp_problem.certificates import certify_bound, proves_infeasible
from misdp_problem.model import Misdp
from misdp_problem.propagation import Box, Propagator
from misdp_problem.reduction import Reducer, System

# How near the proven bound must come to the point's objective, relatively, before no more is tried.
_LEAF_GAP = 1e-7
_BRANCHING_GAP = 1e-3
# Where branching can go on, it is a better use of time than the later recoveries.
_RECOVERIES_BEFORE_BRANCHING = 2
_CONVERGED = ("Solved", "AlmostSolved")


@dataclass
class Relaxed:
    """What is known of a box. `bound` is +∞ if it holds no solution and −∞ if nothing was proven."""

    bound: float
    reduced_costs: np.ndarray | None = None
    x: np.ndarray | None = None  # near the relaxation's optimum
    solution: np.ndarray | None = None  # checked; only where every integer is fixed


class Relaxer:
    """Propagates and bounds boxes of a presolved program. Work is counted in the `Counter` it is given."""

    def __init__(self, program: Misdp, is_feasible: Callable[[np.ndarray], bool]) -> None:
        self.program = program
        self.is_feasible = is_feasible
        self.tighten = Propagator(program).tighten
        self._reducer = Reducer(program)

    def is_leaf(self, box: Box) -> bool:
        return not np.any(box.free & self.program.integer)

    def relax(
        self,
        box: Box,
        cutoff: float,
        work: Counter[str],
        cuts: np.ndarray | None = None,
        *,
        recover: bool = True,
    ) -> Relaxed:
        """Bound a box that `tighten` gave. Each row (g, g₀) of `cuts` stands for gᵀx + g₀ ≥ 0."""
        program = self.program
        if not box.free.any():
            if not self.is_feasible(box.lower):
                return Relaxed(math.inf)
            return Relaxed(program.objective(box.lower), x=box.lower, solution=box.lower)
        system = self._reducer.reduce(box)
        if system is None:
            return Relaxed(math.inf)
        if cuts is not None and len(cuts):
            system = _with_cuts(system, cuts)

        is_leaf = self.is_leaf(box)
        recoveries = formulations.RECOVERIES[: None if is_leaf else _RECOVERIES_BEFORE_BRANCHING]
        attempts = [
            formulations.ACCURATE if is_leaf else formulations.QUICK,
            *(recoveries if recover else ()),
        ]
        # Implied bounds of continuous variables serve the proof. To the solver they are only degenerate rows.
        stated = program.integer | ~box.free
        solver_box = Box(
            np.where(stated, box.lower, program.lower), np.where(stated, box.upper, program.upper)
        )
        box_bound = dual_bound(program.c, system.A, system.b, np.zeros(len(system.b)), *box)
        known = Relaxed(box_bound + program.offset, program.c)
        for number, formulation in enumerate(attempts):
            enough = math.inf if number else cutoff - program.offset
            iterate = formulations.run(formulation, program.c, system, solver_box, known.x, enough)
            work["relaxations"] += 1
            work["recoveries"] += number > 0
            if iterate.status not in (*_CONVERGED, "CallbackTerminated") or formulation.penalty:
                if proves_infeasible(system, box, iterate.z):
                    return Relaxed(math.inf)
            self._absorb(iterate, formulation, system, box, solver_box, known)
            if known.bound >= cutoff or self._is_settled(known, is_leaf) or should_stop():
                break
        return known

    def _absorb(
        self,
        iterate: formulations.Iterate,
        formulation: formulations.Formulation,
        system: System,
        box: Box,
        solver_box: Box,
        known: Relaxed,
    ) -> None:
        program = self.program
        # With these statuses x is a direction and no point.
        is_point = "Infeasible" not in iterate.status
        x = np.clip(iterate.x if is_point else 0 * iterate.x, *solver_box)
        certificate = certify_bound(
            program.c, system, box, x if known.x is None else np.fmax(abs(x), abs(known.x)), iterate.z
        )
        if certificate.bound + program.offset > known.bound:
            known.bound, known.reduced_costs = certificate.bound + program.offset, certificate.reduced_costs
        if not is_point:
            return
        if not math.isinf(formulation.penalty) and (iterate.status in _CONVERGED or known.x is None):
            known.x = x
        if self.is_leaf(box) and self.is_feasible(x):
            # A point below the bound owes its objective to the tolerance, so nearest is best, not lowest.
            rivals = [x] if known.solution is None else [known.solution, x]
            target = max(known.bound, min(map(program.objective, rivals)))
            known.solution = min(rivals, key=lambda point: abs(program.objective(point) - target))

    def _is_settled(self, known: Relaxed, is_leaf: bool) -> bool:
        point = known.solution if is_leaf else known.x
        if point is None:
            return False
        objective = self.program.objective(point)
        if is_leaf:
            return abs(objective - known.bound) <= max(
                _LEAF_GAP * abs(objective), absolute_gap(self.program) / 2
            )
        size = max(abs(objective), np.abs(self.program.c).max())
        return abs(objective - known.bound) <= _BRANCHING_GAP * size


def absolute_gap(program: Misdp) -> float:
    """Objectives this close count as equal. A relative gap cannot close at an optimum of 0."""
    return 1e-7 * min(1.0, float(np.abs(program.c).max(initial=0.0)))


def _with_cuts(system: System, cuts: np.ndarray) -> System:
    A, b, cones = system
    at = cones.linear
    return System(
        sparse.vstack([A[:at], sparse.csr_array(-cuts[:, :-1]), A[at:]], format="csr"),
        np.concatenate([b[:at], cuts[:, -1], b[at:]]),
        cones._replace(nonnegative=cones.nonnegative + len(cuts)),
    )
