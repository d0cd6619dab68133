"""The report shows nothing of any one row."""

import base64
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from agp import AGPRegressor, load, plot
from agp.analysis.disclosure import inner, shown_grid
from agp.estimators.base import evidence_of, fit_of
from agp.plot._binned import binned_predictions, binned_survival
from tests.estimators.test_model_file import SAMPLES, rewrite
from tests.marks import short_chains
from tests.test_cli import run

pytestmark = [short_chains, pytest.mark.filterwarnings("default::UserWarning")]


def parts(path):
    """The page's own text, and its figures and tables unpacked."""
    page = path.read_text()
    packed = r'data:[\w/+]+;base64,([^"]*)'
    return re.sub(packed, "", page), [base64.b64decode(part).decode() for part in re.findall(packed, page)]


def words(path):
    text, others = parts(path)
    labels = [re.findall(r">([^<>]+)</text>", part) if "<svg" in part else [part] for part in others]
    return " ".join([text, *(label for each in labels for label in each)])


def test_no_cell_row_or_folder_is_quoted(tmp_path, rng):
    n = 90
    table = pd.DataFrame({"email": [f"p{i}@example.org" for i in range(n)], "x": rng.normal(size=n)})
    table["town"] = ["Smallville"] * 2 + ["Oslo", "Rome"] * 44
    table["ward"] = ["east", "west", "west"] * 29 + ["east", "east", "hospice"]
    table["lead"] = ["<0.0371", "#DIV/0!", *rng.uniform(1, 2, n - 2).round(3)]
    table["y"] = (
        table["x"] + table["town"].map({"Smallville": 4, "Oslo": 0, "Rome": 2}) + rng.normal(0, 0.2, n)
    )
    table.loc[56, "y"] = 412345
    (folder := tmp_path / "secret-folder").mkdir()
    text = table.to_csv(index=False) + table[70:74].to_csv(index=False, header=False)
    (folder / "people.csv").write_text(f"Exported by Jane Roe\n{text}Source: Dr Poe's files\n")
    flags = (
        "--covariate",
        "ward",
        "--n-iter",
        300,
        "--out",
        tmp_path / "m.agp",
        "--report",
        tmp_path / "a.html",
    )
    said = run("fit", folder / "people.csv", "--target", "y", *flags).stderr
    secrets = ["secret-folder", "Jane", "Poe", "412345", "0.0371", "DIV/0", "row 59"]
    assert all(secret in said for secret in secrets)
    plot.report(load(tmp_path / "m.agp"), tmp_path / "b.html")
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()

    page = words(tmp_path / "a.html")
    assert [secret for secret in [*secrets, "example.org", "Smallville", "hospice"] if secret in page] == []
    assert not re.search(r"\b(row|line)s? \d", page, re.IGNORECASE)
    expected = ["of people.csv", "from Oslo to Rome", "ward = west", "1 cell below a limit", "an outlier"]
    assert [each for each in expected if each not in page] == []


def test_an_older_files_warnings_are_counted_and_not_quoted(tmp_path):
    older = shutil.copy(SAMPLES / "v4-count.agp", tmp_path / "old.agp")
    rewrite(older, "model.json", lambda header: header | {"remarks": ["/home/jane/a.csv, line 3: 'Roe'"]})
    assert "Roe" in fit_of(load(older)).source.remarks[0].text
    plot.report(load(older), tmp_path / "a.html")
    page = words(tmp_path / "a.html")
    assert "1 warning that may quote the data" in page
    assert "jane" not in page
    assert "at row" not in page


def test_an_effect_that_rests_on_a_few_rows_is_named_and_not_sized(tmp_path, rng):
    X = pd.DataFrame({"rare": 1 * (np.arange(60) < 3), "x": rng.normal(size=60)})
    y = 7 * X["rare"] + X["x"] + rng.normal(0, 0.1, 60)
    plot.report(AGPRegressor(n_iter=300, noise_model="normal", random_state=0).fit(X, y), tmp_path / "a.html")
    page = words(tmp_path / "a.html")
    assert "Its size is not given" in page
    assert ("The effect of x" in page, "The effect of rare" in page) == (True, False)


@pytest.mark.parametrize("kind", ["binary", "count", "survival", "censored", "repeated"])
def test_no_figure_has_a_mark_or_a_step_for_each_row(fitted, kind, tmp_path):
    plot.report(fitted(kind), tmp_path / "a.html")
    figures = [part for part in parts(tmp_path / "a.html")[1] if "<svg" in part and "Draw (" not in part]
    assert len(figures) >= 3
    for figure in figures:
        lines = re.findall(r'<path d="([^"]*)"[^>]*fill: none', figure)
        assert figure.count("<use") <= 160 / 5 + 20, "marks and ticks"
        assert max(line.count("L") for line in lines) <= 60


def test_a_curve_stops_short_of_the_extreme_rows(model, X):
    grid = shown_grid(evidence_of([model], is_shared=True), 0)
    assert min(np.sum(X["dose"] < grid[0]), np.sum(X["dose"] > grid[-1])) == 4
    assert np.allclose(np.diff(grid), np.diff(grid)[0])


def test_a_quartile_is_no_rows_own_value(rng):
    X = rng.normal(size=(41, 1))
    evidence = evidence_of([AGPRegressor(n_iter=3).fit(X, rng.normal(size=41))], is_shared=True)
    found = np.quantile(X, inner(evidence, 0, [0.25, 0.75]))
    np.testing.assert_allclose(found, np.quantile(X, [0.25, 0.75], method="weibull"))
    assert not np.isclose(X, found).any()


@pytest.mark.parametrize("n", [15, 23, 80])
def test_a_bin_is_the_mean_of_at_least_five_rows(model, n):
    rows = pd.DataFrame({"prediction": np.arange(n), "observed": np.arange(n) ** 2})
    binned_predictions(evidence_of([model], is_shared=True), rows, ax := Figure().subplots())
    middles, means = ax.lines[-1].get_data()
    start = 0
    for middle, mean in zip(middles, means, strict=True):
        stop = round(2 * middle) + 1 - start
        assert stop - start >= 5
        assert mean == pytest.approx(rows["observed"][start:stop].mean())
        start = stop
    assert start == n


def test_each_point_of_observed_survival_follows_five_more_events(fitted, clinic):
    X, rows = clinic
    model = fitted("survival")
    binned_survival(evidence_of([model], is_shared=True), ax := Figure().subplots())
    thirds = np.array_split(np.argsort(model.predict(X), kind="stable"), 3)
    points = [line.get_xdata() for line in ax.lines if line.get_marker() == "o"][:3]
    assert sum(map(len, points)) >= 6
    for third, times in zip(thirds, points, strict=True):
        deaths = rows.iloc[third].query("died")["years"]
        assert np.all(np.diff([np.sum(deaths <= time) for time in [0, *times]]) >= 5)
