"""Writing a file so that it is either whole or untouched."""

import io
import os
import secrets
import stat
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

_OUTPUT, _ERROR = 1, 2
# The permissions to read and write: of the owner, and of all whom the umask allows.
_OWNER, _ANYONE = 0o600, 0o666
# Windows cannot replace a file that is open. A virus scanner soon lets go, so these seconds are waited first.
_PAUSES = [0.05, 0.2, 0.5, 1.0]


def _descriptor(path: Path) -> int | None:
    """Of standard output or standard error, if the path leads there."""
    for descriptor in (_OUTPUT, _ERROR):
        with suppress(OSError):  # it may be closed
            found = path.stat()
            if found.st_ino and os.path.samestat(found, os.fstat(descriptor)):  # Windows' devices all have 0
                return descriptor
    return None


def is_standard_output(path: Path) -> bool:
    """If so, nothing else may be printed there."""
    return _descriptor(path) == _OUTPUT


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe, a device or the file behind standard output: one to add to, not replace."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file() and not path.is_dir())


def _in_use(path: Path) -> PermissionError:
    return PermissionError(
        f"Cannot write {path}: it is open in another program, or protected. Close it, or give another name."
    )


def check_writable(path: Path) -> None:
    """Raise now the error that `replacing` would raise after a long fit."""
    if _descriptor(path) is not None:
        return
    folder = Path(os.path.realpath(path)).parent
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not _is_stream(path) and not folder.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {folder}.")
    needed = [path] if _is_stream(path) else [folder, path]
    if any(place.exists() and not os.access(place, os.W_OK) for place in needed):
        raise PermissionError(f"Cannot write {path}: permission denied.")
    if path.is_file():
        try:
            path.open("ab").close()  # os.access does not see the lock that Excel holds on Windows
        except PermissionError:
            raise _in_use(path) from None


def _draft_name(path: Path, token: str) -> str:
    return f".agp-{zlib.crc32(os.fsencode(path.name)):08x}-{token}.tmp"


def drafts_of(path: Path) -> list[Path]:
    """The temporary files of any `replacing` of this path that is under way, or was killed."""
    return list(path.parent.glob(_draft_name(path, "*")))


def _send(content: bytes, path: Path, is_private: bool) -> None:
    """To standard output by its own descriptor: opened again, it would have a second place to write at."""
    descriptor = _descriptor(path)
    if is_private and path.is_file():
        path.chmod(path.stat().st_mode & _OWNER)
    for printed in filter(None, [sys.stdout, sys.stderr]):
        printed.flush()
    with path.open("ab") if descriptor is None else open(descriptor, "wb", closefd=False) as file:
        file.write(content)


def _replace(draft: Path, path: Path) -> None:
    for pause in [0, *_PAUSES]:
        time.sleep(pause)
        with suppress(PermissionError):
            draft.replace(path)
            return
    raise _in_use(path)


@contextmanager
def replacing(path: Path, is_private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` once the block has ended without an error.

    It has the permissions of any file that it replaces. Only its owner can ever read one that ``is_private``.
    """
    check_writable(path)
    if _is_stream(path):
        whole = io.BytesIO()  # the writer of a zip file goes back to mend what it has written
        yield whole
        _send(whole.getvalue(), path, is_private)
        return
    path = Path(os.path.realpath(path))  # through a link, not over it
    draft = path.with_name(_draft_name(path, secrets.token_hex(8)))
    mode = (stat.S_IMODE(path.stat().st_mode) if path.exists() else _ANYONE) & (_OWNER if is_private else ~0)
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            if path.exists():
                draft.chmod(mode)  # which the umask may have narrowed
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
