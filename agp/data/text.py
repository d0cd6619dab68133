"""From the bytes of a file to text."""

import codecs
import re
import warnings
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
# The opening bytes of the formats that are most often taken for a text table.
SIGNATURES = {
    rb"PK\x03\x04.*(xl/|\[Content_Types\])|\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"PK\x03\x04": "a zip archive",
    rb"\x1f\x8b": "a gzip file",
    rb"PAR1[\x00-\x08\x15]": "a Parquet file",  # PAR1 alone could be the name of a column
}
# Control codes that text does not hold, and that binary formats show within their first few kilobytes.
CONTROL, OPENING = re.compile(r"[\x00-\x08]"), 4096


def read_text(path: Path, remedy: str = "Save the table as CSV.") -> str:
    """Return the text of a file, with a line feed for every line end and no byte-order mark."""
    data = path.read_bytes()
    kind = next((kind for start, kind in SIGNATURES.items() if re.match(start, data, re.DOTALL)), None)
    text = None if kind else _decode(data, path)
    if text is None or "\0" in text:
        raise ValueError(f"{path} looks like {kind or 'a binary file'}, not text. {remedy}")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    # Python's csv module doubles the carriage return on Windows unless it is told not to.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str | None:
    """Return the text that the bytes encode, or None if they are binary."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if not marked and CONTROL.search(data[:OPENING].decode("latin-1")):
        for encoding in BYTE_ORDER_MARKS.values():  # the zero bytes may be unmarked UTF-16 or UTF-32
            with suppress(UnicodeDecodeError):
                text = data.decode(encoding)
                if re.search("[\r\n]", text) and not CONTROL.search(text):
                    return text
        return None
    try:
        return data.decode(marked or "UTF-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    problem = f"{path}, line {line}: the text is not valid {marked or 'UTF-8'}"
    if not marked:
        with suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            advice = "If names look wrong, save it as UTF-8."
            warnings.warn(f"{problem}, so the file was read as Windows-1252. {advice}", stacklevel=2)
            return text
    raise ValueError(f"{problem}. Save the file as UTF-8.")
