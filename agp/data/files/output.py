"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe, a device or the file behind standard output: one to add to, not replace."""
    if not path.is_file():
        return path.exists() and not path.is_dir()
    for descriptor in (1, 2):
        with suppress(OSError):  # it may be closed
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return True
    return False


def check_writable(path: Path) -> None:
    """Raise now the error that `replacing` would raise after a long fit."""
    folder = Path(os.path.realpath(path)).parent
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not _is_stream(path) and not folder.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {folder}.")
    needed = [path] if _is_stream(path) else [folder, path]
    if any(place.exists() and not os.access(place, os.W_OK) for place in needed):
        raise PermissionError(f"Cannot write {path}: permission denied.")


def _draft_name(path: Path, token: str) -> str:
    return f".agp-{zlib.crc32(os.fsencode(path.name)):08x}-{token}.tmp"


def drafts_of(path: Path) -> list[Path]:
    """The temporary files of any `replacing` of this path that is under way, or was killed."""
    return list(path.parent.glob(_draft_name(path, "*")))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` once the block has ended without an error."""
    check_writable(path)
    if _is_stream(path):
        with path.open("ab") as file:
            yield file
        return
    path = Path(os.path.realpath(path))  # through a link, not over it
    draft = path.with_name(_draft_name(path, secrets.token_hex(8)))
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
