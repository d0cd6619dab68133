"""What the command decides, refuses and protects when it is told nothing."""

import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.marks import short_chains
from tests.test_cli import run

pytestmark = [pytest.mark.filterwarnings("default::UserWarning"), short_chains]


@pytest.fixture
def fit(tmp_path, monkeypatch, table):
    """Fits the response y of a table with some columns changed, and gives the result."""
    monkeypatch.chdir(tmp_path)

    def fit(*words, **changed):
        table.rename(columns={"response": "y"}).assign(**changed).to_csv("data.csv", index=False)
        return run("fit", "data.csv", "--target", "y", "--n-iter", 12, "--json", *words)

    return fit


@pytest.mark.parametrize(
    ("draw", "family"),
    [
        (lambda rng: rng.integers(2, size=80), "binary"),
        (lambda rng: rng.choice([1, 2], 80), "binary"),
        (lambda rng: rng.choice([True, False], 80), "binary"),
        (lambda rng: rng.choice(["Yes", "yes", "No"], 80), "binary"),
        (lambda rng: rng.integers(3, size=80), "count"),
        (lambda rng: rng.poisson(0.7, 80), "count"),
        (lambda rng: rng.poisson(6, 80), "count"),
        (lambda rng: rng.negative_binomial(1, 0.1, 80), "count"),
        (lambda rng: np.r_[0, rng.integers(90, size=79)], "continuous"),
        (lambda rng: rng.integers(18, 90, 80), "continuous"),
        (lambda rng: rng.integers(-3, 4, 80), "continuous"),
        (lambda rng: rng.integers(1, 6, 80), "continuous"),
        (lambda rng: rng.integers(2, size=80) * rng.integers(200, 9000, 80), "continuous"),
    ],
)
def test_it_chooses_the_family_and_says_which(fit, rng, draw, family):
    result = fit(y=draw(rng))
    assert json.loads(result.stdout)["family"] == family
    assert f"Fitted 'y' as {'a ' * (family == 'binary')}{family}" in result.stderr


def test_the_user_can_choose_another_and_must_where_an_option_implies_one(fit):
    y = np.arange(80) % 2
    assert json.loads(fit("--family", "continuous", y=y).stdout)["family"] == "continuous"
    assert "give --family continuous" in fit("--weight", "a", y=y).stderr
    assert json.loads(fit("--exposure", "a", y=y).stdout)["family"] == "count"
    assert json.loads(fit("--log", "y", y=y + 1).stdout)["family"] == "continuous"


def test_a_row_number_is_left_out_and_a_time_needs_keep_or_drop(fit):
    rows = np.arange(1, 81)
    assert "column 'case' is different in every row" in fit(case=rows).stderr
    assert "give --keep day. Otherwise give --drop day" in fit(day=rows).stderr
    assert [fit(flag, "day", day=rows).exit_code for flag in ["--keep", "--drop"]] == [0, 0]
    assert "cannot be kept" in fit("--keep", "a", "--drop", "a").stderr


def test_a_time_is_in_doubt_though_some_rows_have_no_response(fit, y):
    assert "numbers the rows" in fit(day=np.arange(80), y=y.mask(y.index % 9 == 0)).stderr


@pytest.mark.parametrize("name", ["y", "dose"])
@pytest.mark.parametrize("words", [[], ["--log", "*"]])
def test_a_code_is_refused_until_it_is_named_or_kept(fit, rng, name, words):
    coded = {name: np.r_[[9999] * 4, rng.uniform(1, 2, 76)]}
    assert f"give --missing 9999. If it is a real value, give --keep {name}." in fit(*words, **coded).stderr
    assert json.loads(fit("--missing", 9999, *words, **coded).stdout)["n_rows"] == (76 if name == "y" else 80)
    assert json.loads(fit("--keep", name, *words, **coded).stdout)["n_rows"] == 80


def test_so_is_one_among_the_weights(fit):
    assert "--missing 999" in fit("--weight", "w", w=np.r_[999, np.linspace(1, 2, 79)]).stderr


def test_a_binary_response_is_known_once_its_code_is_named(fit):
    y = np.r_[99, np.arange(79) % 2]
    assert "--missing 99" in fit(y=y).stderr
    assert json.loads(fit("--missing", 99, y=y).stdout)["family"] == "binary"


def test_predict_refuses_a_code_likewise(fit, X):
    fit("--out", "fit.agp")
    X[:2].assign(dose=[0.5, -999]).to_csv("coded.csv", index=False)
    X[:2].assign(dose=[0.5, np.nan]).to_csv("gap.csv", index=False)
    assert "give --missing -999" in run("predict", "fit.agp", "coded.csv").stderr
    named = run("predict", "fit.agp", "coded.csv", "--missing", -999).stdout
    assert named == run("predict", "fit.agp", "gap.csv").stdout
    assert len(pd.read_csv(io.StringIO(run("predict", "fit.agp", "coded.csv", "--keep", "dose").stdout))) == 2


def test_a_column_of_censoring_is_not_taken_for_the_events(fit):
    censored = 1 * (np.arange(80) < 20)
    assert "give --censored cens instead" in fit("--event", "cens", cens=censored).stderr
    assert json.loads(fit("--censored", "cens", cens=censored).stdout)["censored_rows"] == 20
    assert json.loads(fit("--event", "cens", "--keep", "cens", cens=censored).stdout)["censored_rows"] == 60
    for flag in "--event", "--censored":
        words = np.where(censored, "alive", "dead")
        assert json.loads(fit(flag, "cens", cens=words).stdout)["censored_rows"] == 20


@pytest.mark.skipif(os.name != "posix", reason="modes")
def test_only_its_owner_can_read_a_model_file_even_in_the_place_of_one_that_all_could(fit, model):
    Path("old.agp").touch()
    Path("old.agp").chmod(0o666)
    fit("--out", "old.agp")
    model.save("new.agp")
    assert [Path(name).stat().st_mode & 0o777 for name in ["old.agp", "new.agp"]] == [0o600] * 2


def test_a_report_under_agps_own_name_replaces_only_its_own_untouched_page(fit):
    fit("--out", "fit.agp")
    page = Path("fit.html")
    assert [run("report", "fit.agp", "--level", level).exit_code for level in (0.9, 0.8)] == [0, 0]
    assert "80% credible" in page.read_text()
    for content in [page.read_text().replace("Results", "My results"), "<p>Notes</p>", ""]:
        page.write_text(content)
        assert "Give --out" in run("report", "fit.agp").stderr
        assert page.read_text() == content
    assert run("report", "fit.agp", "--out", page).exit_code == 0
