"""Gathers the code that a cluster's machines may lack. Libraries are theirs to install."""

from __future__ import annotations

import importlib.util
import os
import shutil
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bnb_core.errors import InputError

_OUR_PACKAGES = ("bnb_core", "_bnb_support", "truss_problem", "misdp_problem")
_LARGEST_DATA_FILE = 5 * 2**20
_LARGEST_UPLOAD = 95 * 2**20  # Ray's Jobs API takes 100 MiB


@contextmanager
def staged_code(modules: Iterable[str] = ()) -> Iterator[Path]:
    """A temporary folder with our packages and the top-level `modules`, ready to be put on an import path."""
    with tempfile.TemporaryDirectory(prefix="bnb-code-") as name:
        folder, size = Path(name), 0
        for module in sorted({*_OUR_PACKAGES, *modules}):
            for source, relative in _files_of(module):
                size += source.stat().st_size
                if size > _LARGEST_UPLOAD:
                    raise InputError(
                        f"the module {module} is too large to send to the cluster: "
                        "move its data elsewhere, or install it here and on every machine"
                    )
                (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, folder / relative)
        yield folder


def own_modules() -> set[str]:
    """The imported top-level modules that are the user's own: neither Python's nor installed ones."""
    paths = sysconfig.get_paths()
    installed = [paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages()]
    prefixes = tuple(os.path.realpath(folder) + os.sep for folder in installed)
    own = set()
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and os.path.isabs(file) and not name.startswith("__"):
            real = os.path.realpath(file)
            if not real.startswith(prefixes) and f"{os.sep}site-packages{os.sep}" not in real:
                own.add(name.partition(".")[0])
    return own


def _files_of(module: str) -> Iterator[tuple[Path, Path]]:
    """Each file of a top-level module, and its place below the import path."""
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):  # made at run time, so it has no files
        return
    if spec is None:
        return
    if spec.submodule_search_locations is None:
        if spec.origin and os.path.isfile(spec.origin):
            yield Path(spec.origin), Path(Path(spec.origin).name)
        return
    # A folder without __init__.py may be a whole project, of which only the code is wanted.
    with_data = spec.origin is not None
    for location in spec.submodule_search_locations:
        for parent, folders, names in os.walk(location):
            folders[:] = [name for name in folders if _may_hold_code(Path(parent, name))]
            for file in (Path(parent, name) for name in names if not name.startswith(".")):
                if file.is_file() and (
                    file.suffix in {".py", ".so"} or (with_data and file.stat().st_size <= _LARGEST_DATA_FILE)
                ):
                    yield file, module / file.relative_to(location)


def _may_hold_code(folder: Path) -> bool:
    return not folder.name.startswith((".", "__pycache__")) and not (folder / "pyvenv.cfg").exists()
