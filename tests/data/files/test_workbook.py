import zipfile

import numpy as np
import openpyxl
import pytest

from tests.data.files.tables import read_table

ROWS = [["site", "x", "y"], ["north", 1, 2], [None, 3, 4], ["south", 5, 6], [None, 7, 8]]


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    return book


@pytest.fixture
def saved(tmp_path):
    """Gives a workbook's table, once any pairs of old and new text are replaced in its XML."""

    def saved(book, *changes, **options):
        book.save(tmp_path / "draft")
        with zipfile.ZipFile(tmp_path / "draft") as draft, zipfile.ZipFile(tmp_path / "book", "w") as file:
            for name in draft.namelist():
                text = draft.read(name).decode().replace("<v></v>", "<v />")
                for old, new in changes:
                    text = text.replace(old, new)
                file.writestr(name, text)
        return read_table(tmp_path / "book", **options)

    return saved


def test_a_merged_cell_fills_its_rows_and_a_merged_title_is_still_a_title(book, saved):
    book.active.insert_rows(1)
    book.active["A1"] = "My trial"
    for cells in ["A1:C1", "A3:A4", "A5:A9"]:
        book.active.merge_cells(cells)
    with pytest.warns(UserWarning, match="skipped 1 line above the header"):
        assert saved(book).detect("site").tolist() == ["north", "north", "south", "south"]


def test_a_name_merged_over_a_row_of_units_is_no_level(book, saved):
    book.active.insert_rows(2)
    book.active["B2"] = "mg"
    book.active["C2"] = "kg"
    book.active.merge_cells("A1:A2")
    with pytest.warns(UserWarning, match="line 2: the row under the header"):
        assert saved(book).lines == [3, 4, 5, 6]


@pytest.mark.parametrize(
    ("cell", "changes", "message"),
    [
        ("#DIV/0!", [], "'#DIV/0!' is a spreadsheet's error"),
        ("=1/0", [('"B3"><f>1/0</f><v />', '"B3" t="e"><f>1/0</f><v>#DIV/0!</v>')], "'#DIV/0!' is a spread"),
    ],
)
def test_a_cell_that_failed_is_missing_and_is_named(book, saved, cell, changes, message):
    book.active["B3"] = cell
    table = saved(book, *changes)
    assert table.numbers("y").tolist() == [2, 4, 6, 8]
    with pytest.warns(UserWarning, match=f"line 3, column 'x': {message}"):
        np.testing.assert_array_equal(table.detect("x"), [1, np.nan, 5, 7])


@pytest.mark.parametrize("changes", [[], [("<v />", "")], [("<v />", "<v>0</v>")]])
def test_a_formula_that_was_never_calculated_is_refused_where_it_is_used(book, saved, changes):
    book.active["B3"] = "=C3"
    table = saved(book, *changes)
    assert table.numbers("y").tolist() == [2, 4, 6, 8]
    with pytest.raises(ValueError, match=r"line 3, column 'x': the formula has no stored value.*--drop x"):
        table.detect("x")


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ([("<v />", "<v>4</v>")], 4),
        ([("<v />", "<v>0</v>"), ('fullCalcOnLoad="1"', "")], 0),
        ([('"B3">', '"B3" t="str">')], np.nan),
    ],
)
def test_a_formula_with_a_stored_value_has_it(book, saved, changes, value):
    book.active["B3"] = "=C3"
    np.testing.assert_array_equal(saved(book, *changes).detect("x"), [1, value, 5, 7])


def test_a_total_that_was_never_calculated_is_left_out(book, saved):
    book.active.append(["Total", "=SUM(B2:B5)", "=SUM(C2:C5)"])
    with pytest.warns(UserWarning, match="totals and notes were left out"):
        assert saved(book).numbers("y").tolist() == [2, 4, 6, 8]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(book, saved, state):
    old = book.create_sheet("old")
    for row in [["z"], *[[1]] * 50]:
        old.append(row)
    old.sheet_state = state
    assert saved(book).columns == ROWS[0]
    assert saved(book, sheet="old").columns == ["z"]
    book.active.delete_rows(1, 5)
    with pytest.raises(ValueError, match="--sheet picks a hidden one: 'old'"):
        saved(book)


def test_a_vast_sheet_is_never_expanded(book, saved):
    """It would take 550 GB."""
    notes = book.create_sheet("notes")
    notes["A1"] = notes["XFD1048576"] = "x"
    with pytest.warns(UserWarning, match="'Sheet', the largest"):
        assert saved(book).columns == ROWS[0]
    with pytest.raises(ValueError, match="'notes' has values as far as row 1,048,576 and column 16,384"):
        saved(book, sheet="notes")


def open_document(path, *rows):
    """Of one sheet, whose first row names the columns site and x."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ["office", "table", "text", "calcext"]
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in [word("site") + word("x"), *rows])
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def word(text, more=""):
    return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'


def test_an_open_document_has_its_merged_cells_errors_and_formulas(tmp_path, said):
    covered = "<table:covered-table-cell/>"
    rows = [
        word("north", 'table:number-rows-spanned="3"') + word("1"),
        covered + word("#DIV/0!", 'office:string-value="" calcext:value-type="error"'),
        covered + '<table:table-cell table:formula="of:=1+1"/>',
        word("south") + word("4"),
    ]
    table = read_table(open_document(tmp_path / "book", *rows))
    assert table.detect("site").tolist() == ["north", "north", "north", "south"]
    with pytest.raises(ValueError, match="line 4, column 'x': the formula has no stored value"):
        table.detect("x")
    table = read_table(open_document(tmp_path / "book", *rows[:2], rows[3]))
    np.testing.assert_array_equal(table.detect("x"), [1, np.nan, 4])
    assert "line 3, column 'x': '#DIV/0!'" in said()


def test_an_open_document_that_repeats_a_cell_past_the_limit_is_refused(tmp_path):
    with pytest.raises(ValueError, match="the limit is 25,000,000 cells"):
        read_table(open_document(tmp_path / "book", word("1", 'table:number-columns-repeated="20000000"')))
