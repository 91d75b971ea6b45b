"""Which format a file's name asks for. Light to import, so that a name is checked before any work."""

from __future__ import annotations

import os
from pathlib import Path

from bnb_core import InputError


def picture_format(path: str | os.PathLike[str]) -> str:
    return _format(path, "a picture", ("png", "svg", "pdf"))


def export_format(path: str | os.PathLike[str]) -> str:
    return _format(path, "an export", ("dxf", "csv"))


def _format(path: str | os.PathLike[str], what: str, known: tuple[str, ...]) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in known:
        endings = ", .".join(known[:-1])
        raise InputError(f"cannot write {path}: the name of {what} must end in .{endings} or .{known[-1]}")
    return kind
