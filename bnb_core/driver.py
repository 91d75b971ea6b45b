"""Runs a search from start to result."""

from __future__ import annotations

import math
from collections.abc import Iterable

from threadpoolctl import threadpool_limits

from bnb_core.errors import SearchError
from bnb_core.events import Listener
from bnb_core.ledger import Ledger
from bnb_core.monitor import Monitor
from bnb_core.node import Node
from bnb_core.problem import Problem, Solution
from bnb_core.result import Result
from bnb_core.rules import branching_rule, selection_rule
from bnb_core.search import Search
from bnb_core.settings import Settings


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    start: Iterable[Solution] = (),
    listeners: Iterable[Listener] = (),
) -> Result:
    """Search until the gap is closed or a limit is reached. `start` holds solutions known to be feasible."""
    settings = settings or Settings()
    if settings.prove_best and settings.keep_best > 1:
        problem = problem.exhaustive()
    ledger = Ledger(problem, settings, selection_rule(settings.select, problem))
    search = Search(problem, branching_rule(settings.branch, problem), ledger, seed=settings.seed)
    problem.prepare()
    ledger.offer(start)
    ledger.add(Node(problem.root(), -math.inf, -math.inf))
    # Relaxations are small: more threads only get in each other's way, and make sums unrepeatable.
    with threadpool_limits(1):
        monitor = Monitor(ledger, settings, tuple(listeners))
        try:
            search.run(monitor.goes_on, monitor.must_stop)
        except Exception as error:
            monitor.interrupted = True
            raise SearchError(
                f"the search failed: {type(error).__name__}: {error}", monitor.finish()
            ) from error
    return monitor.finish()
