"""`runs.csv`: a row for each run."""

from __future__ import annotations

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from bnb_core.errors import InputError
from bnb_core.experiments.run import Run

FORMAT = 1


def _number(text: str) -> float:
    return float(text.replace(",", "."))  # a spreadsheet may have saved it with decimal commas


def _optional(text: str) -> float | None:
    return _number(text) if text else None


_READERS: dict[str, Callable[[str], Any]] = {
    "problem": str,
    "strategy": str,
    "select": str,
    "branch": str,
    "workers": int,
    "seed": int,
    "status": str,
    "objective": _optional,
    "bound": _optional,
    "gap": _optional,
    "nodes": int,
    "relaxations": int,
    "seconds": _number,
    "time_to_best": _optional,
    "primal_dual_integral": _number,
    "sense": str,
    "reason": str,
}
# The format ends each row, so a row that was cut short is known by its lack.
COLUMNS = (*_READERS, "format")


def table_text(runs: Iterable[Run], options: Sequence[str], *, header: bool = True) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, [*COLUMNS[:2], *options, *COLUMNS[2:]], lineterminator="\n")
    if header:
        writer.writeheader()
    for run in runs:
        writer.writerow({**{name: getattr(run, name) for name in _READERS}, **run.options, "format": FORMAT})
    return text.getvalue()


def read_table(path: Path) -> list[Run]:
    """The whole rows of a table, also after a crash in the middle of one, or after a spreadsheet saved it."""
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first_line.count))
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"{path}: not a table of runs: {error}") from error
    if not rows:
        return []
    header = [name.lower() if name.lower() in COLUMNS else name for name in rows.pop(0)[1]]
    records = [(line, dict(zip(header, row, strict=False))) for line, row in rows]
    for _, record in records:
        require_known_format(path, record.get("format"))
    if missing := [name for name in COLUMNS if name not in header]:
        raise InputError(f"{path}: not a table of runs: it has no column {missing[0]!r}")
    if records and not records[-1][1].get("format") and not text.endswith("\n"):
        del records[-1]
    return [_run(record, f"{path}, line {line}") for line, record in records]


def require_known_format(path: Path, found: Any) -> None:
    if str(found).isdecimal() and int(found) > FORMAT:
        raise InputError(
            f"{path} has format {found}, and this version reads up to {FORMAT}: upgrade bnb-truss"
        )


def read_text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        # A crash may have cut the last character in two, which the incremental decoder leaves out.
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data)
    except UnicodeDecodeError:
        raise InputError(f"{path} is in a code page that cannot be told: save it as UTF-8") from None


def _run(record: dict[str, str], place: str) -> Run:
    values = {}
    for name, read in _READERS.items():
        try:
            values[name] = read(record[name])
        except (KeyError, ValueError):
            raise InputError(f"{place}: cannot read {name} from {record.get(name, '')!r}") from None
    options = {name: value for name, value in record.items() if name and name not in COLUMNS}
    return Run(options=options, **values)
