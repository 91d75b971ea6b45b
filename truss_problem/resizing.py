"""Fits a design to a problem that it was not made for."""

from __future__ import annotations

import math

import numpy as np

from bnb_core import Solution
from truss_problem import mechanics
from truss_problem.design import as_solution
from truss_problem.mechanics import Floats
from truss_problem.model import TrussProblem

# The logarithm of the scale is sought within ±_REACH, to within _PRECISION.
_REACH = 30.0
_PRECISION = 1e-9


def fitted(problem: TrussProblem, areas: Floats) -> Solution | None:
    """The same members, scaled together within the area limits until the problem's limit is just met.

    None if no scale is feasible. What is returned has passed `mechanics.feasible_objective`.
    """
    lengths = mechanics.member_geometry(problem)[0]

    def scaled(exponent: float) -> Floats:
        within_limits = np.clip(areas * math.exp(exponent), problem.area_min, problem.area_max)
        return np.where(areas > 0, within_limits, 0.0)

    def meets_limit(candidate: Floats) -> bool:
        if problem.compliance_limit is not None:
            return mechanics.analyse(problem, candidate).worst_compliance <= problem.compliance_limit
        assert problem.volume_limit is not None
        return bool(lengths @ candidate <= problem.volume_limit)

    safe, unsafe = (_REACH, -_REACH) if problem.compliance_limit is not None else (-_REACH, _REACH)
    if as_solution(problem, scaled(safe)) is None:
        return as_solution(problem, areas)
    while abs(safe - unsafe) > _PRECISION:
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if meets_limit(scaled(middle)) else (safe, middle)
    candidates = filter(None, (as_solution(problem, areas), as_solution(problem, scaled(safe))))
    return min(candidates, key=lambda solution: solution.objective, default=None)
