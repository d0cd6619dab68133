import os
import subprocess
import sys
from pathlib import Path

import pytest

from agp.data.files import output
from agp.data.files.output import replacing


def write(path, content, error=None):
    with replacing(path) as file:
        file.write(content)
        if error:
            raise error


@pytest.mark.parametrize("error", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, error):
    write(tmp_path / "fit", b"old")
    with pytest.raises(type(error)):
        write(tmp_path / "fit", b"new", error)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("fit", b"old")]


@pytest.mark.skipif(os.name != "posix", reason="links, modes and pipes")
def test_links_modes_and_pipes_survive(tmp_path):
    real, link, pipe = tmp_path / "real", tmp_path / "link", tmp_path / "pipe"
    real.touch(0o600)
    link.symlink_to(real)
    write(link, b"new")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (True, b"new", 0o600)

    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(pipe, b"through")
        assert reader.read() == b"through"


def test_a_bad_destination_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no folder .*missing"):
        write(tmp_path / "missing" / "fit", b"")
    with pytest.raises(IsADirectoryError, match="it is a folder"):
        write(tmp_path, b"")


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="no /dev/stdout")
def test_the_file_behind_standard_output_is_added_to(tmp_path):
    (tmp_path / "log").write_text("old ")
    code = "import pathlib, agp.data.files.output as o\n"
    code += "with o.replacing(pathlib.Path('/dev/stdout')) as f: f.write(b'new')"
    with (tmp_path / "log").open("a") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "old new"


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="no /dev/stdout")
@pytest.mark.parametrize("mode", ["pipe", "wb", "ab"])
def test_a_zip_file_reaches_standard_output_whole_and_in_its_turn(tmp_path, mode):
    code = """if True:
        import pathlib, zipfile, agp.data.files.output as output
        print("before")
        for name in ["/dev/stdout", "/dev/null", "plain"]:
            with output.replacing(pathlib.Path(name)) as file, zipfile.ZipFile(file, "w") as archive:
                archive.writestr(zipfile.ZipInfo("a"), "content")
            print(output.is_standard_output(pathlib.Path(name)))
    """
    with (tmp_path / "log").open(mode.replace("pipe", "wb")) as log:
        to = subprocess.PIPE if mode == "pipe" else log
        done = subprocess.run([sys.executable, "-c", code], stdout=to, cwd=tmp_path, check=True)
    expected = b"before\n" + (tmp_path / "plain").read_bytes() + b"True\nFalse\nFalse\n"
    assert (done.stdout or (tmp_path / "log").read_bytes()) == expected


def test_a_file_that_another_program_has_open_is_waited_for_and_then_named(tmp_path, monkeypatch):
    """As on Windows, whose refusal is imitated."""
    refusals = [PermissionError()] * 5
    replace = Path.replace

    def refusing(draft, path):
        if refusals:
            raise refusals.pop()
        replace(draft, path)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(output, "_PAUSES", [0, 0])
    with pytest.raises(PermissionError, match="fit: it is open in another program"):
        write(tmp_path / "fit", b"first")
    write(tmp_path / "fit", b"second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"second"]
