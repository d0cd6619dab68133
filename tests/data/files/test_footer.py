import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def frame(rng):
    columns = {
        "a": rng.normal(50, 10, 40).round(2),
        "b": rng.lognormal(size=40).round(3),
        "c": np.arange(40) % 5,
    }
    return pd.DataFrame(columns, index=[f"S{i}" for i in range(40)]).rename_axis("sample")


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize(
    "footer",
    [
        {"Median": "median"},
        {"Overall mean": "mean"},
        {"Max": "max"},
        {"SE": "sem"},
        {"Mean": "mean", "Skewness": "skew"},
        {"n": "count"},
        {"Std. Dev.": "std", "Variance": "var"},
        {"Mean": "mean", "SE": "sem", "Minimum": "min"},
    ],
)
def test_statistics_under_their_names_are_left_out(read, frame, footer, digits, options):
    rows = frame.agg(list(footer.values())).set_axis(list(footer)).round(digits)
    with pytest.warns(UserWarning, match="from line 42 .* left out"):
        assert len(read(frame.to_csv(**options) + rows.to_csv(header=False, **options)).lines) == 40


@pytest.mark.parametrize("label", ["Gesamt", "Moyenne", ""])
@pytest.mark.parametrize("statistic", ["sum", "mean", "median", "std"])
def test_so_are_the_telling_ones_under_any_label(read, frame, label, statistic):
    text = frame.to_csv() + frame.agg([statistic]).set_axis([label]).to_csv(header=False)
    with pytest.warns(UserWarning, match="left out"):
        assert len(read(text).lines) == 40


def test_so_is_all_that_pandas_describes(read, frame):
    with pytest.warns(UserWarning, match="left out"):
        assert len(read(frame.to_csv() + frame.describe().to_csv(header=False)).lines) == 40


@pytest.mark.parametrize("name", ["Max", "SD", "Min", "total hip replacement"])
def test_a_last_row_that_is_only_named_like_one_is_data(read, frame, name):
    assert len(read(frame.rename({"S39": name}).to_csv()).lines) == 40


def test_so_are_a_level_called_total_and_a_designs_corner_or_centre(read, frame, rng):
    assert len(read(frame.assign(part=["men", "Total"] * 20).to_csv()).lines) == 40
    corners = np.indices((2, 2, 2, 2)).reshape(4, -1).T * 20 + 100
    for design in corners, np.vstack([corners, [110] * 4]):
        table = pd.DataFrame(design).add_prefix("x").assign(y=rng.normal(size=len(design)).round(2))
        assert len(read(table.to_csv(index=False)).lines) == len(design)


@pytest.mark.parametrize("last", ["median,0.1,0.2", "max,3,4", "Max,3,5"])
def test_so_is_the_last_of_a_few_scenarios(read, last):
    assert len(read(f"name,a,b\nlow,1,2\nhigh,3,4\n{last}").lines) == 3


def test_no_row_of_coarse_data_is_lost_by_chance(read, rng):
    for _ in range(200):
        table = pd.DataFrame(rng.integers(1, 6, (30, 3)), columns=[*"abc"])
        assert len(read(table.to_csv(index=False)).lines) == 30
