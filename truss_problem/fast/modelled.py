"""The `cvxpy` back end: the readable statement of the fast method's relaxation."""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np

from truss_problem.fast.backends import Solver, Task
from truss_problem.fast.foreign import certified, equilibrium_columns, natural_scales


def cvxpy_solver(task: Task) -> Solver:
    relaxation, cuts, goal = task.relaxation, task.rows, task.goal
    B = equilibrium_columns(relaxation)
    area_unit, strength_unit = natural_scales(task)
    areas = area_unit * cp.Variable(len(relaxation.lengths))
    strength = strength_unit * cp.Variable()  # λ, one over the worst-case compliance

    stiffness = B @ cp.diag(areas) @ B.T
    volume = relaxation.lengths @ areas
    robust = [(stiffness - strength * W) / area_unit >> 0 for W in relaxation.ellipsoids]
    braced = [cuts.G @ areas >= cuts.h] if len(cuts.h) else []
    capped = np.isfinite(relaxation.upper)
    box = [areas >= relaxation.lower] + ([areas[capped] <= relaxation.upper[capped]] if capped.any() else [])
    if goal.minimises_volume:
        objective, limit = (
            cp.Minimize(volume / (area_unit * relaxation.lengths.sum())),
            strength >= goal.strength,
        )
    else:
        objective, limit = cp.Minimize(-strength / strength_unit), volume <= goal.volume
    model = cp.Problem(objective, [*robust, *braced, *box, limit])

    try:
        with warnings.catch_warnings(action="ignore"):  # inaccuracy is judged by the certificate
            model.solve(
                cp.CLARABEL,
                max_threads=1,
                chordal_decomposition_enable=False,
                tol_gap_abs=1e-10,
                tol_gap_rel=1e-10,
                tol_feas=1e-10,
            )
    except cp.SolverError:
        pass
    solved = areas.value is not None
    if robust[0].dual_value is None:
        matrices, multipliers = np.zeros_like(relaxation.ellipsoids), np.zeros(len(cuts.h))
    else:
        matrices = np.array([constraint.dual_value for constraint in robust]) / area_unit
        multipliers = np.ravel([constraint.dual_value for constraint in braced])
    relaxed = certified(task, np.asarray(areas.value) if solved else task.hint, matrices, multipliers, solved)
    return lambda roughness: relaxed
