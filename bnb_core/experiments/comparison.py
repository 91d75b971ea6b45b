"""The outcome of an experiment."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bnb_core.errors import InputError
from bnb_core.experiments import statistics
from bnb_core.experiments.folder import Folder
from bnb_core.experiments.run import Run
from bnb_core.experiments.statistics import PENALTY, SHIFTS, Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 10


@dataclass(frozen=True, repr=False)
class Comparison:
    """The runs of an experiment. Printing it, or showing it in a notebook, gives its summary."""

    runs: Sequence[Run]
    time_limit: float | None = None

    def scores(self) -> list[Score]:
        """One for each strategy, best first: by the share of runs solved, then by time."""
        return statistics.scores(self.runs, self.time_limit)

    def disagreements(self) -> list[str]:
        """A line for each problem on which one run has found what another has proven impossible."""
        return statistics.disagreements(self.runs)

    def summary(self) -> str:
        """The scores, the runs without a proof and any disagreement, as Markdown that reads well as text."""
        header = ["strategy", "solved", "seconds", "nodes", "relaxations", "primal-dual integral"]
        rows = [
            [score.strategy, f"{score.solved}/{score.runs}", *map(_rounded, score[3:])]
            for score in self.scores()
        ]
        shifts = ", ".join(f"{shift:g}" for shift in SHIFTS.values())
        parts = [_table(header, rows), f"Shifted geometric means (shifts {shifts})."]
        if unsolved := [run for run in self.runs if not run.solved]:
            parts.append(f"Without a proof, and counted as {PENALTY} times the problem's dearest run:")
            lines = [f"- {describe(run)}" for run in unsolved[:_MOST_LISTED]]
            lines += [f"- and {len(unsolved) - _MOST_LISTED} more"] * (len(unsolved) > _MOST_LISTED)
            parts.append("\n".join(lines))
        if disagreements := self.disagreements():
            parts.append("**PROOFS DISAGREE. At least one of these answers is wrong:**")
            parts.append("\n".join(f"- {line}" for line in disagreements))
        return "\n\n".join(parts)

    __repr__ = _repr_markdown_ = summary

    def plot_profiles(
        self, path: str | os.PathLike[str] | None = None, *, measures: Sequence[str] = ("seconds", "nodes")
    ) -> Figure:
        """Performance profiles: the share of runs that each strategy solves within a factor of the best."""
        measures = [measures] if isinstance(measures, str) else measures
        if not measures or not set(measures) <= set(SHIFTS):
            raise InputError(f"measures: expected some of {', '.join(SHIFTS)}, got {measures!r}")
        from bnb_core.experiments.plots import profiles

        return profiles(self.runs, self._ranking(), measures).saved_as(path)

    def plot_convergence(
        self, path: str | os.PathLike[str] | None = None, *, problem: str | None = None
    ) -> Figure:
        """Incumbent and bound over time, with the first seed: of one problem, or of each in its own panel."""
        runs = [run for run in self.runs if problem in (None, run.problem)]
        if not runs:
            raise InputError(f"problem: the experiment has no run of {problem!r}")
        from bnb_core.experiments.plots import convergence

        return convergence(runs, self._ranking()).saved_as(path)

    def _ranking(self) -> list[str]:
        return [score.strategy for score in self.scores()]


def load_comparison(folder: str | os.PathLike[str]) -> Comparison:
    """The experiment that `compare` has kept in a folder, as far as it has come."""
    stored = Folder(folder)
    return Comparison(tuple(stored.read_runs()), stored.read_time_limit())


def describe(run: Run) -> str:
    objective = "" if run.objective is None else f" {run.objective:.7g}"
    gap = "" if run.solved or run.gap is None else f", gap {100 * run.gap:.3g}%"
    return (
        f"{run.problem}, {run.strategy}, seed {run.seed}: {run.status}{objective}{gap}, "
        f"{run.nodes:,} nodes, {run.seconds:.2f} s" + (f" ({run.reason})" if run.reason else "")
    )


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.3f}"


def _table(header: list[str], rows: list[list[str]]) -> str:
    first, *widths = (max(len(row[column]) for row in (header, *rows)) for column in range(len(header)))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in widths)]
    lines = [[row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in (header, rule, *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
