"""How many nodes go into a loan, and how long its slice lasts."""

from __future__ import annotations

import math

from bnb_core.parallel.messages import Answer, Loan

# A slice holds about this many nodes, within limits: messages cost a millisecond or two, and news gets old.
_NODES_A_SLICE = 25
_SHORTEST_SECONDS, _USUAL_SECONDS, _LONGEST_SECONDS = 0.01, 0.3, 0.5
# Good nodes wait in loans while worse ones are searched, so a slice stays a small share of the search.
_SLICES_AT_LEAST = 40
# Slices grow so that the coordinator is busy for at most this share of the time.
_COORDINATOR_LOAD = 0.3
# Beyond this, a loan grows only if it runs out of work.
_ENOUGH_TO_CHOOSE_FROM = 64
_LARGEST_LOAN = 20_000
_WARM_UP_NODES, _WARM_UP_SECONDS = 100, 5.0


class Pacing:
    def __init__(self) -> None:
        self.size = 1  # depends on no clock, given the answers
        self.node_seconds = 0.0
        self.slice_nodes = 1.0
        self._uses_statistics = False
        self._handling_seconds = 0.0
        self._searched_seconds = 0.0

    def seconds(self, workers: int, pooled: int) -> float:
        """Slices are short while the pool is, so that new nodes reach those who wait for them."""
        if pooled < workers:
            return _SHORTEST_SECONDS
        wanted = min(max(_NODES_A_SLICE * self.node_seconds, _USUAL_SECONDS), _LONGEST_SECONDS)
        wanted = min(wanted, _SHORTEST_SECONDS + self._searched_seconds / workers / _SLICES_AT_LEAST)
        return max(wanted, min(workers * self._handling_seconds / _COORDINATOR_LOAD, 2 * _LONGEST_SECONDS))

    @property
    def hides_latency(self) -> bool:
        """Whether a second loan should wait at each worker. Behind a slow node it would only be held up."""
        return self.node_seconds < _LONGEST_SECONDS / 2

    def wants_statistics(self, nodes: int) -> bool:
        """Whether one worker should search alone, as one process would, to learn how to branch.

        Others would branch the nodes near the root blindly meanwhile, which can double the tree.
        """
        return self._uses_statistics and nodes < _WARM_UP_NODES

    @property
    def warm_up_drags(self) -> bool:
        return self._searched_seconds > _WARM_UP_SECONDS

    def observe(self, loan: Loan, answer: Answer, untouched: int) -> None:
        """Aim at loans of which the worker's selection rule leaves a few nodes untouched."""
        lent = len(loan.rows)
        if not untouched and lent >= self.size and (not answer.rows or lent < _ENOUGH_TO_CHOOSE_FROM):
            self.size = min(lent + 1 + lent // 2, _LARGEST_LOAN)
        elif untouched > lent // 2:
            self.size = max(self.size * 3 // 4, 1)
        self._uses_statistics |= answer.used_statistics
        self._searched_seconds += answer.seconds
        self.slice_nodes = max(answer.nodes, 0.9 * self.slice_nodes, 1.0)
        if answer.nodes:
            self.node_seconds = _smoothed(self.node_seconds, answer.seconds / answer.nodes)

    def observe_handling(self, seconds: float) -> None:
        """Take in the coordinator's processor time for one answer and the loan that follows it."""
        self._handling_seconds = _smoothed(self._handling_seconds, seconds)


def repeatable_slice(relaxations: int, loans: int) -> int:
    """The work of a slice without a clock: longer as the search ages, and an ever smaller share of it."""
    return max(1, math.isqrt(relaxations // loans))


def _smoothed(mean: float, value: float) -> float:
    return 0.9 * mean + 0.1 * value if mean else value
