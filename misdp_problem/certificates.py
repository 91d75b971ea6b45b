"""What a dual vector proves. Nothing else prunes a node that propagation has left.

With z in the dual cone and r = c + Aᵀz, every feasible x has cᵀx ≥ rᵀx − bᵀz, and the node's box bounds
rᵀx. Where r_j points to a side on which x_j has no bound, z is first moved until r_j is a rounded zero.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from _bnb_support.conic import dual_bound, project_dual
from misdp_problem.dual_repair import cancelling_step
from misdp_problem.propagation import Box
from misdp_problem.reduction import System

# Residuals on a side without a bound, relative to |c_j| + ‖A_j‖₁‖z‖∞. docs/misdp.md states these numbers.
_ROUNDED_ZERO = 1e-13
_TOLERATED = 1e-8
# A bound beyond this counts as missing, and a proof of infeasibility must reach at least this far.
_HORIZON = 1e8
# A tolerated residual may cost this share of the objective's terms; more means that x is running away.
_LARGEST_CHARGE = 1e-5
# A proof of infeasibility must exceed this share of its terms, so that rounded data do not decide it.
_MARGIN = 1e-9
# There a variable counts as at least this large, since propagation fixes it only up to rounding.
_LEAST_SIZE = 1e-4
# A bound this many times the variable's size away is too far to absorb a residual cheaply.
_FAR = 1e2
_MOST_REPAIRS = 4


class Certificate(NamedTuple):
    """cᵀx ≥ bound + Σ |reduced_costs_j| · (the distance of x_j from the bound that its cost favours)."""

    bound: float
    reduced_costs: np.ndarray


def certify_bound(c: np.ndarray, system: System, box: Box, x: np.ndarray, z: np.ndarray) -> Certificate:
    """The bound that z proves, or −∞. `x` is the solver's point, which tells how large variables are."""
    reach = 2 * np.maximum(np.abs(x), 1.0)
    dual = _repaired(c, system, box, reach, z)
    if dual.error > _TOLERATED:
        return Certificate(-math.inf, np.zeros(len(c)))
    charge = np.abs(dual.residual) @ (reach * dual.is_open)
    if charge > _LARGEST_CHARGE * (np.abs(c) @ np.maximum(np.abs(x), 1.0)):
        return Certificate(-math.inf, np.zeros(len(c)))
    bound = dual_bound(c, system.A, system.b, dual.z, *_closed(box, dual.is_open, reach))
    return Certificate(bound, np.where(dual.is_open, 0.0, dual.residual))


def proves_infeasible(system: System, box: Box, z: np.ndarray) -> bool:
    nothing = np.zeros(len(box.lower))
    dual = _repaired(nothing, system, box, nothing + 1, z)
    if dual.error > _TOLERATED:
        return False
    lower, upper = _closed(box, dual.is_open, nothing)
    corner = np.where(dual.residual > 0, lower, np.where(dual.residual < 0, upper, 0.0))
    terms = np.abs(dual.z) @ (np.abs(system.b) + abs(system.A) @ np.maximum(np.abs(corner), _LEAST_SIZE))
    doubt = _MARGIN * terms + _HORIZON * np.abs(dual.residual[dual.is_open]).sum()
    return bool(dual_bound(nothing, system.A, system.b, dual.z, lower, upper) > doubt)


def _closed(box: Box, is_open: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.where(is_open, -reach, box.lower), np.where(is_open, reach, box.upper)


class _Dual(NamedTuple):
    z: np.ndarray
    residual: np.ndarray
    is_open: np.ndarray  # a small residual that points to a side without a bound
    error: float  # the largest relative residual that no bound absorbs


def _repaired(c: np.ndarray, system: System, box: Box, reach: np.ndarray, z: np.ndarray) -> _Dual:
    """z in the dual cone, with the smallest residuals towards far or missing bounds that can be had."""
    transposed = system.A.T
    column_sizes = np.bincount(system.A.indices, np.abs(system.A.data), len(c))
    far_below, far_above = box.lower < -_FAR * reach, box.upper > _FAR * reach
    to_cancel = far_below & far_above
    best, least = None, math.inf
    for repairs in range(_MOST_REPAIRS + 1):
        z = project_dual(z, system.cones)
        residual = c + transposed @ z
        relative = np.abs(residual) / np.maximum(np.abs(c) + column_sizes * np.abs(z).max(initial=0), 1e-300)
        corner = np.where(residual > 0, -box.lower, np.where(residual < 0, box.upper, 0.0))
        is_open = np.isinf(corner) | ((corner > _HORIZON) & (relative <= _TOLERATED))
        is_far = np.where(residual > 0, far_below, far_above) | is_open
        # A large residual towards a bound that exists is no error: the variable belongs at that bound.
        is_far &= np.isinf(corner) | (relative < 1e-4)
        worst = relative[is_far].max(initial=0.0)
        if best is None or worst < least:
            best, least = _Dual(z, residual, is_open, relative[is_open].max(initial=0.0)), worst
        to_cancel |= is_far
        if worst <= _ROUNDED_ZERO or repairs == _MOST_REPAIRS:
            break
        step = cancelling_step(system, np.flatnonzero(to_cancel), residual, z)
        if step is None or not np.all(np.abs(step) < 1e100):
            break
        z = z + step
    assert best is not None
    return best
