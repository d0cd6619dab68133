"""The disk cache of compiled code. It only saves time, so no fault in it may stop a fit."""

import os
import pickle
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, registry, serialize

from agp._kernels.runtime.sources import KERNELS, digest


def _roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield KERNELS / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(user_cache).is_absolute():  # not so for a user who has no home
        yield Path(user_cache)


def _find_folder() -> Path | None:
    """The first writable place for compiled code, or None.

    It is named after the kernels, so that a stale build is never found. It is named after the processor and
    the compiler too, since the machines of a cluster share a home, and would write over each other's builds.
    """
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    name = f"agp-{digest(processor, numba.__version__, sys.version_info[:2])}"
    for root in _roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    return None


FOLDER = _find_folder()


class _CheckedFiles(caching.IndexDataCacheFile):
    """Stores a build with a checksum, since damaged machine code would load and then crash.

    It stores the build's key too. Two processes that save at once can give two builds one file's name.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps((key, data))
        super().save(key, (zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        checksum, payload = super().load(key) or (None, b"")
        if checksum != zlib.crc32(payload):
            return None
        saved_key, data = pickle.loads(payload)
        return data if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        """A damaged index is an empty one, so that the next save replaces it."""
        try:
            return dict(super()._load_index())
        except Exception:  # a damaged pickle can raise nearly anything
            return {}


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # Numba then compiles it again
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # such as a full disk
            super().save_overload(signature, result)


def cache_for(function: Callable[..., Any]) -> Any:
    """A cache in `FOLDER`, or else one that keeps nothing."""
    if FOLDER is None:
        return caching.NullCache()
    users = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(FOLDER)  # Numba reads this once, as it makes the cache
    try:
        cache = _Cache(function)
    except RuntimeError:  # Numba found nowhere to write
        return caching.NullCache()
    finally:
        numba.config.CACHE_DIR = users
    # Where it cannot write, Numba falls back on a folder of its own, in which a build could go stale.
    return cache if Path(cache.cache_path).is_relative_to(FOLDER) else caching.NullCache()
