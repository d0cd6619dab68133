"""From the bytes of a file to text."""

from pathlib import Path

import chardet

from agp.data.remarks import warn

WESTERN = "Windows-1252"
# What the detector chooses among. Given any other code page, it misreads the few accents and units that a
# table of numbers has.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", WESTERN]
_ENCODINGS += ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


def unknown_encoding(name: str | None) -> ValueError:
    return ValueError(f"There is no encoding {name!r}. Some are utf-8, cp1252, cp1251 and shift_jis.")


def warn_of_western(path: Path) -> None:
    warn(
        f"{path} is not UTF-8, so it was read as {WESTERN}. If names look wrong, give --encoding.",
        shared=f"The file was read as {WESTERN}.",
    )


def as_text(data: bytes, path: Path, remedy: str, encoding: str | None = None) -> str:
    """Return a file's text, with a line feed for every line end and no byte-order mark."""
    data = data.rstrip(b"\x1a")  # DOS programs end a file with Ctrl-Z
    name = encoding or chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)["encoding"]
    if name is None:
        raise ValueError(f"{path} looks like a binary file, not text. {remedy}")
    try:
        text = data.decode(name)
    except LookupError:
        raise unknown_encoding(name) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: the text is not valid {name}. {remedy}") from None
    if "\0" in text:
        raise ValueError(f"{path} holds zero bytes, so it is damaged, or is not {name} text. {remedy}")
    if name == WESTERN and not encoding:
        warn_of_western(path)
    # Python's csv module doubles the carriage return on Windows unless it is told not to.
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
