"""`bnb-truss solve`."""

from __future__ import annotations

import argparse
from typing import Any

from bnb_core import SearchError
from bnb_core.command_line import add_search_options, exit_code, listeners_from, settings_from
from truss_problem.cli.options import (
    add_method_options,
    add_problem_argument,
    check_outputs,
    method_options_from,
)
from truss_problem.reading import load_problem
from truss_problem.result import TrussResult
from truss_problem.solving import solve


def register(subparsers: Any) -> None:
    text = "find the optimal truss and prove it"
    parser = subparsers.add_parser("solve", help=text, description=text)
    add_problem_argument(parser)
    parser.add_argument("--out", metavar="RESULT.json", help="write the result here")
    parser.add_argument("--plot", metavar="FILE", help="draw the design as .png, .svg or .pdf")
    parser.add_argument("--start", metavar="RESULT.json", help="a design to start from, as JSON or CSV")
    add_method_options(parser)
    add_search_options(parser)
    parser.set_defaults(run=_solve)


def _solve(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    problem = load_problem(arguments.problem)
    check_outputs([arguments.out, arguments.plot, arguments.checkpoint], [arguments.problem, arguments.start])
    try:
        result = solve(
            problem,
            start=arguments.start,
            listeners=listeners_from(arguments),
            **method_options_from(arguments),
            **vars(settings),
        )
    except SearchError as error:
        if isinstance(error.result, TrussResult):
            _deliver(error.result, arguments)
        raise
    _deliver(result, arguments)
    return exit_code(result)


def _deliver(result: TrussResult, arguments: argparse.Namespace) -> None:
    if arguments.out is not None:
        result.save(arguments.out)
    print(result.summary())
