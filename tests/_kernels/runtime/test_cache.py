import errno

import numba
import pytest

from agp._kernels.runtime import cache, jit
from tests.processes import python


def double(x):
    return 2 * x


def hits(x=2):
    """Of a new dispatcher, which like a new process has only the disk to go by."""
    compiled = jit.entry(double)
    assert compiled(x) == 2 * x
    return sum(compiled.stats.cache_hits.values())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path)
    return tmp_path


def flip_a_bit_of_machine_code(data):
    at = data.find(b"\x7fELF") + 80  # past the object file's header, where it has that format
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("files", "spoil"),
    [("*.nbi", lambda data: data[:40]), ("*.nbc", lambda data: b""), ("*.nbc", flip_a_bit_of_machine_code)],
)
def test_a_damaged_build_is_compiled_again_and_replaced(folder, files, spoil):
    hits()
    (path,) = folder.rglob(files)
    path.write_bytes(spoil(path.read_bytes()))
    assert [hits(), hits()] == [0, 1]


def test_a_build_under_anothers_name_is_not_used(folder):
    hits(2), hits(0.25)
    first, second = sorted(folder.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert hits(0.25) == 0


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_open_for_write", refuse)
    assert [hits(), hits()] == [0, 0]


def test_a_folder_that_became_unwritable_is_not_swapped_for_one_that_could_go_stale(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setattr(cache, "FOLDER", folder / "file")
    assert [hits(), hits()] == [0, 0]


def test_another_processor_has_another_folder(folder, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    code = "from agp._kernels.runtime.cache import FOLDER; print(FOLDER.name)"
    (other,) = python(code, NUMBA_CACHE_DIR=folder, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert other.startswith("agp-")
    assert other != cache._find_folder().name
