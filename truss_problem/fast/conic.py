"""The `clarabel` back end. It also takes over a node where `native` stalls."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from _bnb_support.conic import Cones, smat, solve_conic, svec, triangle_size
from truss_problem.fast.backends import Solver, Task
from truss_problem.fast.foreign import certified, natural_scales

_ACCURACY = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def clarabel_solver(task: Task) -> Solver:
    """State the relaxation as b − A (x, λ) in a product of cones."""
    relaxation, rows, goal = task.relaxation, task.rows, task.goal
    members, (cases, order, _) = len(relaxation.lengths), relaxation.ellipsoids.shape
    area, strength = natural_scales(task)
    volumes = np.append(relaxation.lengths / relaxation.lengths.sum(), 0.0)
    only_strength = np.append(np.zeros(members), 1.0)
    if goal.minimises_volume:
        cost, limit_row, limit = volumes, -only_strength, -goal.strength / strength
    else:
        cost, limit_row, limit = -only_strength, volumes, goal.volume / (area * relaxation.lengths.sum())

    capped = np.flatnonzero(np.isfinite(relaxation.upper))
    identity = sparse.eye_array(members, members + 1, format="csr")
    blocks = [np.pad(-area * rows.G, ((0, 0), (0, 1))), limit_row[None], -identity, identity[capped]]
    constants = [-rows.h, [limit], -relaxation.lower / area, relaxation.upper[capped] / area]
    linear = sum(map(len, constants))
    stiffnesses = _stiffness_columns(task)
    for ellipsoid in relaxation.ellipsoids:
        load_column = sparse.csr_array(svec(ellipsoid)[:, None] * strength / area)
        blocks.append(sparse.hstack([-stiffnesses, load_column]))
        constants.append(np.zeros(triangle_size(order)))

    cones = Cones(nonnegative=linear, psd=(order,) * cases)
    matrix = sparse.vstack([sparse.csr_array(block) for block in blocks])
    # Chordal decomposition would return a completed dual matrix, which is too inexact to certify.
    answer = solve_conic(
        cost, matrix, np.concatenate(constants), cones, chordal_decomposition_enable=False, **_ACCURACY
    )
    matrices = np.array([smat(answer.z[block]) for block in cones.psd_rows()]) / area
    relaxed = certified(
        task, area * answer.x[:-1], matrices, answer.z[: len(rows.h)], "Solved" in answer.status
    )
    return lambda roughness: relaxed


def _stiffness_columns(task: Task) -> sparse.coo_array:
    """svec(b bᵀ) for each member."""
    at, columns, order = task.relaxation.rows, task.relaxation.columns, task.relaxation.ellipsoids.shape[1]
    products = columns[:, :, None] * columns[:, None, :]
    member, first, second = np.nonzero((products != 0) & (at[:, :, None] <= at[:, None, :]))
    row, column = at[member, first], at[member, second]
    values = products[member, first, second] * np.where(row == column, 1.0, np.sqrt(2))
    places = column * (column + 1) // 2 + row
    return sparse.coo_array((values, (places, member)), shape=(triangle_size(order), len(at)))
