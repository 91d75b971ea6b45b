"""The bundled problems. Each is a commented TOML file in this folder, whose first line says what it is."""

from __future__ import annotations

import difflib
import re
from pathlib import Path

from bnb_core import InputError

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    """The names, with cantilever-92 before cantilever-117."""
    names = (path.stem for path in _FOLDER.glob("*.toml"))
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(6), name))


def example_text(name: str) -> str:
    if name.lower() not in example_names():
        raise InputError(f"there is no example {name!r}; {likely_example(name)}")
    return (_FOLDER / f"{name.lower()}.toml").read_text(encoding="utf-8")


def example_summary(name: str) -> str:
    return example_text(name).partition("\n")[0].removeprefix("# ")


def likely_example(name: str) -> str:
    """The end of a message about a name that is no example's."""
    likely = difflib.get_close_matches(name.lower()[:50], example_names(), n=1, cutoff=0.7)
    return f"did you mean the example {likely[0]}?" if likely else "`bnb-truss examples` lists the examples"
