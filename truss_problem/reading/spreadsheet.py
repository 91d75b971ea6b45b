"""CSV tables as spreadsheets save them: any separator, either decimal mark, titles and empty rows."""

from __future__ import annotations

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from _bnb_support.text import decode, warn
from bnb_core import InputError
from truss_problem.model import MAX_MEMBERS
from truss_problem.reading.fields import Field, fold, shown
from truss_problem.reading.numerals import decimal_mark, parse_number
from truss_problem.reading.points import Floats
from truss_problem.reading.sources import MEGABYTE, read_bytes

MAX_TABLE_SIZE = 10 * MEGABYTE
_SEPARATORS = ",;\t|"
_TOTALS = {"total", "totals", "grand total", "sum"}
_UNIT_CELL = re.compile(r"[\[(].*[\])]|(mm|cm|m|in|ft)[2²]?|units?|[-–]?", re.IGNORECASE)
_MOST_TITLE_ROWS = 50
_HEADING_WITH_UNIT = re.compile(r"(.*?)[\[(](.*)[\])]|(.*?)[\s_/]+(mm|cm|m|in|ft)", re.IGNORECASE)
# A note may have line breaks, but a line of separated cells in it is a row that an open quote swallowed.
_ROW_IN_A_CELL = re.compile(r"\n\w{0,20}[,;\t|] ?-?[\w.]{1,30}([,;\t|\n]|$)")

Row = tuple[int, list[str]]  # the line on which it ends, and its cells


@dataclass(frozen=True)
class Table:
    name: str
    separator: str
    positions: dict[str, int]  # of each known column that the header has
    units: dict[str, str]  # "mm" for the heading "x [mm]"
    rows: list[Row]

    def origins(self) -> list[Field]:
        return [Field(cells, f"{self.name} line {line}") for line, cells in self.rows]

    def cells(self, column: str) -> list[Field]:
        position = self.positions[column]
        return [
            Field("".join(cells[position : position + 1]), f"{self.name} line {line}, column {column}")
            for line, cells in self.rows
        ]

    def numbers(self, columns: Sequence[str], mark: str | None = None) -> Floats:
        """Row × column. The decimal mark, unless given, is the one that these columns show."""
        cells = [cell for row in zip(*map(self.cells, columns), strict=True) for cell in row]
        mark = mark or decimal_mark(cell.value for cell in cells)
        return np.array([self._number(cell, mark) for cell in cells]).reshape(-1, len(columns))

    def _number(self, cell: Field, mark: str | None) -> float:
        if not cell.value:
            raise cell.error("the cell is empty")
        try:
            number = parse_number(cell.value, mark, usual_mark="," if self.separator == ";" else ".")
        except ValueError as error:
            raise cell.error(f"{shown(cell.value)} {error}") from None
        return Field(number, cell.place).number()


def read_table(
    path: Path,
    name: str,
    headings: Mapping[str, str],
    needed: Sequence[Sequence[str]],
    limit: int = MAX_MEMBERS,
) -> Table:
    """The rows under the first header that has all the columns of one of the groups in `needed`.

    `headings` gives each column's other accepted headings, folded and separated by spaces, the best first.
    """
    text = decode(read_bytes(path, name, MAX_TABLE_SIZE), name)
    for separator in _SEPARATORS:
        rows = _rows(text, separator, name)
        for line, header in itertools.islice(rows, _MOST_TITLE_ROWS):
            titles = [_split_heading(heading) for heading in header]
            found = _find_columns([title for title, _ in titles], headings)
            if any(found.keys() >= set(group) for group in needed):
                for column, (_, *others) in found.items():
                    if others:
                        raise InputError(f"{name} line {line}: there are two columns for {column}")
                positions = {column: position for column, (position,) in found.items()}
                units = {column: titles[position][1] for column, position in positions.items()}
                return _with_units_row(
                    Table(name, separator, positions, units, _body(rows, header, name, limit))
                )
    wanted = " or ".join(", ".join(group) for group in needed)
    start = next((line for line in text[:10_000].split("\n") if line.strip()), None)
    seen = "the file is empty" if start is None else f"the file begins with {shown(start)}"
    raise InputError(f"{name}: no header row has the columns {wanted}; {seen}")


def _with_units_row(table: Table) -> Table:
    """Some programs write the units in a row of their own under the header."""
    first = {column: "".join(table.rows[0][1][at : at + 1]) for column, at in table.positions.items()}
    # M and m are fine names for joints, so it takes a second sign: the same text twice, brackets or a dash.
    sure = len(set(first.values())) < len(first) or any(
        cell.startswith(("[", "(", "-", "–")) for cell in first.values()
    )
    numbered = any(cell[:1].isdigit() for cell in table.rows[0][1])
    if len(table.rows) == 1 or numbered or not sure or not all(map(_UNIT_CELL.fullmatch, first.values())):
        return table
    units = {column: table.units[column] or cell.strip("[]()-– ") for column, cell in first.items()}
    return dataclasses.replace(table, units=units, rows=table.rows[1:])


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip():
                yield reader.line_num, [_tidy(cell) for cell in row]
    except csv.Error:
        raise InputError(
            f"{name} line {reader.line_num}: a cell does not end; look for a stray quote"
        ) from None


def _tidy(cell: str) -> str:
    if cell.isalnum():
        return cell
    cell = cell.replace("\u200b", "").replace("\ufeff", "").strip()
    # Spreadsheets and the programs that write for them have two ways to mark a cell as text.
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if re.match(r"'[-+=@\d]", cell) else cell


def _split_heading(heading: str) -> tuple[str, str]:
    match = _HEADING_WITH_UNIT.fullmatch(heading) if len(heading) < 100 else None
    title, unit = (match[1] or match[3] or "", match[2] or match[4] or "") if match else (heading, "")
    return fold(title).strip("#.:*") or fold(title), unit.strip()


def _find_columns(titles: list[str], headings: Mapping[str, str]) -> dict[str, list[int]]:
    found = {}
    for column, others in headings.items():
        best = next((title for title in (fold(column), *others.split()) if title in titles), None)
        if best is not None:
            found[column] = [position for position, title in enumerate(titles) if title == best]
    return found


def _body(rows: Iterator[Row], header: list[str], name: str, limit: int) -> list[Row]:
    width = max(position for position, heading in enumerate(header) if heading) + 1
    body: list[Row] = []
    for line, cells in rows:
        if cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if cells[0].lower().rstrip(":") in _TOTALS:
            warn(f"{name} line {line}: the row {shown(cells[0])} is left out")
            continue
        if len(cells) > len(header) and any(cells[width:]):
            raise InputError(
                f"{name} line {line}: there are more cells than the header has columns; "
                "numbers with decimal commas need semicolons between them"
            )
        if any(_ROW_IN_A_CELL.search(cell) for cell in cells if "\n" in cell):
            raise InputError(f"{name} line {line}: a cell holds whole rows; look for a stray quote above")
        if len(body) == limit:
            raise InputError(f"{name}: there are more rows than the limit of {limit:,}")
        body.append((line, cells))
    if not body:
        raise InputError(f"{name}: there are no rows under the header")
    return body
