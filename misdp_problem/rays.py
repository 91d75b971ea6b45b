"""Improving rays. With one, the problem is unbounded if it has any solution, and otherwise infeasible."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import sparse

from misdp_problem.feasibility import in_cones
from misdp_problem.heuristics import dive
from misdp_problem.model import Misdp
from misdp_problem.propagation import Box
from misdp_problem.relaxation import Relaxer

# A step that gains the largest cost may leave a row's cone by this share of the row's largest coefficient.
_TOLERANCE = 1e-8
_LONGEST_INTEGER_STEPS = (0, 1, 10, 1000, 1_000_000)
_MOST_SOLVES = 40


def has_improving_ray(program: Misdp, work: Counter[str]) -> bool:
    """Whether a checked direction, whole in the integers, keeps every solution feasible and improves it."""
    if not program.c.any():
        return False
    cost, at = program.c / np.abs(program.c).max(), program.cones.zero
    row_sizes = program.magnitudes.max(axis=1).toarray().ravel() if len(program.b) else program.b

    def is_ray(step: np.ndarray) -> bool:
        gain = -cost @ step
        if gain <= 1e-9 * (np.abs(cost) @ np.abs(step)):
            return False
        return in_cones(-(program.A @ step), _TOLERANCE * gain * row_sizes, program.cones)

    # The directions are the solutions of the program without its constants. One more row asks for a gain.
    directions = replace(
        program,
        c=0 * cost,
        offset=0.0,
        A=sparse.vstack([program.A[:at], sparse.csr_array(cost[None]), program.A[at:]]),
        b=np.insert(0 * program.b, at, -1.0),
        cones=program.cones._replace(nonnegative=program.cones.nonnegative + 1),
        lower=np.where(np.isinf(program.lower), -np.inf, 0.0),
        upper=np.where(np.isinf(program.upper), np.inf, 0.0),
    )
    relaxer = Relaxer(directions, is_ray)
    box = Box(directions.lower, directions.upper)
    integer = np.flatnonzero(program.integer & box.free)
    return any(
        dive(relaxer, box.narrowed(integer, -longest, longest), math.inf, work, _MOST_SOLVES) is not None
        for longest in (_LONGEST_INTEGER_STEPS if len(integer) else (0,))
    )
