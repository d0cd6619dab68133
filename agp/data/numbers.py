"""From the cells of a column to floats."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any

# What R, pandas, Excel, SAS, Stata, databases and people write for no value, in lower case.
MISSING = {
    "",
    "na",
    "nan",
    "-nan",
    "nat",
    "n/a",
    "n.a.",
    "n.a",
    "#n/a",
    "#na",
    "<na>",
    "null",
    "#null!",
    "none",
}
MISSING |= {"missing", "\\n", ".", "-", "--", "\u2013", "\u2014", "?"}
# What a spreadsheet shows where a formula has failed: Excel in English, German, French, Spanish, Italian and
# Dutch; Google Sheets; and LibreOffice. These are missing values too, but nobody meant them to be.
ERRORS = {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#spill!", "#calc!", "#error!"}
ERRORS |= {"#wert!", "#bezug!", "#zahl!", "#nv", "#valeur!", "#nom?", "#nombre!", "#n/d"}
ERRORS |= {"#\u00a1div/0!", "#\u00a1valor!", "#\u00a1ref!", "#\u00a1num!", "#\u00bfnombre?"}
ERRORS |= {"#valore!", "#rif!", "#nome?", "#deel/0!", "#waarde!", "#verw!", "#naam?", "#getal!", "#n/b"}
ERRORS |= {f"err:{number}" for number in range(501, 541)}
# What our reader of workbooks puts in the place of a formula that was never calculated.
UNCALCULATED = "#uncalculated!"
MISSING |= {*ERRORS, UNCALCULATED}
# T and F are left out because F is as often a sex or a grade.
BOOLEANS = {"true": 1.0, "false": 0.0}
# Typeset and full-width punctuation, and the plain characters that it stands for.
PLAIN = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019\uff0d\uff0e\uff0c", "--   '-.,")
# For each decimal mark, a whole part in groups of three digits. A zero byte bounds each cell.
GROUPED = {
    ".": re.compile(r"\0[+-]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?=[.\0])"),
    ",": re.compile(r"\0[+-]?[1-9]\d{0,2}([. '])\d{3}(?:\1\d{3})*(?=[,\0])"),
}
# A spreadsheet writes a number as it is formatted: with a sign, and perhaps as (12.5) or 12.5- if negative.
SIGN = re.compile(r"[%$\u20ac\u00a3\u00a5]")
_NEGATIVE = re.compile(r"\(\s*([\d.,][^()]*)\)|([\d.,][^-]*)-")
# A few cells nearly always rule out one decimal mark, which spares a pass over the whole column.
PROBE = 4
# Digits that would not survive as a number: with a leading zero, or too many.
DIGITS_ONLY = re.compile(r"0\d+|\d{16,}")

# A row's side of its limit, as ``censoring`` has it.
BELOW, EXACT, ABOVE = -1, 0, 1
_SIDES = {"<": BELOW, "\u2264": BELOW, "\uff1c": BELOW, ">": ABOVE, "\u2265": ABOVE, "\uff1e": ABOVE}
_NAME = r"[lu]?lo[dqr]|l?lld|[mi]?dl|[mp]?ql|m?rl|(detection |reporting )?limit( of \w+)?"
_NAMED = re.compile(_NAME, re.IGNORECASE)
_UNDETECTED = re.compile(
    rf"n\.? ?d\.?|b\.?[dq]\.?l\.?|bl[dq]|b?l?lo[dq]|below (the )?({_NAME}|detection)"
    r"|(no[nt][ -]?|un)detect(ed|able)?",
    re.IGNORECASE,
)


class BadCell(ValueError):
    """A cell that keeps its column from being read. The caller says where the column is."""

    def __init__(self, index: int, fault: str) -> None:
        super().__init__(fault)
        self.index = index


def as_cell(value: Any) -> str:
    """Return a typed value as text that the rules for text read back exactly."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" * bool(re.search(r"\.\d{3}$", text))  # or it could pass for thousands
    if isinstance(value, bytes):  # as older writers of Parquet store text
        return value.decode(errors="backslashreplace").strip()
    if isinstance(value, datetime.timedelta):
        return as_cell(value / datetime.timedelta(days=1))
    return value.isoformat() if isinstance(value, datetime.date) else str(value).strip()


def readings(cells: Sequence[str]) -> dict[str, list[float]]:
    """Return the cells' values under each decimal mark that makes finite numbers of them all.

    >>> readings(["1,234", "5"])
    {'.': [1234.0, 5.0], ',': [1.234, 5.0]}
    >>> readings(["1.234,5", "5"])
    {',': [1234.5, 5.0]}
    """
    text = "\0".join(["", *cells, ""])  # one string, so that no Python code runs for each cell
    if "_" in text:  # float() would read the label 1_2 as twelve
        return {}
    if not text.isascii():
        text = text.translate(PLAIN)
    marks = readings(cells[:PROBE]) if len(cells) > PROBE else GROUPED
    return {mark: values for mark in marks if (values := _floats(text, mark))}


def _floats(text: str, mark: str) -> list[float] | None:
    other = "," if mark == "." else "."
    if other in text or " " in text or "'" in text:
        text = GROUPED[mark].sub(lambda match: match[0].replace(match[1], ""), text)
    if other in text:
        return None
    try:
        values = list(map(float, text[1:-1].replace(mark, ".").split("\0")))
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def is_value(cell: str) -> bool:
    """Say whether a cell is a finite number, under either decimal mark, or TRUE or FALSE."""
    return bool(readings([cell])) or cell.lower() in BOOLEANS


def with_minus(cell: str) -> str:
    """Return an accountant's negative with a minus sign in front, and any other cell as it is.

    >>> with_minus("(1,234.50)"), with_minus("12.5-"), with_minus("(none)")
    ('-1,234.50', '-12.5', '(none)')
    """
    match = _NEGATIVE.fullmatch(cell)
    return f"-{(match[1] or match[2]).strip()}" if match else cell


def split_limit(cell: str) -> tuple[int, str] | None:
    """Return a cell's side of its limit, and the limit if it is stated; or None if the cell is no such thing.

    >>> split_limit("< 0.05"), split_limit(">ULOQ"), split_limit("n.d."), split_limit("<none>")
    ((-1, '0.05'), (1, ''), (-1, ''), None)
    """
    if side := _SIDES.get(cell[:1]):
        limit = cell[1:].removeprefix("=").strip()
        if _NAMED.fullmatch(limit):
            return side, ""
        return (side, limit) if is_value(SIGN.sub("", limit).strip()) else None
    return (BELOW, "") if _UNDETECTED.fullmatch(cell) else None


def diagnose(cells: Sequence[str]) -> tuple[int, str]:
    """Return the index of the first cell that keeps a complete column from being read, and its fault."""
    numeric = any(readings([cell]) for cell in cells)
    marks = set(GROUPED)
    settled_by = ""
    for index, cell in enumerate(cells):
        if not numeric and cell.lower() in BOOLEANS:
            continue
        if not (own := readings([cell]).keys()):
            infinite = re.fullmatch(r"[+-]?(inf|infinity|\u221e|[\d.]+e\+?\d{3,})", cell.lower())
            return index, "is infinite" if infinite else "is not a number"
        if not marks & own:
            return index, f"has another decimal mark than {settled_by!r} above it"
        if len(own) < len(marks):
            marks = set(own)
            settled_by = cell
    raise AssertionError("the column is readable")
