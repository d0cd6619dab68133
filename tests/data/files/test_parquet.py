import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from agp.data import kinds
from tests.data.files.tables import read_table


@pytest.fixture
def stored(tmp_path):
    """Gives a table with this column as x, which pandas writes unless it is Arrow's."""

    def stored(values, **options):
        if isinstance(values, pa.Array):
            pq.write_table(pa.table({"x": values}), tmp_path / "data")
        else:
            pd.DataFrame({"x": values}).to_parquet(tmp_path / "data")
        return read_table(tmp_path / "data", **options)

    return stored


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view(), pa.binary()])
def test_text_stays_text(stored, kind):
    levels = ["1.1", "1.10", "NA", "2", "2.0"]
    found = stored(pa.array([*levels, None], kind)).detect("x")
    assert (found[:5].tolist(), found.codes[5]) == (levels, -1)


@pytest.mark.parametrize("values", [pd.Categorical([3, 1, None]), pa.array([3, 1, None]).dictionary_encode()])
def test_categories_that_are_numbers_stay_levels(stored, values):
    found = stored(values).detect("x")
    assert (found[:2].tolist(), found.codes[2]) == (["3", "1"], -1)


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["2", "1"])])
def test_the_categories_of_polars_stay_levels(tmp_path, kind):
    pl.DataFrame({"x": pl.Series(["1", "2"], dtype=kind)}).write_parquet(tmp_path / "data")
    assert read_table(tmp_path / "data").detect("x").tolist() == ["1", "2"]


def test_ordered_levels_keep_their_order(stored):
    found = stored(pd.Categorical(["high", "low"], ["low", "high"], ordered=True)).detect("x")
    assert (found.tolist(), found.categories.tolist(), found.ordered) == (
        ["high", "low"],
        ["low", "high"],
        True,
    )


@pytest.mark.parametrize(
    "values",
    [
        pa.array([1, 0, None], pa.int8()),
        pa.array([True, False, None]),
        pd.array([1, 0, None], "Int64"),
        pd.array([True, False, None], "boolean"),
        pa.array([Decimal("1.00"), Decimal("0.00"), None]),
        pd.to_timedelta(["1D", "0D", None]),
    ],
)
def test_stored_numbers_never_go_through_text(stored, monkeypatch, values):
    monkeypatch.delattr(kinds, "as_cell")
    np.testing.assert_array_equal(stored(values).detect("x"), [1, 0, np.nan])


@pytest.mark.parametrize(
    "values",
    [
        pa.array([datetime.date(2024, 3, 1), None]),
        pd.to_datetime(["2024-03-01 01:00+01:00", None]),
        pd.PeriodIndex(["2024-03", None], freq="M"),
        ["2024-03-01", None],
    ],
)
def test_dates_are_dates(stored, values):
    assert stored(values).detect("x").tolist() == [pd.Timestamp("2024-03-01", tz="UTC"), pd.NaT]


def test_measurements_that_are_stored_as_text_are_numbers_and_codes_are_not(stored, said):
    assert stored(["<1", "2.5"]).detect("x").tolist() == [2**-0.5, 2.5]
    assert stored([f"{i}.5" for i in range(30)]).detect("x")[29] == 29.5
    assert stored([*map(str, range(30))] * 2).detect("x")[29] == 29
    for codes in [[f"1.{i}" for i in range(30)], [f"{i:03}" for i in range(30)]]:
        assert stored(codes).detect("x").tolist() == codes


def test_the_users_codes_are_missing(stored):
    for values in [np.float32([-99.9, 1]), pd.Categorical([9, 1]), ["9.0", "a"], pd.to_datetime([0, 10**15])]:
        table = stored(values, missing=["-99.9", "9", "1970-01-01"])
        assert pd.isna(table.detect("x")).tolist() == [True, False]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, np.inf], "row 2, column 'x': 'inf' is infinite"),
        ([[1], [2]], "column 'x' holds lists or records"),
        (["a", "b" * 200_000], "row 2, column 'x': a cell has more than 131,072 characters"),
    ],
)
def test_a_bad_column_is_refused_only_when_it_is_used(stored, values, message):
    table = stored(values)
    with pytest.raises(ValueError, match=message):
        table.detect("x")
