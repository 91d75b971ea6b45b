"""From a truss problem to a result."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any

import bnb_core
from bnb_core import InputError, Listener, SearchError, Settings, Solution, Status
from truss_problem.design import Design
from truss_problem.model import TrussProblem
from truss_problem.reading import load_problem
from truss_problem.result import TrussResult, installed_versions

# Each method's back ends; the first is its default.
BACKENDS = {"fast": ("native", "clarabel", "cvxpy"), "published": ("clarabel", "cvxpy")}

ProblemSource = TrussProblem | str | os.PathLike[str]


def solve(
    problem: ProblemSource,
    *,
    method: str = "fast",
    backend: str | None = None,
    heuristics: bool = True,
    cuts: bool = True,
    fixing: bool = True,
    start: Any = None,
    listeners: Iterable[Listener] = (),
    **settings: Any,
) -> TrussResult:
    """Find the optimal truss and prove it.

    `problem` is a `TrussProblem`, a file or an example's name. `start` is a design to beat (a result, a
    `Design`, a file or one area for each member), or a list of them. Other keywords are the fields of
    `bnb_core.Settings`, such as `time_limit` and `workers`. If the search fails, the `result` of its
    `SearchError` is a `TrussResult` too.
    """
    truss = as_problem(problem)
    search_settings = settings_named(settings)
    options: dict[str, Any] = {
        "method": method,
        "backend": chosen_backend(method, backend),
        "heuristics": heuristics,
        "cuts": cuts,
        "fixing": fixing,
    }
    known = list(_start_solutions(truss, start))
    search = search_problem(truss, **options)

    def completed(result: bnb_core.Result) -> TrussResult:
        found = {field.name: getattr(result, field.name) for field in fields(bnb_core.Result)}
        if result.status == Status.INFEASIBLE:
            from truss_problem.diagnosis import explain_infeasibility

            found["reason"] = explain_infeasibility(truss)
        recorded = options | search_settings.to_dict()
        return TrussResult(**found, problem=truss, settings=recorded, versions=installed_versions())

    try:
        return completed(bnb_core.solve(search, search_settings, start=known, listeners=listeners))
    except SearchError as error:
        if error.result is not None:
            error.result = completed(error.result)
        raise


def search_problem(
    problem: ProblemSource,
    *,
    method: str = "fast",
    backend: str | None = None,
    heuristics: bool = True,
    cuts: bool = True,
    fixing: bool = True,
) -> bnb_core.Problem:
    """The truss as a plugin, for `bnb_core.solve` and experiments. `published` has no cuts and no fixing."""
    truss, backend = as_problem(problem), chosen_backend(method, backend)
    if method == "published":
        from truss_problem.published import PublishedSearch

        return PublishedSearch(truss, backend=backend, heuristics=heuristics)
    from truss_problem.fast import FastSearch

    return FastSearch(truss, backend=backend, heuristics=heuristics, cuts=cuts, fixing=fixing)


def as_problem(problem: ProblemSource) -> TrussProblem:
    if isinstance(problem, TrussProblem):
        return problem
    if not isinstance(problem, str | os.PathLike):
        raise InputError(
            f"problem: expected a TrussProblem, a file or an example's name, got a {type(problem).__name__}"
        )
    return load_problem(problem)


def chosen_backend(method: str, backend: str | None) -> str:
    if method not in BACKENDS:
        raise InputError(f"method: expected {' or '.join(BACKENDS)}, got {method!r}")
    offered = BACKENDS[method]
    if backend is not None and backend not in offered:
        raise InputError(f"backend: the {method} method runs on {' or '.join(offered)}, not on {backend!r}")
    return backend or offered[0]


def settings_named(given: Mapping[str, Any]) -> Settings:
    names = [field.name for field in fields(Settings)]
    for name in given.keys() - names:
        likely = difflib.get_close_matches(name, names, n=1)
        raise InputError(f"no setting is named {name!r}" + (f"; did you mean {likely[0]!r}?" if likely else ""))
    return Settings(**given)


def _start_solutions(problem: TrussProblem, start: Any) -> Iterator[Solution]:
    for design in _start_designs(problem, start):
        solution = design.solution()
        if solution is not None:
            yield solution
        else:
            warnings.warn("the start design is not feasible and is left out", stacklevel=3)


def _start_designs(problem: TrussProblem, start: Any) -> list[Design]:
    if start is None:
        return []
    if isinstance(start, str | os.PathLike):
        from truss_problem.result import load_result

        start = load_result(start)
    if isinstance(start, TrussResult):
        return [Design(problem, design.areas) for design in start.designs]
    return [Design(problem, start)]
