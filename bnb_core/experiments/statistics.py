"""What a table of runs says: means, performance profiles, and proofs that contradict each other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple, TypeVar

from bnb_core.experiments.run import Run, scaled_gap

# Added before the logarithm is taken, so that differences among very easy runs count for little.
SHIFTS = {"seconds": 0.1, "nodes": 10, "relaxations": 10, "primal_dual_integral": 0.01}
PENALTY = 2
# A solution may pass another run's bound by this much, relatively, since plugins check to a tolerance.
_AGREEMENT = 1e-6
# Below these, a measure is noise or zero, and no ratio is formed with it.
_FLOORS = {"seconds": 1e-3, "nodes": 1, "relaxations": 1, "primal_dual_integral": 1e-4}

Key = TypeVar("Key", bound=Hashable)


class Score(NamedTuple):
    """How one strategy did. The measures are shifted geometric means, with a penalty for unsolved runs."""

    strategy: str
    solved: int
    runs: int
    seconds: float
    nodes: float
    relaxations: float
    primal_dual_integral: float


def shifted_geometric_mean(values: Iterable[float], shift: float) -> float:
    return max(math.exp(fmean(math.log(value + shift) for value in values)) - shift, 0.0)


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    groups: dict[Key, list[Run]] = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def scores(runs: Sequence[Run], time_limit: float | None) -> list[Score]:
    """Best first: by the share of runs solved, then by time."""
    found = []
    for strategy, own in grouped(_charged(runs, time_limit), lambda run: run.strategy).items():
        means = [shifted_geometric_mean((getattr(run, name) for run in own), SHIFTS[name]) for name in SHIFTS]
        found.append(Score(strategy, sum(run.solved for run in own), len(own), *means))
    return sorted(found, key=lambda score: (-score.solved / score.runs, score.seconds))


def _charged(runs: Sequence[Run], time_limit: float | None) -> Iterable[Run]:
    """An unsolved run costs a multiple of the dearest run of its problem, so that giving up never pays."""
    for rivals in grouped(runs, lambda run: run.problem).values():
        seconds = PENALTY * max(time_limit or 0.0, *(run.seconds for run in rivals))
        nodes = PENALTY * max(run.nodes for run in rivals)
        relaxations = PENALTY * max(run.relaxations for run in rivals)
        for run in rivals:
            integral = run.primal_dual_integral + scaled_gap(run.objective, run.bound) * (
                seconds - run.seconds
            )
            yield (
                run
                if run.solved
                else replace(
                    run, seconds=seconds, nodes=nodes, relaxations=relaxations, primal_dual_integral=integral
                )
            )


def performance_ratios(runs: Sequence[Run], measure: str) -> dict[str, list[float]]:
    """Each strategy's costs over the least on the same problem and seed; infinite if unsolved."""
    ratios: dict[str, list[float]] = {run.strategy: [] for run in runs}
    for rivals in grouped(runs, lambda run: (run.problem, run.seed)).values():
        costs = [max(getattr(run, measure), _FLOORS[measure]) if run.solved else math.inf for run in rivals]
        for run, cost in zip(rivals, costs, strict=True):
            ratios[run.strategy].append(cost / min(costs) if run.solved else math.inf)
    return {strategy: sorted(own) for strategy, own in ratios.items()}


def disagreements(runs: Sequence[Run]) -> list[str]:
    """A line for each problem on which one run has found what another has proven impossible."""
    lines = []
    for problem, rivals in grouped(runs, lambda run: run.problem).items():
        finder, prover = min(rivals, key=_found), max(rivals, key=_proven)
        found, proven = _found(finder), _proven(prover)
        if found < proven and not math.isclose(found, proven, rel_tol=_AGREEMENT):
            lines.append(f"{problem}: {_claim(finder)}, but {_claim(prover)}")
    return lines


def _found(run: Run) -> float:
    """The best objective reached, as one to minimise."""
    if run.objective is None:
        return -math.inf if run.status == "unbounded" else math.inf
    return run.objective if run.sense == "min" else -run.objective


def _proven(run: Run) -> float:
    if run.bound is None:
        return math.inf if run.status == "infeasible" else -math.inf
    return run.bound if run.sense == "min" else -run.bound


def _claim(run: Run) -> str:
    values = [
        f"{name} {value:.9g}" for name in ("objective", "bound") if (value := getattr(run, name)) is not None
    ]
    return f"[{run.strategy}, seed {run.seed}] ended {run.status}" + (
        f" with {' and '.join(values)}" if values else ""
    )
