"""Workbooks. Their cells become text, since one column of a sheet may mix every type."""

import io
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from agp.data.arguments import known
from agp.data.files.records import NO_DELIMITER, Records
from agp.data.files.sheets import ExcelSheets, OpenSheets, Survey
from agp.data.files.sizes import LONGEST_CELL, MOST_SHEET_CELLS, check_expanded, long_cell
from agp.data.numbers import as_cell
from agp.data.remarks import warn


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    from python_calamine import CalamineError

    faults = CalamineError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, ExpatError, ParseError
    try:
        yield
    except BaseException as error:
        # A panic in the library's Rust is no Exception, and has no class to import. Zip files that are
        # locked, or packed in a rare way, raise a RuntimeError.
        if not isinstance(error, (*faults, RuntimeError)) and type(error).__name__ != "PanicException":
            raise
        advice = "If it is a zip archive, unpack it."
        raise ValueError(f"{path} is not a workbook, or is damaged or locked ({error}). {advice}") from None


def _check_area(area: int, survey: Survey, name: str, path: Path) -> None:
    if area > MOST_SHEET_CELLS:
        raise ValueError(
            f"{path}: the sheet {name!r} has values as far as row {survey.height:,} and column "
            f"{survey.width:,}, and the limit is {MOST_SHEET_CELLS:,} cells, empty or not. "
            "Delete any stray cells outside the table, or save the table as CSV."
        )


def _open_sheets(data: bytes, path: Path) -> ExcelSheets | OpenSheets | None:
    """The XML of a workbook that has any, once it is known that the library can open it within the limits."""
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_expanded(sum(part.file_size for part in archive.filelist if "sheets/" not in part.filename), path)
    if OpenSheets.CONTENT not in archive.namelist():
        return ExcelSheets(archive) if ExcelSheets.BOOK in archive.namelist() else None
    sheets = OpenSheets(archive)
    if sheets.surveys:  # the library expands all the sheets of this format as it opens it
        name, largest = max(sheets.surveys.items(), key=lambda item: item[1].area)
        _check_area(sum(survey.area for survey in sheets.surveys.values()), largest, name, path)
    return sheets


def _count_values(book: Any, name: str) -> int:
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    return sum(len(row) - row.count("") for row in sheet.iter_rows()) if sheet.height else 0


def _choose(book: Any, count_values: Callable[[str], int], path: Path) -> str:
    """The visible sheet with the most values."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if len(sheets) == len(visible) == 1:
        return visible[0]
    sizes = {name: size for name in visible if (size := count_values(name))}
    if not sizes:
        hidden = ", ".join(repr(sheet.name) for sheet in sheets if sheet.name not in visible)
        hint = f" --sheet picks a hidden one: {hidden}." if hidden else ""
        raise ValueError(f"{path} is empty in every visible sheet.{hint}")
    name = max(sizes, key=sizes.__getitem__)
    if len(sizes) > 1:
        warn(
            f"{path} has several sheets; {name!r}, the largest, was read. --sheet picks another.",
            shared="The workbook has several sheets, and the largest was read.",
        )
    return name


def _read_rows(sheet: Any, survey: Survey, path: Path) -> dict[int, list[str]]:
    """Those that are not empty, by their number from 0."""
    top, left = sheet.start or (0, 0)
    width = max(left + sheet.width, survey.width)
    rows = {
        number: [""] * left + list(map(as_cell, row)) + [""] * (width - left - len(row))
        for number, row in enumerate(sheet.to_python(), top)
        if row.count("") < len(row)
    }
    for (number, column), failure in survey.failures.items():
        rows.setdefault(number, [""] * width)[column] = failure
    for number, row in rows.items():
        if max(map(len, row)) > LONGEST_CELL:
            raise long_cell(f"{path}, line {number + 1}")
    rows = {number: rows[number] for number in sorted(rows) if any(rows[number])}
    numbers = list(rows)
    # A merged cell's value belongs to all its rows. It stays in one column, as a title across a table must.
    for (first, column), (last, _) in survey.merged:
        if first in rows and column < width:
            for number in numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]:
                rows[number][column] = rows[first][column]
    return rows


def read_workbook(data: bytes, path: Path, name: str | None) -> Records:
    """The named sheet, or else the largest that is not hidden."""
    from python_calamine import CalamineWorkbook

    with _refusing_damage(path):
        sheets = _open_sheets(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if name is not None:
            name = known("sheet", name, book.sheet_names)
        elif sheets:
            name = _choose(book, sheets.count_values, path)
        else:
            name = _choose(book, partial(_count_values, book), path)
        survey = sheets.survey(name, path) if sheets else Survey()
        _check_area(survey.area, survey, name, path)
        knows_merged = not isinstance(sheets, OpenSheets)  # which the survey has found for itself
        sheet = book.get_sheet_by_name(name, load_merged_cells=knows_merged)
        if knows_merged:
            survey.merged = sheet.merged_cell_ranges
        rows = _read_rows(sheet, survey, path)
    empty = [number + 1 for number in range(max(rows, default=0)) if number not in rows]
    return Records(list(rows.values()), [number + 1 for number in rows], NO_DELIMITER, empty)
