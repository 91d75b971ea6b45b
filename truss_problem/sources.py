"""Wherever a problem is asked for, a file or an example's name will do."""

from __future__ import annotations

import os

from bnb_core import InputError
from truss_problem.model import TrussProblem
from truss_problem.reading import load_problem

ProblemSource = TrussProblem | str | os.PathLike[str]


def as_problem(problem: ProblemSource) -> TrussProblem:
    if isinstance(problem, TrussProblem):
        return problem
    if not isinstance(problem, str | os.PathLike):
        raise InputError(
            f"problem: expected a TrussProblem, a file or an example's name, got a {type(problem).__name__}"
        )
    return load_problem(problem)
