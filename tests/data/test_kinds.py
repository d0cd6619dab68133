import numpy as np
import pandas as pd
import pyreadstat
import pytest

from agp.data.encoding import learn
from agp.data.files.read import read_table
from agp.data.kinds import DATE, LEVELS, NUMBER, read_column
from agp.data.reading import Reading
from agp.data.schema import Schema
from agp.data.times import as_dates
from tests.data.screened import read

TEXT = {
    "sizes": [f"{i}.5" for i in range(24)],
    "commas": [f"{i},25" for i in range(24)],
    "shares": [f"{i}%" for i in range(24)],
    "gappy": ["NA", *(f"{i}.5" for i in range(23))],
    "limits": ["<0.5", "ND", *map(str, range(1, 23))],
    "flags": ["TRUE", "false"] * 12,
    "clock": ["08:30", "12:00"] * 12,
    "days": [f"{i + 1}.12.2020" for i in range(24)],
    "quarters": ["1998 Q1", "1998 Q4"] * 12,
    "bands": ["<50", ">=50"] * 12,
    "children": ["0", "1", "2", "3+"] * 6,
    "sex": ["Male", "male", "Female"] * 8,
}


def learnt(frame, reading):
    schema = Schema(list(frame), list(frame))
    X = learn(frame, schema, reading, np.ones(len(frame), bool), categorical=[], covariates=[], as_spelt=[])
    return X, schema


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame.to_excel(path, index=False),
        lambda frame, path: frame.to_parquet(path),
        pyreadstat.write_dta,
        pyreadstat.write_sav,
    ],
)
def test_text_means_the_same_in_a_frame_and_in_every_kind_of_file(tmp_path, write):
    frame = pd.DataFrame(TEXT)
    X, schema = learnt(frame, Reading())
    assert [schema.names[j] for j in schema.levels] == ["bands", "children", "sex"]
    assert [schema.names[j] for j in schema.dates] == ["days", "quarters"]
    np.testing.assert_allclose(X[1, :7], [1.5, 1.25, 1, 0.5, 0.5 / 2**0.5, 0, 0.5])
    assert as_dates(X[1, 7:9]).strftime("%F").tolist() == ["2020-12-02", "1998-10-01"]

    write(frame, tmp_path / "data.xlsx")
    table = read_table(tmp_path / "data.xlsx")
    found, other = learnt(pd.DataFrame({name: table.typed(name) for name in TEXT}), table.reading)
    np.testing.assert_array_equal(found, X)
    assert other == schema


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["1", "2", "3"] * 4, NUMBER),
        (["1.1", "1.10", "2"], LEVELS),
        (["1.5", "2.25", "3", "3"], NUMBER),
        (list(map(str, range(40))) * 3, NUMBER),
        (["007", *map(str, range(40))], LEVELS),
        (["BDL", "369", *(f"A{letter}X" for letter in "ABCDEF")], LEVELS),
        (["1960 Jan", "1960 Feb"], DATE),
    ],
)
def test_numbers_that_were_stored_as_text_are_levels_only_if_they_are_spelt_as_codes(cells, kind):
    assert read_column(pd.Series(cells, dtype=object), Reading()).kind == kind


def test_or_if_there_are_a_few_of_them_in_a_covariate(rng):
    X = pd.DataFrame(
        {"site": ["1", "2", "3"] * 20, "age": list(map(str, range(30))) * 2, "arm": [1, 2, 3] * 20}
    )
    assert list(read(X.assign(x=0.5), rng.normal(size=60), covariates=list(X))[1].levels) == [0]


@pytest.mark.parametrize("mark", ['"', "\u201d", "ditto"])
@pytest.mark.parametrize("role", ["keep", "categorical_features", "random_intercepts"])
def test_a_ditto_mark_is_no_level(mark, role):
    with pytest.raises(ValueError, match=r"row 1 .* is a ditto mark"):
        read(
            pd.DataFrame({"site": ["north", mark, "south", "south"]}), [0.1, 0.5, 0.2, 0.9], **{role: "site"}
        )
