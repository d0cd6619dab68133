import gzip
import zipfile

import pytest

from agp.data.text import read_text

TEXT = "größe,µg\n1,2\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.csv"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_byte_order_mark(path, encoding, mark):
    path.write_bytes((mark + TEXT).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_every_line_end_becomes_a_line_feed(path, end):
    path.write_bytes(TEXT.replace("\n", end).encode())
    assert read_text(path) == TEXT


def test_windows_1252_is_assumed_with_a_warning(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_text(path) == TEXT


@pytest.mark.parametrize("data", [b"a\n\x81\n", b"\xef\xbb\xbfa\n\xe9\n"])
def test_undecodable_text_is_refused_with_its_line(path, data):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=r"line 2.*Save the file as UTF-8"):
        read_text(path)


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (gzip.compress(b"a,b\n1,2\n"), "gzip"),
        (b"PAR1\x15\x04\x00PAR1", "Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00", "Excel"),
        (bytes(range(256)), "binary"),
    ],
    ids=["gzip", "parquet", "xls", "other"],
)
def test_a_binary_file_is_refused_by_kind(path, data, kind):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=f"looks like an? {kind}.*as CSV"):
        read_text(path)


@pytest.mark.parametrize(("member", "kind"), [("xl/workbook.xml", "Excel"), ("data.csv", "zip")])
def test_a_workbook_is_told_from_other_zip_archives(path, member, kind):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member, "a")
    with pytest.raises(ValueError, match=f"looks like an? {kind}"):
        read_text(path)


def test_a_column_named_like_a_signature_is_text(path):
    path.write_bytes(b"PAR1,PAR2\n1,2\n")
    assert read_text(path) == "PAR1,PAR2\n1,2\n"
