"""`bnb-truss examples`: list the bundled problems, or print one to start from."""

from __future__ import annotations

import argparse

from truss_problem.examples import example_names, example_summary, example_text


def register(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    summary = "list the examples, or print one as a commented file to start from"
    parser = subparsers.add_parser("examples", help=summary, description=summary.capitalize() + ".")
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to print")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    if arguments.name is not None:
        print(example_text(arguments.name), end="")
        return 0
    names = example_names()
    width = max(map(len, names))
    for name in names:
        print(f"{name:{width}}  {example_summary(name)}")
    print("\nSolve one:       bnb-truss solve bridge")
    print("Start from one:  bnb-truss examples bridge > my-bridge.toml")
    return 0
