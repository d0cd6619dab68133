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


def test_windows_1252_is_assumed_with_a_warning(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Температура,Давление,Город\n1,2,Москва\n3,4,Новосибирск\n", "cp1251"),
        ("気温,湿度,天気のようす\n1,2,晴れのち曇り\n3,4,雨がふりました\n", "cp932"),
    ],
)
def test_other_alphabets_are_detected(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    with pytest.warns(UserWarning, match="is not UTF-8"):
        assert read_text(path) == text


def test_a_name_that_the_user_typed_or_a_given_encoding_settles_the_code_page(path):
    path.write_bytes("čas,řada\n1,2\n".encode("cp1250"))
    assert read_text(path, encoding="cp1250").startswith("čas")
    with pytest.warns(UserWarning, match="Windows-1250"):
        assert read_text(path, expected=["Řada"]).startswith("čas")
    with pytest.raises(ValueError, match="no encoding 'klingon'"):
        read_text(path, encoding="klingon")


@pytest.mark.parametrize("start", ["\ufeffa", "größe"])
def test_damaged_utf_8_is_refused_with_its_line(path, start):
    path.write_bytes(start.encode() + b"\n\xe9\n")
    with pytest.raises(ValueError, match=r"line 2.*Save the file as UTF-8"):
        read_text(path)


def test_a_binary_file_is_refused(path):
    path.write_bytes(bytes(range(256)))
    with pytest.raises(ValueError, match=r"looks like a binary file.*as CSV"):
        read_text(path)
