import re
from dataclasses import replace

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from agp import AGPRegressor
from agp._kernels.state import State
from agp.analysis.convergence import FITTED, NOISE_VARIANCE, PAIR, VARIABLE, check_chains
from agp.analysis.diagnostics import diagnostics
from agp.analysis.evidence import Evidence
from agp.analysis.selection import ERROR, select_terms
from agp.analysis.thinning import Thinned
from agp.data.standardise import standardise
from agp.estimators.base import fit_of
from agp.model.design import Design
from agp.reporting.as_json import findings_as_json
from agp.reporting.summary import Summary
from tests import naive
from tests.marks import short_chains


def test_chains_that_fit_alike_with_different_variables_disagree(rng, model):
    X = np.repeat(rng.normal(size=(50, 1)), 2, axis=1)
    training = standardise(X, X[:, 0] + rng.normal(0, 0.3, 50))
    chains = [naive.repeated(naive.state([(1, {j: 0.1})], noise=0.1, k=2), 200) for j in range(2)]
    draws = naive.draws(Design(training), "normal", State(*map(np.stack, zip(*chains, strict=True))))
    selection, traces = select_terms(draws, *Thinned(rng)(draws))
    (problem,) = diagnostics(
        check_chains(draws, selection, traces, 2), draws, selection, fit_of(model).settings, ["left", "right"]
    ).problems
    assert "The chains disagree" in problem
    assert "strength of left" in problem or "strength of right" in problem


def test_a_sound_fit_says_so(model):
    found = model.diagnostics_
    assert found.problems == []
    assert "The chains agree" in str(model.summary())
    named = {"noise variance", "log likelihood", "strength of heat", "strength of dose : age"}
    assert named < set(found.quantities.index)
    assert found.quantities.index.str.startswith("fit at row").sum() == 5
    assert found.acceptance[["birth", "death", "reshape", "noise"]].between(0, 1, "neither").all()


def with_figures(model, key, r_hat, ess):
    """The model's fit, had one quantity come out so."""
    fit = fit_of(model)
    values = fit.checks.values.copy()
    values[np.flatnonzero((fit.checks.keys[:, : len(key)] == key).all(axis=1))[0]] = r_hat, ess
    return replace(fit, checks=fit.checks._replace(values=values))


@short_chains
@pytest.mark.parametrize(
    ("key", "r_hat", "ess", "evidence", "named", "unsettled"),
    [
        ([VARIABLE, 2], 1.0, 25, "size is only 25 for the strength of heat", "heat", {"variables": ["heat"]}),
        (
            [PAIR, 0, 1],
            1.051,
            500,
            "disagree: R-hat is 1.06",
            "dose : age",
            {"interactions": [["dose", "age"]]},
        ),
        ([NOISE_VARIANCE], 1.0, 99.9, "only 99 for the noise", "the noise", {"noise": True}),
        ([FITTED], 3.0, 4, "may not do", "the predictions", {"predictions": True}),
    ],
)
def test_what_has_not_settled_is_named_and_marked(model, key, r_hat, ess, evidence, named, unsettled):
    fit = with_figures(model, key, r_hat, ess)
    (problem,) = fit.diagnostics.problems
    assert evidence in problem
    assert f"the results for {named}. Raise n_iter, say to " in problem
    nothing = {"noise": False, "predictions": False, "variables": [], "interactions": []}
    summary = Summary(Evidence([fit]))
    assert findings_as_json(Evidence([fit]), summary)["unsettled"] == nothing | unsettled
    text = str(summary)
    marked = [line for line in text.splitlines() if "unsettled" in line]
    assert "chains agree" not in text
    assert len(marked) == (key != [FITTED])
    assert all(named.removeprefix("the ") in line.lower() for line in marked)


def test_a_probability_with_a_large_monte_carlo_error_has_not_settled(model):
    fit = fit_of(model)
    scores = fit.selection.variables.copy()
    scores[4, ERROR] = 0.06
    fit = replace(fit, selection=fit.selection._replace(variables=scores))
    assert (
        "error of 0.060, which is over 0.05. Another seed may change the results for b."
        in fit.diagnostics.problems[0]
    )
    assert Summary(Evidence([fit])).variables.query("not settled")["variable"].tolist() == ["b"]


@short_chains
def test_the_advised_length_leaves_room_for_a_given_burn_in(X, y):
    (problem,) = (
        AGPRegressor(n_iter=1520, burn_in=1500, random_state=0).fit(X[:20], y[:20]).diagnostics_.problems
    )
    assert int(re.search(r"say to ([\d,]+\d)", problem)[1].replace(",", "")) > 1520


def test_the_limits_themselves_count_as_settled(model):
    assert with_figures(model, [VARIABLE, 2], 1.05, 100).diagnostics.problems == []


@short_chains
@pytest.mark.parametrize(
    ("n_iter", "message"), [(5, "too short to tell"), (12, "chains disagree.*Raise n_iter")]
)
def test_short_chains_get_a_warning_that_the_summary_repeats(X, y, n_iter, message):
    with pytest.warns(ConvergenceWarning, match=message) as caught:
        model = AGPRegressor(n_iter=n_iter, burn_in=0, n_chains=4, random_state=0).fit(X, y)
    assert str(caught[0].message) in " ".join(str(model.summary()).split())


@short_chains
def test_too_few_components_get_a_warning_but_just_enough_do_not(rng):
    """Only a component can follow such waves."""
    X = rng.uniform(size=(250, 2))
    waves, noise = np.sin(40 * X), rng.normal(0, 0.1, 250)
    model = AGPRegressor(1, n_iter=400, burn_in=200, random_state=0)
    assert "n_components" not in "".join(model.fit(X, waves[:, 0] + noise).diagnostics_.problems)
    with pytest.warns(ConvergenceWarning, match="All 1 component is in use.*Raise n_components"):
        model.fit(X, waves.sum(axis=1) + noise)
