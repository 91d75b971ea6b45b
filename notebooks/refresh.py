"""Executes the notebooks and stores them with their new outputs: `python notebooks/refresh.py [2 4]`."""

from __future__ import annotations

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def executed(path: Path, *, quick: bool) -> nbformat.NotebookNode:
    """The notebook after a run with this interpreter, in a copy of its folder. `quick` picks small sizes."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(FOLDER, Path(scratch, "notebooks"))
        environment = {**os.environ, "IPYTHONDIR": str(Path(scratch, "ipython")), "BNB_NOTEBOOK_QUICK": "1"}
        environment.pop("MPLBACKEND", None)  # the kernel then shows pictures in the notebook
        if not quick:
            del environment["BNB_NOTEBOOK_QUICK"]
        # Without folders to look in, "python3" is this interpreter and not one that the user has registered.
        kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix":  # sockets in a private folder, so that no port is opened
            kernel.transport, kernel.ip = "ipc", str(Path(scratch, "kernel"))
        client = NotebookClient(
            notebook, kernel, startup_timeout=300, record_timing=False, coalesce_streams=True
        )
        client.execute(cwd=str(folder), env=environment, cleanup_kc=True)
    return notebook


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="how a notebook's name begins (default: all)"
    )
    beginnings = tuple(Path(name).name for name in parser.parse_args().names) or ("",)
    chosen = [path for path in NOTEBOOKS if path.name.startswith(beginnings)]
    if not chosen:
        parser.error("no notebook has such a name")
    for path in chosen:
        print(path.name, flush=True)
        nbformat.write(executed(path, quick=False), path)


if __name__ == "__main__":
    main()
