"""The travelling salesman: the shortest round trip through every city."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from bnb_core import Bounded, Choice, Infeasible, InputError, Problem, Solution

__all__ = ["TravellingSalesman"]

Road = tuple[int, int]


class Roads(NamedTuple):
    taken: tuple[Road, ...] = ()
    closed: tuple[Road, ...] = ()


class TravellingSalesman(Problem[Roads]):
    """`distances[i][j]` leads from city i to city j; infinity means no road. A solution lists the cities.

    The relaxation gives each city a successor, which may make several loops. Each loop is a choice.
    """

    looks_past_tours = False

    def __init__(self, distances: ArrayLike) -> None:
        self.distances = matrix = np.array(distances, dtype=float)
        if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1] or not (matrix > -np.inf).all():
            raise InputError("distances: expected a square table of numbers for at least two cities")
        np.fill_diagonal(matrix, np.inf)
        self.symmetric = np.array_equal(matrix, matrix.T)
        self.objective_step = 1.0 if np.array_equal(matrix, matrix.round()) else 0.0

    def root(self) -> Roads:
        return Roads()

    def evaluate(self, state: Roads, cutoff: float) -> Bounded | Infeasible:
        costs = self.distances.copy()
        for start, end in state.taken:
            costs[start, :] = np.inf
            costs[start, end] = self.distances[start, end]
        for road in state.closed:
            costs[road] = np.inf
        try:
            cities, successors = linear_sum_assignment(costs)
        except ValueError:
            return Infeasible("the roads allow no round trip")
        length = float(costs[cities, successors].sum())
        loops = sorted(_loops(successors.tolist()), key=len)
        choices = [_without(loop, state) for loop in loops]
        solutions = [Solution(length, self._canonical(loops[0]))] if len(loops) == 1 else []
        if solutions and not self.looks_past_tours:
            return Bounded(length, solutions=solutions)
        if all(choice.children for choice in choices):
            return Bounded(length, choices=choices, solutions=solutions)
        # Every road of some loop is taken already, so that loop is all there is.
        return Bounded(length, solutions=solutions) if solutions else Infeasible()

    def exhaustive(self) -> TravellingSalesman:
        """A node's best tour may hide the second best, so it is branched away like any other loop."""
        twin = copy.copy(self)
        twin.looks_past_tours = True
        return twin

    def _canonical(self, tour: tuple[int, ...]) -> tuple[int, ...]:
        """Where distances are symmetric, a tour and its reverse are one solution."""
        return min(tour, (0, *tour[:0:-1])) if self.symmetric else tour

    @classmethod
    def random(cls, cities: int, seed: int = 0) -> TravellingSalesman:
        """Cities scattered over a square of side 1000, with distances rounded to whole numbers."""
        places = np.random.default_rng(seed).uniform(0, 1000, (cities, 2))
        return cls(np.linalg.norm(places[:, None] - places, axis=2).round())


def _loops(successors: list[int]) -> Iterator[tuple[int, ...]]:
    seen: set[int] = set()
    for first in range(len(successors)):
        if first not in seen:
            loop = [first]
            while successors[loop[-1]] != first:
                loop.append(successors[loop[-1]])
            seen.update(loop)
            yield tuple(loop)


def _without(loop: tuple[int, ...], state: Roads) -> Choice:
    """Child k closes the loop's k-th open road and takes those before it, so the children are disjoint."""
    roads = [road for road in zip(loop, loop[1:] + loop[:1], strict=True) if road not in state.taken]
    children = [Roads((*state.taken, *roads[:k]), (*state.closed, road)) for k, road in enumerate(roads)]
    return Choice(loop, children, violation=1 / max(len(roads), 1))
