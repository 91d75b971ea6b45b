"""The 0-1 knapsack: pack the most value within a capacity."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

from bnb_core import Bounded, Choice, Infeasible, InputError, Problem, Solution

__all__ = ["Knapsack"]

State = tuple[tuple[int, ...], tuple[int, ...]]  # the packed items; the undecided ones, densest first


class Knapsack(Problem[State]):
    """A solution is the sorted tuple of the packed items' indices."""

    sense = "max"

    def __init__(self, values: Sequence[float], weights: Sequence[float], capacity: float) -> None:
        if len(values) != len(weights) or not all(v >= 0 < w for v, w in zip(values, weights, strict=True)):
            raise InputError("knapsack: each item needs a value of 0 or more and a positive weight")
        if math.isnan(capacity):
            raise InputError("knapsack: the capacity is not a number")
        self.values, self.weights, self.capacity = tuple(values), tuple(weights), capacity
        self.objective_step = 1.0 if all(value % 1 == 0 for value in values) else 0.0

    def root(self) -> State:
        return (), tuple(sorted(range(len(self.values)), key=lambda i: -self.values[i] / self.weights[i]))

    def evaluate(self, state: State, cutoff: float) -> Bounded | Infeasible:
        packed, free = state
        room = self.capacity - sum(self.weights[item] for item in packed)
        if room < 0:
            return Infeasible("the packed items exceed the capacity")
        fit = 0
        while fit < len(free) and self.weights[free[fit]] <= room:
            room, fit = room - self.weights[free[fit]], fit + 1
        greedy = tuple(sorted(packed + free[:fit]))
        value = sum(self.values[item] for item in greedy)
        # Dantzig's bound fills the room with a share of the first item that does not fit.
        rest = room * self.values[free[fit]] / self.weights[free[fit]] if fit < len(free) else 0
        choices = [
            Choice(free[k], [((*packed, free[k]), others), (packed, others)], violation=float(k == fit))
            for k in (fit, fit - 1, fit + 1)
            if 0 <= k < len(free)
            for others in [free[:k] + free[k + 1 :]]
        ]
        return Bounded(value + rest, choices=choices, solutions=[Solution(value, greedy)])

    def exhaustive(self) -> Knapsack:
        return self  # choices are offered until every item is decided, so a leaf is one packing

    @classmethod
    def random(cls, items: int, seed: int = 0) -> Knapsack:
        """A hard instance: values follow weights closely, so many packings nearly tie."""
        generator = random.Random(seed)
        weights = [generator.randint(1, 1000) for _ in range(items)]
        return cls([weight + 100 for weight in weights], weights, sum(weights) // 2)
