"""Solve every CBF and SDPA file of a folder, and compare with the folder's expected.tsv if it has one.

    python benchmarks/misdp.py FOLDER [--quick]

expected.tsv has the columns `file` and `optimum`: a number, `infeasible`, `unbounded` or `refuse`. The exit
code is 1 if an answer differs. The collection in docs/misdp.md takes about a minute.
"""

from __future__ import annotations

import argparse
import csv
import sys
from pathlib import Path

import misdp_problem
from bnb_core import InputError

TOLERANCE = 1e-4
QUICK_SECONDS = 1.0
PATTERNS = ("*.cbf", "*.cbf.gz", "*.dat-s", "*.dat-s.gz")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--quick", action="store_true", help="stop each file after a second, and only check bounds"
    )
    parser.add_argument("--time-limit", type=float, default=600.0, metavar="SECONDS", help="for each file")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    expected = read_expected(arguments.folder / "expected.tsv")
    others = {path.name for pattern in PATTERNS for path in arguments.folder.glob(pattern)} - expected.keys()
    if not expected and not others:
        parser.error(f"{arguments.folder} holds no CBF or SDPA file")
    seconds = QUICK_SECONDS if arguments.quick else arguments.time_limit

    print("| File | Expected | Found | Agrees | Nodes | Relaxations | Seconds |")
    print("|---|---:|---:|---|---:|---:|---:|")
    differences = 0
    for name in [*expected, *sorted(others)]:
        wanted, path = expected.get(name, ""), arguments.folder / name
        try:
            result = misdp_problem.solve(path, workers=arguments.workers, time_limit=seconds)
        except InputError as error:
            print(error, file=sys.stderr)
            found, agrees, effort = "refused", wanted == "refuse" and path.exists(), "| |"
        else:
            found = f"{result.objective:.8g}" if result.status == "optimal" else result.status
            agrees = matches(result, wanted) or (arguments.quick and allows(result, wanted))
            effort = f"{result.nodes:,} | {result.relaxations:,} | {result.seconds:.2f}"
        differences += bool(wanted) and not agrees
        verdict = "" if not wanted else "yes" if agrees else "NO"
        print(f"| {name} | {wanted} | {found} | {verdict} | {effort} |", flush=True)
    return 1 if differences else 0


def read_expected(path: Path) -> dict[str, str]:
    if not path.exists():
        return {}
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {row["file"]: row["optimum"].strip() for row in csv.DictReader(file, delimiter="\t")}


def matches(result: misdp_problem.MisdpResult, wanted: str) -> bool:
    if wanted in ("", "refuse", "infeasible", "unbounded"):
        return result.status == wanted
    return (
        result.status == "optimal" and result.objective is not None and near(result.objective, float(wanted))
    )


def allows(result: misdp_problem.MisdpResult, wanted: str) -> bool:
    """Whether a search that ran out of time has the expected answer between its bound and its solution."""
    if result.status != "time_limit" or wanted in ("", "refuse"):
        return False
    sign = 1 if result.problem.sense == "min" else -1
    value = (
        sign * float("inf") * {"infeasible": 1, "unbounded": -1}[wanted]
        if wanted.isalpha()
        else float(wanted)
    )
    ends = ((result.bound, sign), (result.objective, -sign))
    return all(end is None or side * end <= side * value or near(end, value) for end, side in ends)


def near(value: float, wanted: float) -> bool:
    return abs(value - wanted) <= TOLERANCE * max(1.0, abs(value))


if __name__ == "__main__":
    sys.exit(main())
