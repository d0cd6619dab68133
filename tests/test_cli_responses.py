import io
import json

import numpy as np
import pandas as pd
import pytest

from agp import load
from tests.marks import short_chains
from tests.test_cli import run

pytestmark = pytest.mark.filterwarnings("default::UserWarning")
COMMON = "--covariate", "age", "--n-iter", 300, "--out", "fit.agp", "--json"


@pytest.fixture
def write(tmp_path, monkeypatch, clinic):
    monkeypatch.chdir(tmp_path)
    X, responses = clinic
    return lambda *names, **changed: (
        X.join(responses[list(names)]).assign(**changed).to_csv("clinic.csv", index=False)
    )


@pytest.mark.parametrize(
    ("kind", "family", "words"),
    [
        ("binary", "binary", "--target ill"),
        ("count", "count", "--target falls --family count --exposure months"),
        ("survival", "survival", "--target years --event died"),
        ("repeated", "continuous", "--target score --random-intercept patient"),
    ],
)
def test_the_command_fits_and_predicts_as_the_library_does(write, clinic, fitted, kind, family, words):
    X, responses = clinic
    write(*[word for word in words.split() if word in responses])
    found = json.loads(run("fit", "clinic.csv", *words.split(), *COMMON).stdout)
    assert (found["family"], found["selected"][0]) == (family, "dose")
    assert found["selected"] == X.columns[fitted(kind).get_support(indices=True)].tolist()
    assert (found["noise"] is None) == (family in ["binary", "count"])
    assert list(found["random_intercepts"]) == ["patient"] * (kind == "repeated")

    model = fitted(kind)
    expected = {
        "binary": lambda: model.predict_proba(X)[:, 1],
        "count": lambda: model.predict(X, exposure=responses["months"]),
        "survival": lambda: np.exp(-model.predict(X)),
        "repeated": lambda: model.predict(X.assign(patient=responses["patient"])),
    }
    rows = pd.read_csv(io.StringIO(run("predict", "fit.agp", "clinic.csv").stdout))
    np.testing.assert_allclose(rows["prediction"], expected[kind](), rtol=1e-4)
    assert rows["prediction"].between(rows["lower"], rows["upper"]).all()


@short_chains
def test_rows_with_no_class_are_left_out(write, clinic):
    ill = clinic[1]["ill"]
    write(ill=ill.mask(np.arange(160) < 3))
    result = run("fit", "clinic.csv", "--target", "ill", "--n-iter", 3, "--json")
    assert [json.loads(result.stdout)[key] for key in ["n_rows", "classes"]] == [157, ["no", "yes"]]


@short_chains
def test_limits_in_the_response_are_censored_and_predict_repeats_the_missing_codes(write, clinic):
    X, responses = clinic
    write(
        score=responses["score"].astype(object).mask(responses["score"] < -1, "<-1"),
        gappy=X["gappy"].fillna(-999),
    )
    result = run("fit", "clinic.csv", "--target", "score", "--missing", "-999", *COMMON, "--n-iter", 30)
    assert json.loads(result.stdout)["censored_rows"] == np.sum(responses["score"] < -1)
    assert "censored at" in result.stderr
    rows = pd.read_csv(io.StringIO(run("predict", "fit.agp", "clinic.csv").stdout))
    np.testing.assert_allclose(rows["prediction"], load("fit.agp").predict(X), atol=1e-9)


@pytest.mark.parametrize(
    ("changed", "words", "message"),
    [
        ({}, "--target years --family survival", "--family survival and --event go together"),
        ({}, "--target years --exposure months --family continuous", "needs --family count"),
        ({}, "--target ill --weight months", "a binary response has none"),
        ({}, "--target ill --noise-model normal", "--noise-model describes a row's noise"),
        ({}, "--target site --family binary", "two classes, and 'site' has"),
        ({}, "--target years --family count", "line 2, column 'years'"),
        ({}, "--target years --event years", "is the target, so it cannot be the event"),
        ({"died": 2}, "--target years --event died", "line 2, column 'died': '2' is no event"),
        ({"died": "no"}, "--target years --event died", "no events"),
        ({"years": 0}, "--target years --event died", "'0' is no survival time"),
        ({"falls": ["<5", "7"] * 80}, "--target falls --family count", "'<5' is a limit"),
        ({"months": 0}, "--target falls --family count --exposure months", "'0' is no exposure"),
        ({}, "--target years --random-intercept gappy", "line 2, column 'gappy': the empty cell is no level"),
    ],
)
def test_mistakes_are_named(write, changed, words, message):
    write("ill", "falls", "months", "died", "years", **changed)
    result = run("fit", "clinic.csv", *words.split())
    assert result.exit_code == 2
    assert message in result.stderr


@short_chains
def test_an_ordered_outcome_takes_its_order_from_the_levels_and_predicts_each_ones_chance(write, clinic):
    write("pain")
    order = "--levels", "pain=none, mild,bad,severe", "--levels", "site=south,east,north"
    result = run("fit", "clinic.csv", "--target", "pain", *order, *COMMON)
    found = json.loads(result.stdout)
    assert (found["family"], found["classes"]) == ("ordinal", ["none", "mild", "bad", "severe"])
    assert "Fitted 'pain' as an ordered outcome" in result.stderr
    model = load("fit.agp")
    assert model.effect("site")["site"].tolist() == ["south", "east", "north"]
    rows = pd.read_csv(io.StringIO(run("predict", "fit.agp", "clinic.csv").stdout))
    np.testing.assert_allclose(rows.filter(like="probability of"), model.predict_proba(clinic[0]))


@short_chains
def test_a_named_slope_gives_its_column_intercepts_too(write):
    write("score", "patient")
    found = json.loads(
        run("fit", "clinic.csv", "--target", "score", "--random-slope", "patient=dose", *COMMON).stdout
    )
    assert list(found["random_intercepts"]) == ["patient"]
    assert (
        found["random_slopes"][0].items()
        >= {"column": "patient", "variable": "dose", "probability": 1}.items()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--family ordinal", "have no order. Give them one with --levels"),
        ("--family binary", "If those have an order, give --family ordinal"),
        ("--levels pain=none,mild,bad", "'severe' is not in --levels"),
        ("--levels pain", "--levels takes COL=FIRST"),
        ("--levels pain=none,mild,bad,severe --family count", "a count response has no levels"),
        ("--random-slope site", "--random-slope takes GROUP=COL"),
        ("--random-slope site=dose --drop dose", "'dose' is dropped"),
    ],
)
def test_bad_levels_and_slopes_are_refused(write, words, message):
    write("pain")
    result = run("fit", "clinic.csv", "--target", "pain", *words.split())
    assert (result.exit_code, message in " ".join(result.stderr.split())) == (2, True)
