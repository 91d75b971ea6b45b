"""One run of an experiment: what is asked, and what is measured."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from bnb_core.driver import solve
from bnb_core.errors import InputError, SearchError
from bnb_core.problem import Problem
from bnb_core.result import Progress, Result, Status
from bnb_core.settings import Settings

FAILED = "failed"
_PROVEN = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True, kw_only=True)
class Run:
    """A row of `runs.csv`. None stands where there is no finite value."""

    problem: str
    strategy: str  # names whatever the experiment varies, apart from problem and seed
    options: Mapping[str, str]  # the plugin's own choices, each a column
    select: str
    branch: str
    workers: int
    seed: int
    sense: str
    status: str = FAILED  # a search's status, or "failed" if it raised an error or lost its process
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    nodes: int = 0
    relaxations: int = 0
    seconds: float = 0.0
    time_to_best: float | None = None
    primal_dual_integral: float = 0.0
    reason: str = ""
    history: Sequence[Progress] = field(default=(), repr=False, compare=False)

    @property
    def solved(self) -> bool:
        """Whether the run ended in a proof."""
        return self.status in _PROVEN

    @property
    def key(self) -> tuple[Any, ...]:
        """What tells this run from the others of its experiment."""
        return self.problem, options_text(self.options), self.select, self.branch, self.workers, self.seed


@dataclass(frozen=True)
class Trial:
    """A run that is still to be made."""

    blank: Run
    problem: Problem
    settings: Settings

    def measure(self) -> Run:
        problem, settings = self.problem, self.settings
        # Copies, so that no run profits from what a rule or a cache has learned in another.
        with suppress(Exception):
            problem, settings = copy.deepcopy((problem, settings))
        try:
            result = solve(problem, settings)
        except InputError:
            raise
        except Exception as error:
            return self.failed(error)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return _measured(self.blank, result)

    def failed(self, error: Exception) -> Run:
        if not isinstance(error, SearchError):
            return replace(self.blank, reason=_one_line(f"{type(error).__name__}: {error}"))
        run = self.blank if error.result is None else _measured(self.blank, error.result)
        return replace(run, status=FAILED, reason=_one_line(str(error)))


def options_text(options: Mapping[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in sorted(options.items()) if value)


def _measured(blank: Run, result: Result) -> Run:
    history = result.history
    with_best = [point.seconds for point in history if point.objective == result.objective]
    return replace(
        blank,
        status=result.status.value,
        objective=result.objective,
        bound=result.bound,
        gap=result.gap,
        nodes=result.nodes,
        relaxations=result.relaxations,
        seconds=round(result.seconds, 6),
        time_to_best=None if result.objective is None else round(with_best[0], 6),
        primal_dual_integral=round(primal_dual_integral(history), 9),
        reason=_one_line(result.reason),
        history=history,
    )


def primal_dual_integral(history: Sequence[Progress]) -> float:
    """The area under `scaled_gap` over time, in seconds: small when good solutions and bounds come early."""
    steps = pairwise([Progress(0.0, 0, 0, None, None, None), *history])
    return sum(scaled_gap(now.objective, now.bound) * (then.seconds - now.seconds) for now, then in steps)


def scaled_gap(objective: float | None, bound: float | None) -> float:
    """A gap from 0 to 1. It is 1 while a value is missing or the two differ in sign."""
    if objective is None or bound is None or objective * bound < 0:
        return 1.0
    return 0.0 if objective == bound else abs(objective - bound) / max(abs(objective), abs(bound))


def _one_line(text: str) -> str:
    return " ".join(text.split())
