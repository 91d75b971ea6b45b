"""Reads CBF and sparse SDPA files."""

from __future__ import annotations

import os
import re
from pathlib import Path

from misdp_problem.model import Misdp
from misdp_problem.reading.cbf import read_cbf
from misdp_problem.reading.sdpa import read_sdpa
from misdp_problem.reading.source import Source, read_text


def load_problem(path: str | os.PathLike[str], *, sum_duplicates: bool = False) -> Misdp:
    """Read a CBF or sparse SDPA file, gzipped or not. Its content says which it is.

    Two entries for one coefficient are an error, unless `sum_duplicates` says to add them.
    """
    name = os.fspath(path)
    text = read_text(name)
    first = re.search(r'^[^\S\n]*([^\s#*"]\S*)', text, re.MULTILINE)
    word = first[1] if first else ""
    is_cbf = word.upper().startswith("VER") or (".cbf" in Path(name).name.lower() and not word[:1].isdigit())
    return (read_cbf if is_cbf else read_sdpa)(Source(text, name), sum_duplicates)
