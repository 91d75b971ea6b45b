"""The `bnb-truss` command. Each module here adds its commands in `register`."""

from __future__ import annotations

import argparse
import importlib
import importlib.util
from collections.abc import Sequence

from bnb_core.command_line import run

_MODULES = ("solve", "verify", "report", "export", "sweep", "examples", "compare", "jobs")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="bnb-truss")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _MODULES:
        if importlib.util.find_spec(f"{__name__}.{name}"):
            importlib.import_module(f"{__name__}.{name}").register(subparsers)
    arguments = parser.parse_args(argv)
    return run(lambda: arguments.run(arguments))
