"""From a problem or a file to a result."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import bnb_core
from bnb_core import InputError, Listener, Result, SearchError, Settings
from misdp_problem.model import Misdp
from misdp_problem.reading import load_problem
from misdp_problem.result import MisdpResult, installed_versions
from misdp_problem.search import MisdpSearch


def solve(
    problem: Misdp | str | os.PathLike[str],
    *,
    heuristics: bool = True,
    cuts: bool = True,
    fixing: bool = True,
    listeners: Iterable[Listener] = (),
    **settings: Any,
) -> MisdpResult:
    """Solve a file, or a problem from `load_problem`. `settings` are those of `bnb_core.Settings`."""
    known = [field.name for field in fields(Settings)]
    for name in settings.keys() - known:
        raise InputError(f"no setting is named {name!r}; use {', '.join(known)}, heuristics, cuts or fixing")
    checked = Settings(**settings)
    model = problem if isinstance(problem, Misdp) else load_problem(problem)
    switches = {"heuristics": bool(heuristics), "cuts": bool(cuts), "fixing": bool(fixing)}

    def described(result: Result) -> MisdpResult:
        return MisdpResult(
            **{field.name: getattr(result, field.name) for field in fields(Result)},
            problem=model,
            settings={**switches, **checked.to_dict()},
            versions=installed_versions(),
        )

    try:
        return described(bnb_core.solve(MisdpSearch(model, **switches), checked, listeners=listeners))
    except SearchError as error:
        error.result = error.result and described(error.result)
        raise
