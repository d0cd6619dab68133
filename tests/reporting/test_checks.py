import json

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor, plot
from agp.estimators.base import evidence_of
from agp.reporting.as_json import findings_as_json
from tests.marks import short_chains
from tests.reading import words


def fit(X, y, **settings):
    return AGPRegressor(n_iter=300, random_state=0, **settings).fit(X, y)


def factorial(k, copies):
    return pd.DataFrame(
        np.tile(2 * np.indices((2,) * k).reshape(k, -1).T - 1, (copies, 1)), columns=list("abcd")[:k]
    )


def test_a_sound_fit_passes_both_and_prints_neither(model):
    checks = model.summary().checks
    assert checks["passed"].to_dict() == {"aliasing": True, "calibration": True}
    assert "check of" not in words(model)


@short_chains
@pytest.mark.parametrize(
    ("made", "effect", "columns"),
    [
        ("d = a * b", "a * b", ("a", "b", "d")),
        ("d = a * b * c", "a + b + a * b", ("a", "b", "c", "d")),
        ("d = (a + 3) * (b + 2)", "d", ("a", "b", "d")),
        ("d = a * b", "c", ()),
    ],
)
def test_a_likely_effect_that_is_aliased_with_an_interaction_fails(rng, made, effect, columns):
    X = factorial(3, 8).eval(made)
    check = fit(X, 2 * X.eval(effect) + rng.normal(0, 0.5, len(X))).summary().checks.loc["aliasing"]
    assert (check["passed"], check["columns"]) == (not columns, columns)


@short_chains
def test_a_response_of_another_law_fails_in_the_summary_the_json_and_the_report(rng, tmp_path):
    X = rng.normal(size=(400, 2))
    model = fit(X, X[:, 0] + rng.choice([-2, 2], 400) + rng.normal(0, 0.3, 400))
    summary = model.summary()
    assert summary.checks["passed"].to_dict() == {"calibration": False}
    text = summary.checks.loc["calibration", "text"]
    assert f"The check of calibration failed. {text}" in words(model)
    assert json.loads(json.dumps(findings_as_json(evidence_of([model]), summary)))["checks"] == {
        "calibration": {"passed": False, "columns": [], "text": text}
    }
    plot.report(model, tmp_path / "fit.html")
    assert (tmp_path / "fit.html").read_text().count(text) == 2
