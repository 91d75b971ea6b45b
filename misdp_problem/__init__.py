"""Mixed-integer semidefinite programs, from CVXPY or from a CBF or SDPA file, solved on `bnb_core`."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from misdp_problem.cvxpy_solver import BranchAndBound
    from misdp_problem.reading import load_problem
    from misdp_problem.result import MisdpResult, load_result
    from misdp_problem.search import MisdpSearch
    from misdp_problem.solving import solve

__all__ = ["BranchAndBound", "MisdpResult", "MisdpSearch", "load_problem", "load_result", "solve"]

# Each name is imported when it is first used: CVXPY alone takes a second, and files do not need it.
_MODULES = {
    "BranchAndBound": "cvxpy_solver",
    "MisdpResult": "result",
    "MisdpSearch": "search",
    "load_problem": "reading",
    "load_result": "result",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
