"""The result of a truss search, and its file."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from bnb_core import Progress, Result, Solution, Status
from bnb_core.command_line import search_summary
from bnb_core.files import write_atomically
from bnb_core.result import WorkerTimes, finite
from truss_problem.design import Design
from truss_problem.mechanics import Floats
from truss_problem.model import TrussProblem
from truss_problem.reading import problem_from_dict, problem_to_dict

FORMAT = 1
_PACKAGES = ("bnb-truss", "numpy", "scipy", "numba", "clarabel", "cvxpy", "ray")


@dataclass(frozen=True, kw_only=True, eq=False)
class TrussResult(Result):
    problem: TrussProblem = field(repr=False)
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    versions: Mapping[str, str] = field(default_factory=dict, repr=False)

    @cached_property
    def designs(self) -> tuple[Design, ...]:
        return tuple(Design(self.problem, solution.value) for solution in self.solutions)

    @property
    def areas(self) -> Floats | None:
        return self.designs[0].areas if self.designs else None

    def summary(self) -> str:
        return "\n".join(search_summary(self))

    def to_dict(self) -> dict[str, Any]:
        analysis = self.designs[0].analysis if self.designs else None
        return {
            "format": FORMAT,
            "status": str(self.status),
            "reason": self.reason,
            **{k: getattr(self, k) for k in ("objective", "bound", "gap", "nodes", "relaxations", "seconds")},
            "areas": None if self.areas is None else self.areas.tolist(),
            "volume": analysis and analysis.volume,
            "worst_compliance": analysis and finite(analysis.worst_compliance),
            "rank": analysis and analysis.rank,
            "dofs": analysis and analysis.dofs,
            "stable": analysis and analysis.stable,
            "alternatives": [{"objective": s.objective, "areas": s.value.tolist()} for s in self.solutions[1:]],
            "history": [point._asdict() for point in self.history],
            "workers": [asdict(times) for times in self.workers],
            "counters": dict(self.counters),
            "problem": problem_to_dict(self.problem),
            "settings": dict(self.settings),
            "versions": dict(self.versions),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, json.dumps(self.to_dict(), allow_nan=False))


def installed_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _PACKAGES}}


def result_from_dict(data: Mapping[str, Any]) -> TrussResult:
    designs = [] if data["areas"] is None else [data, *data["alternatives"]]
    return TrussResult(
        status=Status(data["status"]),
        **{k: data[k] for k in ("objective", "bound", "gap", "nodes", "relaxations", "seconds", "reason")},
        **{k: data[k] for k in ("counters", "settings", "versions")},
        solutions=tuple(
            Solution(d["objective"], np.array(d["areas"]), tuple(np.flatnonzero(d["areas"]).tolist()))
            for d in designs
        ),
        history=tuple(Progress(**point) for point in data["history"]),
        workers=tuple(WorkerTimes(**times) for times in data["workers"]),
        problem=problem_from_dict(data["problem"]),
    )


def load_result(path: str | os.PathLike[str]) -> TrussResult:
    return result_from_dict(json.loads(Path(path).read_bytes()))
