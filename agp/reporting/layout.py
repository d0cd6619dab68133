"""Text and tables, for a terminal or a page. Users' names stay text in both."""

import html
import math
import textwrap
from typing import Any, NamedTuple

import pandas as pd
from rich.cells import cell_len

from agp.data.words import rounded

_WIDTH = 88
# The mark of a result that another seed may change.
UNSETTLED = "unsettled"
# A spreadsheet takes a cell that starts with one of these for a formula, unless an apostrophe is put first.
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")


def printable(name: str) -> str:
    """A name with line breaks and terminal controls spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in name)


def alike(estimate: float, low: float, high: float, is_ratio: bool = False) -> list[str]:
    """An estimate and its interval, to the decimal that gives half of its width two digits.

    >>> alike(1.2345, 0.987, 1.4321), alike(15234.0, 14010.0, 16999.0)
    (['1.23', '0.99', '1.43'], ['15,200', '14,000', '17,000'])
    """
    values = [estimate, low, high]
    if not 1e-6 < high - low < 1e9 or (is_ratio and 20 * low < high):  # whose low end needs its own digits
        return list(map(rounded, values))
    decimals = 1 - math.floor(math.log10((high - low) / 2))
    return [f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}" for value in values]


def as_text(cell: Any) -> Any:
    """For a CSV file, which a spreadsheet may open."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell


def setting_text(value: object) -> str:
    """One of a sweep's settings, as its table and its figure show it."""
    return f"{value:g}" if isinstance(value, float) else printable(str(value))


class Table(NamedTuple):
    """One of the summary's tables, as text that is ready to be laid out."""

    title: str
    header: list[str]
    rows: list[tuple[bool, list[str]]]  # whether each is selected, and its cells
    remarks: list[str]
    frame: pd.DataFrame  # its numbers in full

    def csv(self) -> str:
        frame = self.frame.reset_index(drop=self.frame.index.name is None)
        cells = frame.map(lambda cell: as_text("; ".join(cell) if isinstance(cell, tuple) else cell))
        return cells.to_csv(index=False, float_format="%.6g", lineterminator="\r\n")

    def lines(self) -> list[str]:
        rows = [
            (False, self.header),
            *((mark, [printable(cells[0]), *cells[1:]]) for mark, cells in self.rows),
        ]
        widths = [max(cell_len(cells[at]) for _, cells in rows) for at in range(len(self.header))]
        lines = [
            ("* " if mark else "  ")
            + label
            + " " * (widths[0] - cell_len(label))
            + "".join(f"  {cell:>{width}}" for cell, width in zip(rest, widths[1:], strict=True))
            for mark, (label, *rest) in rows
        ]
        return [
            self.title,
            *[line.rstrip() for line in lines] * bool(self.rows),
            *(wrapped(remark, "  ") for remark in self.remarks),
        ]

    def html(self) -> str:
        def row(tag: str, mark: bool, cells: list[str]) -> str:
            texts = [html.escape(printable(cell)) for cell in cells]
            return (
                "<tr>"
                + "".join(f"<{tag}>{f'<b>{text}</b>' if mark else text}</{tag}>" for text in texts)
                + "</tr>"
            )

        body = "".join(row("td", *each) for each in self.rows)
        table = f"<table><thead>{row('th', False, self.header)}</thead><tbody>{body}</tbody></table>" * bool(
            body
        )
        return f"<h4>{html.escape(self.title)}</h4>{table}{paragraphs(self.remarks)}"


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def paragraphs(texts: list[str]) -> str:
    return "".join(f"<p>{html.escape(printable(text))}</p>" for text in texts)
