"""Writes files so that a crash or a full disk never leaves half of one."""

from __future__ import annotations

import glob
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bnb_core.errors import InputError

# A draft's name starts with this much of its file's, which keeps it within what file systems allow.
_NAME_LENGTH = 60


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `write_atomically` would be refused later. Changes nothing."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it names a folder, not a file")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        if _is_stream(path):
            return
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        draft = _draft_beside(target)
        try:
            draft.write_bytes(b"\n")
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def write_atomically(path: str | os.PathLike[str], data: str | bytes | Iterable[bytes]) -> None:
    """Replace the file with `data`, or raise `OSError` and leave it as it was. Text is written as UTF-8."""
    if isinstance(data, str):
        data = data.encode()
    chunks = [data] if isinstance(data, bytes) else data
    try:
        if _is_stream(path):
            with open(path, "wb") as stream:
                stream.writelines(chunks)
        else:
            _replace(Path(os.path.realpath(path)), chunks)
    except OSError as error:
        # The user knows the file by its own name, not by the draft's.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def remove_drafts(path: str | os.PathLike[str]) -> None:
    """Remove what a process that was killed in `write_atomically` has left beside the file."""
    target = Path(os.path.realpath(path))
    if len(target.name) < _NAME_LENGTH:  # the drafts of longer names cannot be told apart
        for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.part"):
            draft.unlink(missing_ok=True)


def _replace(target: Path, chunks: Iterable[bytes]) -> None:
    draft = _draft_beside(target)
    try:
        with open(draft, "xb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:_NAME_LENGTH]}.{os.urandom(4).hex()}.part")


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """A device or pipe, such as /dev/stdout, which must be written into and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
