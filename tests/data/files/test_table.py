import json

import numpy as np
import pandas as pd
import pytest

from agp.cli.response import Options, Roles, read_given
from tests.data.files.tables import read_table


def values(table):
    return {name: table.numbers(name).tolist() for name in table.columns}


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,2\n-3,4000\n",
        " a , b \n 1.5 , 2\u00a0\n-3,4000",
        "a,b,\n1.5,2,\n-3,4000,\n,,\n",
        "a,b\n1.5,2,\n\n-3,4000,\n",
        "a,b,,\n1.5,2\n-3,4000\n",
        "\n,a,,b\n,1.5,,2\n,-3,,4000\n",
        '"a","b"\n"1.5","2"\n"-3","4000"\n',
        "sep=;\r\na;b\r\n1,5;2\r\n\u22123;4\u00a0000\r\n",
    ],
)
def test_untidy_files_give_the_same_values(read, text):
    assert values(read(text)) == {"a": [1.5, -3], "b": [2, 4000]}


@pytest.mark.parametrize("shape", [(3, 1), (4, 5000), (5000, 4)])
def test_what_pandas_writes_is_read_back_exactly(read, shape):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=shape)).add_prefix("x")
    table = read(frame.to_csv(index=False))
    assert values(table) == frame.to_dict("list")


def test_each_column_is_read_as_what_it_holds(read):
    table = read(
        "day;a;drug;ok;share\n31.01.2024;1,5;None;TRUE;12%\n;N/A;NA;;\n01.02.2024;2;10 mg;false;7%\n"
    )
    assert table.detect("day").dt.strftime("%F").fillna("").tolist() == ["2024-01-31", "", "2024-02-01"]
    np.testing.assert_array_equal([table.detect("a"), table.detect("ok")], [[1.5, np.nan, 2], [1, np.nan, 0]])
    assert table.detect("drug").add_categories("").fillna("").tolist() == ["None", "", "10 mg"]
    with pytest.warns(UserWarning, match="without the sign %"):
        np.testing.assert_array_equal(table.detect("share"), [12, np.nan, 7])


@pytest.mark.parametrize(
    "cells",
    [
        "2024-02-01|2024-03-13",
        "2024/02/01 00:00|2024/03/13 00:00",
        "1.2.2024|13.3.2024",
        "01FEB2024:10:30:00|13MAR2024:00:00:00",
        "2024-02|2024-03-13",
        "01/02/2024|13/03/2024",
        "2/1/2024|3/13/2024",
        "1-Feb-2024|13-Mar-2024",
        "Feb 1, 2024|March 13, 2024",
    ],
)
def test_dates_are_read_in_the_usual_spellings(read, cells):
    first, second = cells.split("|")
    assert read(f"day;y\n{first};1\n{second};2").detect("day").dt.strftime("%F").tolist() == [
        "2024-02-01",
        "2024-03-13",
    ]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2024|03/04/2024|05/05/2024", "line 2.*could have its day or its month first"),
        ("13/02/2024|02/14/2024|15/02/2024", "line 3.*is not a date like the others"),
        ("2024-01-01|soon|2024-01-02", "line 3.*'soon' is not a date"),
        ("01.13.2024|02.03.2024|04.05.2024", "line 2.*is not a date like the others"),
        ("ND|ND|trace|0.3", "line 4.*'trace' is not a number"),
        ("|".join(f"{i}.5 kg/m2" for i in range(9)), "line 2.*is not a number"),
        ("1.5|2,5|3", "line 3.*another decimal mark"),
        ("<0.1|2,5|0.3", "line 3.*another decimal mark"),
        ("|".join(f"{i}%" for i in range(9)) + "|%", "line 11.*'%' is not a number"),
    ],
)
def test_what_is_ambiguous_is_named(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read("x;y\n" + "".join(f"{cell};1\n" for cell in cells.split("|"))).detect("x")


def test_a_code_is_one_level_however_it_is_written(read):
    table = read("code;y\n2;1\n2,0;1\n007;1\n2.50;1")
    assert table.levels("code").tolist() == ["2", "2", "007", "2.5"]
    assert table.levels("code", known={"2.50"}).tolist() == ["2", "2", "007", "2.50"]


@pytest.mark.parametrize(
    "text", [",a,b\n0,1,2\n1,3,4", '"","a","b"\n"x",1,2\n"y",3,4', '"a" "b"\n"1" 1 2\n"2" 3 4']
)
def test_row_names_are_left_out_with_a_warning(read, text):
    with pytest.warns(UserWarning, match="row names"):
        assert values(read(text)) == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("a,b\n", "no rows of data"),
        ("850,852,fat\n", "no rows of data"),
        ("a,b,a \n1,2,3", "2 columns named 'a'"),
        ("a,b,c\n1,2,3\n\n4,5\n", "line 4 has 2 fields, but the header has 3"),
        ("a,b\n1,2\n3,4,5\n6,7", "line 3 has 3 fields, but the header has 2"),
        ("a,b\n1,2\n3,4\n5,6,7", "line 4 has 3 fields, but the header has 2"),
        ("a,b\n0.5,1,2\n0.7,3,4", "line 2 has 3 fields, but the header has 2"),
        ("a,,c\n1,2,3", "column 2 has values but no name"),
    ],
)
def test_a_malformed_file_is_refused_with_the_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("cell", ["inf", "#####", "<a little", "12,5 mg"])
def test_a_bad_cell_is_named_with_its_file_line_and_column(read, cell):
    with pytest.raises(ValueError, match=f"data.csv, line 4, column 'b': '{cell}' is .*empty the cell"):
        read(f"a;b\n1;2\n\n3;{cell}\n4;5").detect("b")


def test_a_comma_that_nothing_explains_is_refused(read):
    with pytest.raises(ValueError, match=r"line 3, column 'b': '1,234' could be 1\.234 or 1234"):
        values(read("a;b\n1;2\n3;1,234"))


def test_so_is_a_point_that_would_set_some_cells_a_thousand_times_apart(read):
    with pytest.raises(ValueError, match=r"line 3, column 'b': '1.234' could be 1\.234 or 1234"):
        values(read("a;b\n1;987\n3;1.234"))


@pytest.mark.parametrize("text", ["a;b\n0,5;1,234", "a;b\n0.5;1.234", "a,b\n5,1.234"])
def test_three_decimals_follow_the_rest_of_the_file(read, text):
    assert read(text).numbers("b")[0] == 1.234


@pytest.mark.parametrize(
    ("text", "value"), [("a;b\n0,5;1.234", 1234), ('a,b\n0.5,"1,234"', 1234), ("a;b\n5;1.234", 1.234)]
)
def test_a_mark_that_could_be_a_thousands_separator_is_read_with_a_warning(read, text, value):
    with pytest.warns(UserWarning, match="column 'b'.*thousands separator"):
        assert read(text).numbers("b")[0] == value


@pytest.mark.parametrize(
    "footer", ["Total,66,132", "Mean,6,12\nSD,3.3,6.6", ",66,132", "Source: the lab", "Sum,66,132\n# end,,"]
)
def test_totals_and_notes_below_the_data_are_left_out(read, footer):
    with pytest.warns(UserWarning, match="from line 13 .*totals and notes were left out"):
        assert (
            len(read("id,a,b\n" + "".join(f"P{i},{i},{2 * i}\n" for i in range(1, 12)) + footer).lines) == 11
        )


def test_a_last_row_that_is_called_total_and_is_none_is_refused(read):
    with pytest.raises(ValueError, match=r"line 13: the table ends in a row labelled 'Total'.*Delete it"):
        read("id,a\n" + "".join(f"P{i},{i}\n" for i in range(11)) + "Total,700")


def test_times_of_day_and_durations_count_in_days(read):
    assert read("t,y\n06:00,1\n18:00:00,1\n2 days 12:00:00,1\n3 days,1").detect("t").tolist() == [
        0.25,
        0.75,
        2.5,
        3,
    ]


def test_a_no_break_space_makes_no_new_level(column):
    table = column("New York|New\xa0York|Oslo")
    assert table.detect("x").tolist() == ["New York", "New York", "Oslo"]
    assert table.levels("x", known={"New\xa0York"})[1] == "New\xa0York"


def test_levels_that_look_like_gaps_or_numbers_stay_apart(read):
    table = read("grade,code\n-,250.1\n+,250.10\n++,V10")
    assert [table.levels(name).tolist() for name in table.columns] == [
        ["-", "+", "++"],
        ["250.1", "250.10", "V10"],
    ]


def test_the_header_is_the_row_that_has_the_names_asked_for(tmp_path):
    (tmp_path / "data.csv").write_text("Cohort B,Oslo,final\na,b,y\n1,5,3\n4,2,6")
    with pytest.warns(UserWarning, match="skipped 1 line"):
        assert read_table(tmp_path / "data.csv", expected=["Y"]).columns == ["a", "b", "y"]


def test_gaps_in_a_single_column_are_known_as_empty_rows(read):
    table = read("a\n1\n\n2\n")
    assert (values(table), table.empty) == ({"a": [1, 2]}, [3])


def test_a_name_is_found_despite_case_spaces_and_normal_form(read):
    table = read("Caf\u00e9,x,X\n1,2,3")
    assert [table.find(name) for name in (" cafe\u0301 ", "x", "X")] == ["Caf\u00e9", "x", "X"]


@pytest.mark.parametrize(
    ("name", "hint"),
    [("watr", "did you mean 'Water'"), ("PH", "did you mean 'pH' or 'ph'"), ("z", "columns are 'Water', ")],
)
def test_an_unknown_name_comes_with_a_hint(read, name, hint):
    with pytest.raises(ValueError, match=f"no column '{name}'.*{hint}"):
        read("Water,pH,ph\n1,2,3").find(name)


def test_a_file_with_no_header_has_columns_by_number(read):
    with pytest.warns(UserWarning, match="no header.*V1 to V3"):
        table = read(" 0.1  18.0  2.3\n 0.2   0.0  7.0")
    assert table.numbers(table.find("3")).tolist() == table.numbers("V3").tolist() == [2.3, 7]


@pytest.mark.parametrize(
    ("cells", "expected", "message"),
    [
        ("<0.05|0.3|< 0.1", [0.05 / 2**0.5, 0.3, 0.1 / 2**0.5], "square root of 2, which is 0.0353553"),
        ("\u22640,5|1,5|NA", [0.5 / 2**0.5, 1.5, np.nan], "line 2, column 'x'"),
        ("<LOD|0.4|0.2", [0.2 / 2**0.5, 0.4, 0.2], "least value, 0.2, was taken"),
        ("ND|n.d.|Not detected|BLQ|4", [*[4 / 2**0.5] * 4, 4], "4 such cells"),
        (">100|7|>ULOQ", [100, 7, 100], "above a limit, and was read as the limit itself, which is 100"),
        ("<-2|-1|3", [-2, -1, 3], "the limit itself, which is -2"),
        ("<1%|5%", [2**-0.5, 5], "without the sign %"),
    ],
)
def test_a_predictor_is_filled_beyond_its_limits(column, said, cells, expected, message):
    np.testing.assert_allclose(column(cells).detect("x"), expected)
    assert message in said()


def test_a_response_is_censored_at_its_limits(column, said):
    roles, options = Roles("x", None, None, None), Options(None, False, False, False, [], None)
    _, values, _, _, censoring, *_ = read_given(
        column("<0.5|2|ND|>9|NA|0.4"), roles, options, np.ones(6, bool)
    )
    np.testing.assert_array_equal(values, [0.5, 2, 0.4, 9, np.nan, 0.4])
    assert censoring.tolist() == [-1, 0, -1, 1, 0, 0]
    assert (
        "'<0.5' is below a limit, and was censored at the limit, which is 0.5. The column has 2 such cells"
        in said()
    )


def test_new_rows_take_an_unstated_limit_from_the_fitted_file(column, said):
    fitted = column("<LOD|0.2|0.9")
    filled = fitted.detect("x")[0]
    new = column("<LOD|0.7")
    new.reading.conventions.update(json.loads(json.dumps(fitted.reading.conventions)))
    assert new.numbers("x").tolist() == [filled, 0.7]
    with pytest.raises(ValueError, match="'<LOD' states no limit, and the column has no number"):
        column("<LOD|NA").numbers("x")


@pytest.mark.parametrize(
    "cells", ["<50|>=50|<50", "<18|18-64|>64", "ND|SD|NY", "(1)|(2)|(1)", "<1,000|>1,000"]
)
def test_levels_that_look_like_limits_or_negatives_stay_levels(column, cells):
    assert column(cells).detect("x").tolist() == cells.split("|")


@pytest.mark.parametrize(
    "cells",
    ["(12.5)|1,000.25", "(12,5)|1.000,25", "12,50-|1.000,25", "($12.50)|$1,000.25", "$ (12.50)|$ 1,000.25"],
)
def test_an_accountants_negative_is_negative(column, said, cells):
    assert column(cells).detect("x").tolist() == [-12.5, 1000.25]
    assert "were read as negative" in said()


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#WERT!", "Err:502"])
@pytest.mark.parametrize("others", ["1.5|2", "a|b", "2024-01-31|2024-02-01"])
def test_a_spreadsheets_error_is_missing_with_a_warning(column, error, others):
    with pytest.warns(UserWarning, match=f"line 2, column 'x': '{error}' is a spreadsheet's error"):
        assert pd.isna(column(f"{error}|{others}").detect("x")).tolist() == [True, False, False]


@pytest.mark.parametrize(
    "cells",
    [
        "-999|-999.0|-9.99e2|refused|1.5",
        "-999,00|-999|-999|Refused|1,5",
        "-999|-999.0|REFUSED|refused|north",
        "-999|-999.0|-999|refused|2024-01-31",
    ],
)
def test_the_users_codes_are_missing_in_every_kind_of_column(column, cells):
    found = column(cells, missing=["-999", "Refused"]).detect("x")
    assert pd.isna(found).tolist() == [True, True, True, True, False]


def test_a_code_is_no_limit_and_does_not_set_one(column, said):
    found = column("ND|-9|9|<9|12", missing=["-9", "9"]).detect("x")
    np.testing.assert_allclose(found, [9 / 2**0.5, np.nan, np.nan, 9 / 2**0.5, 12])
    assert np.isnan(column("ND|3", missing=["ND"]).detect("x")[0])


def test_a_wide_file_gets_few_warnings_of_one_kind(read, recwarn):
    table = read("\n".join(",".join(cell.format(j) for j in range(30)) for cell in ["x{}", "2", "<1"]))
    assert {table.detect(name)[1] for name in table.columns} == {2**-0.5}
    assert len(recwarn) == 9
    assert "Further columns like it get no warning" in str(recwarn[-1].message)


@pytest.mark.parametrize(
    "rows",
    [",mg/L,mmHg", "-,10^9/L,%", ",,kg", ",-,-", "Site,Blood lead,Pressure\ntext,(mg),[-]", "name,mg,"],
)
def test_units_and_labels_under_the_header_are_left_out(read, said, rows):
    table = read(f"site,a,y\n{rows}\nOslo,<1,2\nRome,3,4\nOslo,5,6", expected=["y"])
    assert (table.columns, table.numbers("y").tolist()) == (["site", "a", "y"], [2, 4, 6])
    assert "line 2: the row under the header" in said()


@pytest.mark.parametrize("row", ["Bern,NA,NA", "Bern,<LOD,ND", "Bern,oops,3", "Bern,12 mg,", "Oslo,oops,"])
def test_a_first_row_of_data_is_not_taken_for_units(read, row):
    assert read(f"site,a,y\n{row}" + "\nOslo,1,2" * 5).lines[0] == 2


def test_an_accountants_total_is_left_out(read):
    with pytest.warns(UserWarning, match="totals and notes were left out"):
        assert read("id,a\np,(2.5)\nq,1\nTotal,(1.5)").lines == [2, 3]
