"""What the XML of a workbook says, and calamine does not.

The library gives an error, or a formula with no stored value, as an empty cell. It also allocates the whole
rectangle around a sheet's values, so that has to be measured first. Nothing here keeps the values.
"""

import re
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from agp.data.files.sizes import CHUNK, MOST_BYTES, MOST_SHEET_CELLS, check_expanded
from agp.data.numbers import MISSING, UNCALCULATED

Place = tuple[int, int]  # a row and a column, from 0
Attributes = dict[str, str]


@dataclass
class Survey:
    height: int = 0  # to the last row with a value
    width: int = 0
    count: int = 0  # of values
    failures: dict[Place, str] = field(default_factory=dict)  # errors, and formulas with no stored value
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # each range's first and last cell

    @property
    def area(self) -> int:
        return self.height * self.width


def _as_error(text: str) -> str:
    """An error in a spelling that the table knows, since new ones keep coming."""
    return text if text and text.lower() in MISSING else "#ERROR!"


@cache
def _local(tag: str) -> str:
    """An element's name without its prefix, which differs between writers."""
    return tag.rpartition(":")[2]


@cache
def _column_number(letters: str) -> int:
    """From 0, for A."""
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters.upper()[::-1])) - 1


class _ExcelScan:
    """Follows the elements of a sheet. A cell is ``c``, with a formula ``f`` and a value ``v`` or ``is``."""

    def __init__(self, parser: Any) -> None:
        self.survey = Survey()
        self.formulas: dict[Place, str] = {}  # what is stored for each
        self._parser = parser
        self._row = -1
        self._column = -1
        self._type: str | None = None
        self._is_formula = False
        parser.StartElementHandler = self._start

    def _start(self, tag: str, attributes: Attributes) -> None:
        tag = _local(tag)
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_number(letters) if letters else self._column + 1
            self._type = attributes.get("t")
            self._is_formula = False
        elif tag in ("v", "is", "f"):
            self.survey.height = max(self.survey.height, self._row + 1)
            self.survey.width = max(self.survey.width, self._column + 1)
            if tag == "f" and self._column >= 0:
                self._is_formula = True
                self.formulas[self._row, self._column] = ""
            elif self._is_formula or self._type == "e":
                self._listen()
        elif tag == "row":
            self._row = int(attributes.get("r", self._row + 2)) - 1
            self._column = -1
        elif tag in ("extLst", "conditionalFormatting", "dataValidations"):  # whose formulas are in no cell
            self._parser.StartElementHandler = None

    def _listen(self) -> None:
        """To the text of this one value, since listening to them all would double the time."""
        pieces: list[str] = []

        def end(tag: str) -> None:
            self._parser.CharacterDataHandler = None
            self._parser.EndElementHandler = None
            text = "".join(pieces)
            if self._type == "e":
                self.survey.failures[self._row, self._column] = _as_error(text)
            if self._is_formula:  # which may have given an empty text
                self.formulas[self._row, self._column] = text or " " * (self._type in ("str", "inlineStr"))

        self._parser.CharacterDataHandler = pieces.append
        self._parser.EndElementHandler = end


class ExcelSheets:
    """Of an .xlsx file."""

    BOOK = "xl/workbook.xml"

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        book = ElementTree.fromstring(archive.read(self.BOOK))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.attrib["Target"].lstrip("/").removeprefix("xl/") for link in links}
        parts = {part.filename.lower(): part for part in archive.filelist}
        self._parts = {
            sheet.get("name"): parts.get(f"xl/{targets[link]}".lower())
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and link in targets
        }
        self._parts = {name: part for name, part in self._parts.items() if part}
        self._awaits_calculation = any(
            settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.iterfind("{*}calcPr")
        )

    def count_values(self, name: str) -> int:
        """Nearly, and at the speed of unpacking."""
        part: Any = self._parts[name]
        if part.file_size > MOST_BYTES:
            return part.file_size
        with self._archive.open(part) as file:
            chunks = iter(partial(file.read, CHUNK), b"")
            return sum(len(re.findall(rb"</(?:\w+:)?(?:v|is)>", chunk)) for chunk in chunks)

    def survey(self, name: str, path: Path) -> Survey:
        part: Any = self._parts[name]
        check_expanded(part.file_size, path)
        parser = expat.ParserCreate()
        scan = _ExcelScan(parser)
        with self._archive.open(part) as file:
            parser.ParseFile(file)
        # XlsxWriter, which pandas uses, stores 0 for every formula, and asks Excel to calculate on opening.
        are_stand_ins = self._awaits_calculation and set(scan.formulas.values()) == {"0"}
        for place, stored in scan.formulas.items():
            if are_stand_ins or not stored:
                scan.survey.failures[place] = UNCALCULATED
        return scan.survey


class OpenSheets:
    """Of an OpenDocument file, which has all its sheets in one part, and writes a run of like cells once."""

    CONTENT = "content.xml"

    def __init__(self, archive: ZipFile) -> None:
        self.surveys: dict[str, Survey] = {}
        self._survey = Survey()
        self._rows = range(0)
        self._columns = range(0)
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        with archive.open(self.CONTENT) as file:
            self._parser.ParseFile(file)

    def count_values(self, name: str) -> int:
        return self.surveys[name].count

    def survey(self, name: str, path: Path) -> Survey:
        return self.surveys[name]

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table:table":
            self._survey = self.surveys.setdefault(attributes.get("table:name", ""), Survey())
            self._rows = range(0)
        elif tag == "table:table-row":
            self._rows = _run(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._columns = _run(self._columns, attributes.get("table:number-columns-repeated"))
            if "office:value-type" in attributes or "table:formula" in attributes:
                self._note_cells(attributes)

    def _note_cells(self, attributes: Attributes) -> None:
        survey = self._survey
        survey.height = self._rows.stop
        survey.width = max(survey.width, self._columns.stop)
        survey.count += len(self._rows) * len(self._columns)
        if (
            span := int(attributes.get("table:number-rows-spanned", 1))
        ) > 1 and survey.area <= MOST_SHEET_CELLS:
            top = self._rows.start
            survey.merged += [((top, column), (top + span - 1, column)) for column in self._columns]
        if attributes.get("calcext:value-type") == "error":
            self._parser.CharacterDataHandler = self._note_error
        elif "office:value-type" not in attributes:
            self._fail(UNCALCULATED)

    def _note_error(self, text: str) -> None:
        if text.strip():
            self._parser.CharacterDataHandler = None
            self._fail(_as_error(text.strip()))

    def _fail(self, failure: str) -> None:
        if self._survey.area <= MOST_SHEET_CELLS:  # or the sheet is about to be refused
            self._survey.failures |= {
                (row, column): failure for row in self._rows for column in self._columns
            }


def _run(last: range, length: str | None) -> range:
    return range(last.stop, last.stop + int(length or 1))
