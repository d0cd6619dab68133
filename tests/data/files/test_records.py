from pathlib import Path

import pytest

from agp.data.files.records import split_records


def split(text):
    return split_records(text, Path("data.csv"))


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " ", "   ", " \t ", ", ", " ; "])
def test_each_delimiter_is_found(delimiter):
    rows = [["a", "b", "c"], ["1", "2.5", "-3"], ["4", "5", "6"]]
    assert split("\n".join(map(delimiter.join, rows))).rows == rows


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("mass, kg;length, m\n1,5;2,5", ["1,5", "2,5"]),
        ("a b\n1,5 2,5", ["1,5", "2,5"]),
        ("a,b\n1,5\n2,5", ["2", "5"]),
        ("a\n1,5\n2,5", ["2,5"]),
        ("fly ash\n1.5\n2.5", ["2.5"]),
        ("site,y\nPlot 1234 north,1", ["Plot 1234 north", "1"]),
        ("a,b,note\n1.5,2.5,wet; 3", ["1.5", "2.5", "wet; 3"]),
        ('a b note\n1 2 "wet, cold"', ["1", "2", "wet, cold"]),
        ("a\tb\tc\n1\t\t3", ["1", "", "3"]),
        ('a,b\n"1" , "x ""y"""', ["1", 'x "y"']),
        ("sep=:\na:b\n1:2", ["1", "2"]),
    ],
)
def test_a_delimiter_inside_a_cell_does_not_split_it(text, last):
    assert split(text).rows[-1] == last


def test_line_numbers_count_hints_empty_rows_and_cells_that_span_lines():
    assert split('sep=,\na,b\n\n1,"two\nlines"\n,\n2,x\n').lines == [2, 4, 7]


@pytest.mark.parametrize("last", ["3,z", '3,"z"'])
def test_an_unclosed_quote_is_refused_with_its_line(last):
    with pytest.raises(ValueError, match="line 2: a quote is not closed"):
        split(f'a,b\n1,"x\n2,y\n{last}\n')


@pytest.mark.parametrize(
    "rows",
    [
        '2,"\n3,"',
        '2,"\n3,y\n\n4,y\n5,"',
        '",2\ny,3\n",4',
        '2,"about\n3,y\n4,six"',
        'x,"\ny,z\nw,"',
    ],
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_quotes_that_would_swallow_rows_are_refused_with_their_line(rows, delimiter):
    with pytest.raises(ValueError, match=r"line 3: a quote opens here.*ditto"):
        split(f"a,b\n1,0\n{rows}\n7,8\n".replace(",", delimiter))


@pytest.mark.parametrize(
    "note", ["wet,\nthen dry, and cold", "\nwet\n", "seen by\nA, B, C", "doses\n1, 2 mg"]
)
def test_a_note_of_several_lines_is_one_cell(note):
    assert split(f'a,b\n1,"{note}"\n2,x\n').rows[1:] == [["1", note.strip()], ["2", "x"]]
