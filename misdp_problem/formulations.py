"""The ways in which a node's relaxation is put to Clarabel. Each gives a point and a dual vector."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from _bnb_support.conic import Cones, solve_conic, triangle
from misdp_problem.limits import LARGEST_WHOLE_SIDE
from misdp_problem.propagation import Box
from misdp_problem.reduction import System

# Clarabel stalls on bounds of this size. They are left out unless the variables are rescaled.
_LARGE_BOUND = 1e7


class Formulation(NamedTuple):
    settings: Mapping[str, Any]  # Clarabel's
    rescales: bool = False  # measure variables and rows by their sizes at the last point
    penalty: float = (
        0.0  # if positive, the cones may be violated at this price; if infinite, only that counts
    )


def _accuracy(tolerance: float) -> dict[str, float]:
    return {"tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": tolerance}


_WHOLE = {"chordal_decomposition_enable": False}
QUICK = Formulation(_accuracy(1e-7))
ACCURATE = Formulation(_accuracy(1e-9))
RECOVERIES = (
    Formulation({**_accuracy(1e-10), **_WHOLE}, rescales=True),
    Formulation({**_accuracy(1e-9), **_WHOLE}, penalty=math.inf),
    Formulation({**_accuracy(1e-12), **_WHOLE, "equilibrate_enable": False, "max_step_fraction": 0.9}),
    Formulation({**_accuracy(1e-10), **_WHOLE}, rescales=True, penalty=1e3),
    Formulation({**_accuracy(1e-12), **_WHOLE, "static_regularization_constant": 1e-11}, rescales=True),
    Formulation({**_accuracy(1e-10), **_WHOLE}, penalty=1e6),
)


class Iterate(NamedTuple):
    status: str
    x: np.ndarray  # all variables
    z: np.ndarray  # for the rows of the system


def run(
    formulation: Formulation, c: np.ndarray, system: System, box: Box, near: np.ndarray | None, enough: float
) -> Iterate:
    """Solve for the free variables of `box`. The solve may end once its dual objective passes `enough`."""
    free, cones = np.flatnonzero(box.free), system.cones
    x = np.where(box.free, 0.0, box.lower)
    matrix = system.A[:, free].tocoo()
    b = system.b - system.A @ x
    units = np.ones(len(free))
    if formulation.rescales:
        units = _variable_units(box, near)[free]
    entries = matrix.data * units[matrix.col]
    row_sizes = np.abs(b) if formulation.rescales else np.zeros(len(b))
    np.maximum.at(row_sizes, matrix.row, np.abs(entries))
    weights = _row_weights(row_sizes, cones, by_index=formulation.rescales)
    cost = c[free] * units
    cost_unit = np.abs(cost).max(initial=0.0) or 1.0

    # The bounds go between the equations and the other rows. Their multipliers are not needed.
    limits = np.concatenate([-box.lower[free] / units, box.upper[free] / units])
    bounded = np.flatnonzero(limits < (1e12 if formulation.rescales else _LARGE_BOUND))
    bound_weights = 1 / np.maximum(np.abs(limits[bounded]), 1.0) ** 0.5
    extra = len(bounded) + bool(formulation.penalty)
    places = np.arange(len(b)) + extra * (np.arange(len(b)) >= cones.zero)
    bound_places = cones.zero + np.arange(len(bounded))
    rows = [places[matrix.row], bound_places]
    columns = [matrix.col, bounded % len(free)]
    values = [entries * weights[matrix.row], np.where(bounded < len(free), -bound_weights, bound_weights)]
    constants = np.zeros(len(b) + extra)
    constants[places], constants[bound_places] = b * weights, limits[bounded] * bound_weights
    cost = cost / cost_unit
    if formulation.penalty:
        shifted = np.append(places[_identity_rows(cones)], cones.zero + extra - 1)
        rows.append(shifted)
        columns.append(np.full(len(shifted), len(free)))
        values.append(np.full(len(shifted), -1.0))
        only_violation = math.isinf(formulation.penalty)
        cost = np.append(0 * cost, 1.0) if only_violation else np.append(cost, formulation.penalty)

    settings = dict(formulation.settings)
    if max(cones.psd, default=0) > LARGEST_WHOLE_SIDE:
        settings["chordal_decomposition_enable"] = True
    answer = solve_conic(
        cost,
        sparse.csc_matrix(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(constants), len(cost)),
        ),
        constants,
        cones._replace(nonnegative=cones.nonnegative + extra),
        enough=(enough - c @ x) / cost_unit,
        **settings,
    )
    x[free] = answer.x[: len(free)] * units
    return Iterate(answer.status, x, answer.z[places] * weights * cost_unit)


def _variable_units(box: Box, near: np.ndarray | None) -> np.ndarray:
    """Each variable's size at a nearby point, or else the size of its bounds."""
    ends = np.abs(np.stack(box))
    if near is None:
        widest = np.where(np.isfinite(ends), ends, 0.0).max(axis=0)
        return np.where(widest > 0, widest, 1.0)
    sizes = np.abs(near)
    return np.maximum(sizes, np.minimum(np.clip(ends.max(axis=0), 1e-12, 1.0), max(sizes.max(), 1e-6)))


def _row_weights(sizes: np.ndarray, cones: Cones, *, by_index: bool) -> np.ndarray:
    """Factors that bring rows of these sizes near 1 and map each cone onto itself."""
    sizes = sizes.copy()
    for rows in cones.second_order_rows():
        sizes[rows] = sizes[rows].max()
    for rows, side in zip(cones.psd_rows(), cones.psd, strict=True):
        i, k, _ = triangle(side)
        diagonal = sizes[rows][i == k]
        roots = np.sqrt(np.where(diagonal > 0, diagonal, sizes[rows].max()))
        sizes[rows] = roots[i] * roots[k] if by_index else np.exp(2 * np.log(roots + 1e-150).mean())
    return 1 / np.where(sizes > 1e-50, sizes, 1.0)


def _identity_rows(cones: Cones) -> np.ndarray:
    """The rows where the cones' identity element is 1."""
    parts = [
        np.arange(cones.zero, cones.linear),
        np.array([rows.start for rows in cones.second_order_rows()]),
    ]
    for rows, side in zip(cones.psd_rows(), cones.psd, strict=True):
        i, k, _ = triangle(side)
        parts.append(rows.start + np.flatnonzero(i == k))
    return np.concatenate(parts).astype(np.intp)
