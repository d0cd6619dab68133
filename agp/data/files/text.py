"""From the bytes of a file to text."""

import codecs
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
# Control codes that text does not hold, and that binary formats show within their first few kilobytes.
CONTROL, OPENING = re.compile(r"[\x00-\x08]"), 4096
# Legacy code pages, likeliest first.
WESTERN = "cp1252"
CODE_PAGES = [WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256"]
CODE_PAGES += ["cp932", "gb18030", "cp949", "big5", "mac_roman", "cp850", "koi8_r"]
# No Western language has words like this, but other alphabets read as Windows-1252 are full of them.
GIBBERISH = re.compile(r"[^\x00-\x7f]{4}")


def read_text(path: Path, remedy: str) -> str:
    return as_text(path.read_bytes(), path, remedy)


def as_text(
    data: bytes, path: Path, remedy: str, encoding: str | None = None, expected: Iterable[str] = ()
) -> str:
    """Return a file's text, with a line feed for every line end and no byte-order mark.

    Words that are ``expected`` in it, such as the names that the user typed, help to tell its code page.
    """
    text = _decode_as(data, path, encoding) if encoding else _decode(data, path, expected)
    if text is None or "\0" in text:
        raise ValueError(f"{path} looks like a binary file, not text. {remedy}")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    # Python's csv module doubles the carriage return on Windows unless it is told not to.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unknown_encoding(name: str | None) -> ValueError:
    return ValueError(f"There is no encoding {name!r}. Some are utf-8, cp1252, cp1251 and shift_jis.")


def _decode_as(data: bytes, path: Path, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise unknown_encoding(encoding) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}: the text is not valid {encoding}. Save the file as UTF-8."
        ) from None


def _decode(data: bytes, path: Path, expected: Iterable[str]) -> str | None:
    """Return the text that the bytes encode, or None if they are binary."""
    if marked := next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None):
        return _decode_as(data, path, marked)
    if CONTROL.search(data[:OPENING].decode("latin-1")):
        for encoding in BYTE_ORDER_MARKS.values():  # the zero bytes may be unmarked UTF-16 or UTF-32
            with suppress(UnicodeDecodeError):
                text = data.decode(encoding)
                if re.search("[\r\n]", text) and not CONTROL.search(text):
                    return text
        return None
    with suppress(UnicodeDecodeError):
        return data.decode()
    patched = data.decode(errors="replace")
    is_damaged = 2 * patched.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", patched))  # but mostly UTF-8
    page = None if is_damaged else _code_page(data, expected)
    if page:
        name = re.sub("^cp(?=125)", "Windows-", page)
        advice = "If names look wrong, give --encoding, or save it as UTF-8."
        warnings.warn(f"{path} is not UTF-8, so it was read as {name}. {advice}", stacklevel=2)
    return _decode_as(data, path, page or "UTF-8")


def _code_page(data: bytes, expected: Iterable[str]) -> str | None:
    """Windows-1252 wherever it fits: on the few accents of a short file, a detector alone only guesses."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())
    readings = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    words = [word.casefold() for word in expected if not word.isascii()]
    hits = {page: sum(word in text.casefold() for word in words) for page, text in readings.items()}
    if any(hits.values()):
        return max(hits, key=hits.__getitem__)
    if WESTERN in readings and not GIBBERISH.search(readings[WESTERN]):
        return WESTERN
    best = from_bytes(sample, cp_isolation=list(readings)).best() if readings else None
    return best.encoding if best else next(iter(readings), None)
