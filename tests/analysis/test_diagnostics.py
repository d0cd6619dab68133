import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from agp import AGPRegressor
from agp._kernels.state import State
from agp.analysis.diagnostics import check_chains, diagnostics
from agp.analysis.selection import select_terms
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.sampling.draws import Draws
from tests import naive


def test_chains_that_fit_alike_with_different_variables_disagree(rng):
    X = np.repeat(rng.normal(size=(50, 1)), 2, axis=1)
    training = standardise(X, X[:, 0] + rng.normal(0, 0.3, 50))
    chains = [naive.repeated(naive.state([(1, {j: 0.1})], noise=0.1, k=2), 200) for j in range(2)]
    draws = Draws(
        Design(training), "normal", State(*map(np.stack, zip(*chains, strict=True))), np.zeros((2, 200))
    )
    checks = check_chains(draws, *select_terms(draws, rng))
    (problem,) = diagnostics(checks, draws, ["left", "right"]).problems
    assert "The chains disagree" in problem
    assert "strength of left" in problem or "strength of right" in problem


def test_a_sound_fit_says_so(model):
    found = model.diagnostics_
    assert found.problems == []
    assert "The chains agree" in str(model.summary())
    named = {"noise variance", "log likelihood", "strength of heat", "strength of dose : age"}
    assert named < set(found.quantities.index)
    assert found.quantities.index.str.startswith("fit at row").sum() == 5
    assert 0.2 < found.acceptance["bandwidth"] < 0.4
    assert 0 < found.acceptance["birth"] < 1


@pytest.mark.parametrize(
    ("n_iter", "message"), [(5, "too short to tell"), (12, "chains disagree.*Raise n_iter")]
)
def test_short_chains_get_a_warning_that_the_summary_repeats(X, y, n_iter, message):
    with pytest.warns(ConvergenceWarning, match=message) as caught:
        model = AGPRegressor(n_iter=n_iter, burn_in=0, n_chains=4, random_state=0).fit(X, y)
    assert str(caught[0].message) in " ".join(str(model.summary()).split())


def test_too_few_components_get_a_warning_but_just_enough_do_not(X, y):
    with pytest.warns(ConvergenceWarning, match="All 1 component is in use.*Raise n_components"):
        AGPRegressor(1, random_state=0).fit(X, y)
    with warnings.catch_warnings(action="error"):
        AGPRegressor(1, random_state=0).fit(X, y - 10 * np.sin(6 * X["heat"]))
