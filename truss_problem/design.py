"""A design: a problem with an area for each member."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bnb_core import Solution
from truss_problem import mechanics
from truss_problem.model import TrussProblem


class Design:
    def __init__(self, problem: TrussProblem, areas: ArrayLike) -> None:
        self.problem = problem
        self.areas = np.array(areas, dtype=float)

    @cached_property
    def analysis(self) -> mechanics.Analysis:
        return mechanics.analyse(self.problem, self.areas)

    def solution(self) -> Solution | None:
        objective = mechanics.feasible_objective(self.problem, self.areas)
        key = tuple(np.flatnonzero(self.areas).tolist())
        return None if objective is None else Solution(objective, self.areas, key)
