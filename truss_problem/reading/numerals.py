"""Numbers written as text, with either decimal mark and with grouped digits."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)")
# 1,234 and 1.234 are each about one in some countries and about a thousand in others.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{separators} '’_])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, separators in ((".", ","), (",", "."))
}


def parse_number(text: str, mark: str | None = None, usual_mark: str = ".") -> float:
    """The number, or a ValueError that says what is wrong.

    `mark` is the decimal mark where that is known. Where it is not, 1.234 or 1,234 is read only if it has
    the `usual_mark` of its kind of file.
    """
    if text.isdecimal():
        return float(text)
    tidy = _tidy(text)
    if mark is None and (match := _AMBIGUOUS.fullmatch(tidy)) and match[1] != usual_mark:
        whole = tidy.replace(match[1], "")
        raise ValueError(f"is ambiguous; write {whole} or {tidy.replace(match[1], usual_mark)}")
    for candidate in (mark,) if mark else (usual_mark, ".", ","):
        if (number := _with_mark(tidy, candidate)) is not None:
            return number
    if mark and _with_mark(tidy, "," if mark == "." else ".") is not None:
        raise ValueError(f"does not have the decimal mark {mark!r} of the other numbers")
    raise ValueError("is not a number")


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark of the first number that can be read only one way."""
    for text in (_tidy(text) for text in texts if "." in text or "," in text):
        marks = [mark for mark in ".," if _with_mark(text, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None


def whole_number(value: object) -> int | None:
    """3 for 3, 3.0, "3" and "3,0"; None for anything that is not a whole number."""
    if isinstance(value, str):
        match = re.fullmatch(r"([+-]?\d{1,18})([.,]0{1,2})?", _tidy(value))
        return int(match[1]) if match else None
    if isinstance(value, float):
        return int(value) if value.is_integer() else None
    return value if isinstance(value, int) and not isinstance(value, bool) else None


def _tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub(r"\s", " ", text.replace("−", "-").replace("–", "-"))
        # Full-width digits are digits, but normalising would also turn 10² into 102.
        text = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return text.strip().lower()


def _with_mark(text: str, mark: str) -> float | None:
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None
