import pytest

from agp.data.files.text import as_text

TEXT = "größe,µg\n1,2\n"


def read_text(path, **options):
    return as_text(path.read_bytes(), path, "Save it as CSV.", **options)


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


@pytest.mark.parametrize("word", ["µg", "µg/m³", "°C", "±", "½", "ÄÖÜ", "Zürich", "€", "œuvre", "\u2013"])
@pytest.mark.parametrize("rows", [1, 30_000])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_one_accent_or_unit_reads_right_wherever_it_is(path, said, word, rows, encoding):
    numbers = "0.125,3\n" * rows
    for text in [f"{word},y\n{numbers}", f"a,y\n{numbers}{word},1\n"]:
        path.write_bytes(text.encode(encoding))
        assert read_text(path) == text
    assert ("read as Windows-1252" in said()) == (encoding == "cp1252")


@pytest.mark.parametrize("text", ["a,b\n1,2\n", "a,b\n1,2\n\x1a"])
def test_plain_text_gets_no_warning(path, text):
    path.write_bytes(text.encode())
    assert read_text(path) == "a,b\n1,2\n"


@pytest.mark.parametrize(("text", "encoding"), [("čas", "cp1250"), ("Давление", "cp1251"), ("気温", "cp932")])
def test_any_other_encoding_is_read_when_it_is_given(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    assert read_text(path, encoding=encoding) == text


def test_a_wrong_or_unknown_encoding_is_refused(path):
    path.write_bytes(b"a\n\xe9\n")
    with pytest.raises(ValueError, match=r"line 2: the text is not valid utf-8"):
        read_text(path, encoding="utf-8")
    with pytest.raises(ValueError, match="no encoding 'klingon'"):
        read_text(path, encoding="klingon")


def test_a_binary_file_is_refused(path):
    path.write_bytes(bytes(range(256)))
    with pytest.raises(ValueError, match=r"looks like a binary file.*as CSV"):
        read_text(path)
