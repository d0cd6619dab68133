from pathlib import Path

import pytest

from agp.data.files.header import find_header
from agp.data.files.records import split_records


def names(text):
    path = Path("data.csv")
    return find_header(split_records(text, path), path)[1]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "title",
    ["Report", "Report, 2024", "My small trial\n", "# by me, today\n# n = 2", "Size~~Result", "2024~~"],
)
def test_titles_are_skipped_with_a_warning(title, delimiter):
    with pytest.warns(UserWarning, match="skipped . lines? above the header"):
        assert names(f"{title}\na~b~c\n1~5~3\n4~2~6".replace("~", delimiter)) == ["a", "b", "c"]


@pytest.mark.parametrize(
    "text",
    [
        "850,852,854,fat\n2.1,2.2,2.3,20\n2.4,2.5,2.6,30",
        ",a,b\nr1,<LOD,2\nr2,1,2\nr3,1,2",
        "a,b\nkg,m\n1,2",
        "a,b\nNA,NA\n1,2",
        "# of rooms,price\n1,<LOD\n2,3",
        "Na\n1\n2",
        "a,b\nx,y",
    ],
)
def test_the_first_line_is_the_header_when_it_names_the_columns(text):
    assert names(text) == text.split("\n")[0].split(",")


def test_a_header_written_by_numpy_loses_its_hash():
    assert names("# a b\n1 2\n3 4") == ["a", "b"]


@pytest.mark.parametrize("header", ["850,852,854", "0,1,2", "900,870,400"])
def test_an_axis_of_numbers_is_a_header_with_a_warning(header):
    with pytest.warns(UserWarning, match="numbers on line 1 were read as column names"):
        assert names(f"{header}\n2.1,2.5,2.2\n2.4,2.3,2.6") == header.split(",")


@pytest.mark.parametrize(
    "text",
    [
        " 0.1  18.0  2.3\n 0.2   0.0  7.0",
        "1,2,3\n4,5,6",
        "1\n2",
        "x,1,2\ny,3,4",
        "1,NA,2\n3,5,4\n3,5,4",
        "NA,NA,2\n3,5,4\n3,5,4",
        "# note\n1,5,3\n4,2,6",
        "1,<LOD,2\n3,5,4\n3,5,4",
        "1,(2.5),2\n3,5,4\n3,5,4",
    ],
)
def test_a_file_without_a_header_gets_names_and_keeps_every_row(text):
    records = split_records(text, Path("data.csv"))
    with pytest.warns(UserWarning, match="has no header"):
        header, found = find_header(records, Path("data.csv"))
    assert header + 1 == text.startswith("#")
    assert found == [f"V{at + 1}" for at in range(len(records.rows[-1]))]


@pytest.mark.parametrize(
    ("header", "first"),
    [("# a,c,y", "a"), ("#a;c;y", "a"), ("#,c,y", "#"), ("# cats,# dogs,y", "# cats"), ("#c,c,y", "#c")],
)
def test_a_hash_is_dropped_only_where_it_makes_a_comment_of_the_header(header, first):
    row = ";".join("153") if ";" in header else ",".join("153")
    assert names(f"{header}\n{row}\n{row}")[0] == first


def test_a_name_that_is_asked_for_keeps_its_hash(read):
    assert read("# cases,y\n1,2", expected=["# cases"]).columns == ["# cases", "y"]
