"""A whole fit, on a problem so small that its posterior can be found by weighting draws from the prior."""

import numpy as np
import pytest
from scipy.special import softmax

from agp import AGPRegressor
from agp._kernels.state import ABSENT, select
from agp.data.standardise import standardise
from agp.model import priors
from agp.model.design import Design
from agp.sampling.components import models
from bench.prior_draws import SETS, P, draw_prior
from tests import naive
from tests.marks import short_chains

N = 9


@short_chains
@pytest.mark.slow
def test_the_terms_probabilities_match_importance_sampling(rng, monkeypatch):
    monkeypatch.setattr(priors, "FIRST_VARIABLE", (1.0, 1.0))
    monkeypatch.setattr(priors, "RARITY", (0.5, 0.2))
    monkeypatch.setattr(models, "search_components", lambda *arguments: None)
    X = rng.normal(size=(N, P))
    y = X[:, 0] + 0.7 * X[:, 1] * X[:, 2] + rng.normal(0, 0.4, N)
    data, states = Design(standardise(X, y)).data, draw_prior(rng, 20_000, N)
    weights = softmax([naive.log_density(select(states, s), data) for s in range(len(states.terms))])

    def holds(terms):
        sets = np.array([[*each, ABSENT, ABSENT][:3] for each in SETS])
        same = np.all(terms["variables"][..., None, :] == sets, axis=-1)
        return np.any(same & (terms["variance"][..., None] > 0), axis=-2)

    held = holds(states.terms)
    expected = weights @ held
    assert np.sum((expected > 0.15) & (expected < 0.85)) >= 3, "the answer must be in doubt"
    model = AGPRegressor(noise_model="normal", n_iter=1200, burn_in=200, n_chains=16, random_state=0)
    found = holds(model.fit(X, y)._fit.draws.states.terms).mean(axis=1)
    errors = np.sqrt(weights**2 @ (held - expected) ** 2 + found.var(axis=0) / len(found))
    assert np.all(np.abs(found.mean(axis=0) - expected) < 4 * errors)
    assert errors.max() < 0.03
