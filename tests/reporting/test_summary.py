from dataclasses import replace

import numpy as np
import pytest
from rich.cells import cell_len

from agp import AGPRegressor
from agp.analysis.evidence import Evidence
from agp.estimators.base import fit_of
from agp.reporting.noise import noise_sd
from agp.reporting.summary import Summary
from tests.marks import short_chains


def test_frames_agree_with_the_estimator(model):
    summary, names = model.summary(), model.feature_names_in_
    variables, pairs = summary.variables.set_index("variable").loc[names], summary.interactions
    np.testing.assert_array_equal(variables["probability"], model.inclusion_probabilities_)
    np.testing.assert_array_equal(variables["selected"], model.get_support())
    assert pairs.loc[pairs["selected"], ["first", "second"]].to_numpy().tolist() == [["dose", "age"]]
    assert summary.variables["selected"].is_monotonic_decreasing
    chosen = variables[variables["selected"]]
    assert np.all(
        (chosen["lower"] > 0)
        & (chosen["lower"] < chosen["strength"])
        & (chosen["strength"] < chosen["upper"])
    )


def test_text_names_the_response_and_marks_what_is_selected(model):
    text = str(model.summary())
    assert text.startswith("response: 80 rows, 6 predictors; 2 chains of")
    marked = [line[2:].split("  ")[0] for line in text.splitlines()[:-1] if line.startswith("*")]
    assert sorted(marked) == ["age", "dose", "dose : age", "heat"]


def test_odd_names_stay_text_and_keep_the_columns_in_line(X, y):
    names = ["[bold]量{0}", "two\nlines", "\x1b[31mred", "a", "b", "c"]
    text = str(AGPRegressor(random_state=0).fit(X.set_axis(names, axis=1), y).summary())
    assert "[bold]量{0} : two\\nlines" in text
    assert "\x1b" not in text
    assert len({cell_len(line) for line in text.split("Variables")[1].splitlines()[1:5]}) == 1


@short_chains
def test_an_empty_selection_says_so(rng):
    summary = (
        AGPRegressor(n_iter=90, random_state=0)
        .fit(rng.normal(size=(40, 1)), np.tile([0, 1, 2, 3], 10))
        .summary()
    )
    assert "Variables: none selected" in str(summary)
    assert "Interactions: none selected" in str(summary)
    assert summary.interactions.empty


@short_chains
@pytest.mark.parametrize("count", [2, 6])
def test_the_first_of_several_copies_is_selected_and_they_share_a_set(model, rng, count):
    X = np.repeat(rng.uniform(size=(100, 2)), [count, 1], axis=1)
    copies = AGPRegressor(n_iter=400, random_state=0).fit(X, np.sin(5 * X[:, 0]) + rng.normal(0, 0.1, 100))
    noise = AGPRegressor(n_iter=400, random_state=0).fit(X, rng.normal(size=100))
    assert copies.get_support(indices=True).tolist() == [0]
    assert copies.credible_sets()["members"].tolist() == [tuple(f"x{j}" for j in range(count))]
    assert {2: "* x0 or x1 ", 6: "* x0, x1, x2 or 3 others "}[count] in str(copies.summary())
    assert (count == 6) == ("led by x0: x0, x1, x2, x3, x4 and x5." in str(copies.summary()))
    assert "credible" not in f"{noise.summary()} {model.summary()}"
    assert noise.credible_sets().empty


@pytest.mark.parametrize(("diffuse", "shown"), [([0.03, 0, 0], False), ([0.03, 0, 0.2], True)])
def test_a_thin_share_is_not_shown_beside_an_interval_that_excludes_it(model, diffuse, shown):
    fit = fit_of(model)
    fit = replace(fit, selection=fit.selection._replace(diffuse=np.array(diffuse)))
    assert ("Spread thinly" in str(Summary(Evidence([fit])))) == shown


def test_the_noise_lies_within_its_interval_however_skewed_its_draws(model):
    fit = fit_of(model)
    variances = fit.draws.states.variances.copy()
    variances[:, :5, 0] = 1e4
    draws = replace(fit.draws, states=fit.draws.states._replace(variances=variances))
    sd, low, high = noise_sd(Evidence([replace(fit, draws=draws)]))
    assert low < sd < high


@short_chains
def test_a_notebook_gets_tables_in_which_names_stay_text(X, y):
    names = ["<b>dose</b>", "$a_$", "a&b", "a", "b", "c"]
    page = AGPRegressor(n_iter=90, random_state=0).fit(X.set_axis(names, axis=1), y).summary()._repr_html_()
    assert page.count("<table>") == 2
    assert "&lt;b&gt;dose&lt;/b&gt; : $a_$" in page
    assert "a&amp;b" in page
