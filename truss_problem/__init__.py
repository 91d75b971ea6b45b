"""Robust truss topology design, solved to proven optimality."""

from truss_problem.comparison import compare
from truss_problem.design import Design
from truss_problem.model import TrussProblem, Units
from truss_problem.reading import load_problem, make_problem, problem_to_dict
from truss_problem.result import TrussResult
from truss_problem.result_file import load_result
from truss_problem.solving import search_problem, solve
from truss_problem.submission import Job, submit
from truss_problem.sweeping import sweep
from truss_problem.trade_off import Sweep
from truss_problem.verification import Verdict, verify

__all__ = [
    "Design",
    "Job",
    "Sweep",
    "TrussProblem",
    "TrussResult",
    "Units",
    "Verdict",
    "compare",
    "load_problem",
    "load_result",
    "make_problem",
    "problem_to_dict",
    "search_problem",
    "solve",
    "submit",
    "sweep",
    "verify",
]
