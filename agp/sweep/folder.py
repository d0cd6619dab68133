"""A sweep's folder: its settings, and a journal that gains a line as each fit ends.

`docs/sweeps.md` gives the format. The tables beside the journal are written from it, by `tables`.
"""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from agp import __version__
from agp.data.files.output import drafts_of, replacing
from agp.sweep.fits import Outcome
from agp.sweep.references import canonical

FORMAT, VERSION = "agp sweep", 2
SETTINGS, JOURNAL, LOCK = "sweep.json", "fits.jsonl", ".lock"
TABLES = RESULTS, INCLUSION, INTERACTIONS = "results.csv", "inclusion.csv", "interactions.csv"


class Journal:
    """The outcomes so far. Only their places in the file are held in memory."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self.version = version  # of the folder, which keeps the one that it was begun with
        self._file = file
        self._places = dict[str, int]()
        self._failed = set[str]()
        place = file.seek(0)
        for line in file:
            if not line.endswith(b"\n"):  # cut short by a kill
                file.truncate(place)
                break
            with suppress(ValueError, KeyError, TypeError):  # a spoilt line's fit runs again
                self._note(json.loads(line), place)
            place += len(line)

    def _note(self, outcome: Outcome, place: int) -> None:
        self._places[outcome["fit"]] = place
        (self._failed.add if "error" in outcome else self._failed.discard)(outcome["fit"])

    def has_finished(self, key: str) -> bool:
        """A fit that failed has not, and gets another try."""
        return key in self._places and key not in self._failed

    def add(self, outcome: Outcome) -> None:
        place = self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps(outcome, separators=(",", ":")).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
        self._note(outcome, place)

    def get(self, key: str) -> Outcome | None:
        if key not in self._places:
            return None
        self._file.seek(self._places[key])
        return json.loads(self._file.readline())


def _check_settings(folder: Path, identity: dict[str, Any]) -> int:
    """Refuse a folder whose files are not this sweep's. Returns its version."""
    if not (folder / SETTINGS).exists():
        for name in [JOURNAL, *TABLES]:
            if (folder / name).exists():
                raise ValueError(f"{folder} holds {name}, but no {SETTINGS}. Give another folder.")
        if (folder / LOCK).is_file() and (folder / LOCK).stat().st_size:  # which locking would empty
            raise ValueError(f"{folder} holds a {LOCK} that is not a sweep's. Give another folder.")
        return VERSION
    try:
        header = json.loads((folder / SETTINGS).read_bytes())
        ours = header["format"] == FORMAT
        newer = header["version"] > VERSION
        held = {} if newer else dict(header["settings"])
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise ValueError(f"{folder / SETTINGS} is not a sweep's, or is damaged. Give another folder.")
    if newer:
        raise ValueError(
            f"{folder} has format version {header['version']}, and agp {__version__} reads up to version "
            f"{VERSION}. Upgrade agp."
        )
    for key, value in identity.items():
        if canonical(old := held.get(key)) == canonical(value):
            continue
        change = f"{key} is {canonical(old)} there, and {canonical(value)} here"
        if isinstance(value, dict) and isinstance(old, dict):
            names = [name for name in value | old if canonical(old.get(name)) != canonical(value.get(name))]
            change = f"of its {key}, {names[0]} has changed"
        raise ValueError(f"{folder} holds a sweep with other settings: {change}. Give another folder.")
    return header["version"]


@contextmanager
def open_folder(folder: Path, identity: dict[str, Any]) -> Iterator[Journal]:
    """Start or resume a sweep. No other can use the folder until the block, or this process, ends."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, and a sweep needs a folder.")
    _check_settings(folder, identity)  # before the lock, whose file would be litter in another's folder
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / LOCK, timeout=0))
        except Timeout:
            raise ValueError(f"Another sweep is running in {folder}. Wait, or give another folder.") from None
        version = _check_settings(folder, identity)
        if not (folder / SETTINGS).exists():
            header = {"format": FORMAT, "version": VERSION, "settings": identity}
            with replacing(folder / SETTINGS) as file:
                file.write(json.dumps(header, indent=1).encode())
        for draft in [draft for name in TABLES for draft in drafts_of(folder / name)]:
            draft.unlink()  # left by a kill
        yield Journal(stack.enter_context((folder / JOURNAL).open("a+b")), version)
