"""The best distinct solutions found so far."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from bnb_core.problem import Solution


class Incumbents:
    """At most `capacity` solutions, best first. `sign` turns an objective into one to minimise."""

    def __init__(self, sign: float, capacity: int) -> None:
        self._sign = sign
        self._capacity = capacity
        self.solutions: list[Solution] = []

    @property
    def best(self) -> float:
        """The least signed objective; infinite while there is no solution."""
        return self._sign * self.solutions[0].objective if self.solutions else math.inf

    @property
    def threshold(self) -> float:
        """The signed objective that a solution must beat to be kept."""
        full = len(self.solutions) == self._capacity
        return self._sign * self.solutions[-1].objective if full else math.inf

    def offer(self, solution: Solution) -> bool:
        """Keep the solution if it belongs among the best, and say whether it did. Ties keep the older one."""
        objective = self._sign * solution.objective
        if math.isnan(objective):
            raise ValueError("a solution's objective is NaN")
        if objective >= self.threshold:
            return False
        if self._capacity > 1:
            identity = _identity(solution)
            for position, kept in enumerate(self.solutions):
                if _identity(kept) == identity:
                    if self._sign * kept.objective <= objective:
                        return False
                    del self.solutions[position]
                    break
        self.solutions.append(solution)
        self.solutions.sort(key=lambda kept: self._sign * kept.objective)
        del self.solutions[self._capacity :]
        return True


def _identity(solution: Solution) -> Hashable | Any:
    if solution.key is not None:
        return solution.key
    # Arrays compare element by element, which gives no single answer.
    return solution.value.tolist() if hasattr(solution.value, "tolist") else solution.value
