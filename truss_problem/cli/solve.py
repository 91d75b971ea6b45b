"""`bnb-truss solve`."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from typing import Any

from bnb_core import SearchError
from bnb_core.command_line import add_search_options, exit_code, listeners_from, settings_from
from bnb_core.tree import SearchTree, require_tree_file
from truss_problem.cli.options import (
    add_method_options,
    add_problem_argument,
    check_outputs,
    method_options_from,
)
from truss_problem.output.formats import picture_format
from truss_problem.reading import load_problem
from truss_problem.result import TrussResult
from truss_problem.solving import solve


def register(subparsers: Any) -> None:
    text = "find the optimal truss and prove it"
    parser = subparsers.add_parser("solve", help=text, description=f"{text.capitalize()}.")
    add_problem_argument(parser)
    parser.add_argument("--out", metavar="RESULT.json", help="write the result here")
    parser.add_argument("--plot", metavar="FILE", help="draw the design as .png, .svg or .pdf")
    parser.add_argument("--start", metavar="RESULT.json", help="a design to start from, as JSON or CSV")
    parser.add_argument(
        "--tree", metavar="FILE", help="draw the search tree, or export it as .graphml or .gexf"
    )
    add_method_options(parser)
    add_search_options(parser)
    parser.set_defaults(run=_solve)


def _solve(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    problem = load_problem(arguments.problem)
    listeners, tree = listeners_from(arguments), None
    if arguments.plot is not None:
        picture_format(arguments.plot)
    if arguments.tree is not None:
        require_tree_file(arguments.tree)
        listeners.append(tree := SearchTree())
    outputs = [arguments.out, arguments.plot, arguments.tree, arguments.checkpoint]
    check_outputs(outputs, [arguments.problem, arguments.start])
    try:
        result = solve(
            problem,
            start=arguments.start,
            listeners=listeners,
            **method_options_from(arguments),
            **vars(settings),
        )
    except SearchError as error:
        if isinstance(error.result, TrussResult):
            _deliver(error.result, tree, arguments)
        raise
    _deliver(result, tree, arguments)
    return exit_code(result)


def _deliver(result: TrussResult, tree: SearchTree | None, arguments: argparse.Namespace) -> None:
    """A full disk or a closed pipe costs only the output that it hits. The last one here comes first."""
    with ExitStack() as outputs:
        if tree is not None:
            outputs.callback(tree.save, arguments.tree)
        if arguments.plot is not None:
            outputs.callback(result.plot, arguments.plot)
        outputs.callback(lambda: print(result.summary(), flush=True))
        if arguments.out is not None:
            result.save(arguments.out)
