"""The whole of a fit with phi="bayes", on a problem small enough to integrate by quadrature."""

import itertools

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import halfcauchy, t

from agp import AGPRegressor
from agp.model import priors
from tests import naive
from tests.marks import short_chains

N, NOISE = 8, 0.1


def structure_prior(size):
    """Of one given set of this size. The pool is one of the two columns, or both, at odds of 2 to 1."""

    def given_pool(pool, size):
        def integrand(r):
            return (
                halfcauchy.pdf(r, scale=0.2) * (r / (r + pool)) ** size * (pool / (r + pool)) ** (pool - size)
            )

        return quad(integrand, 0, np.inf)[0]

    if not size:
        return priors.NOTHING
    in_pool_of_two = given_pool(2, size) / (1 - given_pool(2, 0))
    return priors.MORE_COMPONENTS * (2 / 3 * (size == 1) / 2 + in_pool_of_two / 3)


def nodes(density, low, high):
    """Gauss-Legendre points on the log scale, with the density's normalised weights."""
    x, weights = np.polynomial.legendre.leggauss(22)
    values = np.exp(np.log(low) + (x + 1) / 2 * np.log(high / low))
    weights = weights * values * density(values)
    return list(zip(values, weights / weights.sum(), strict=True))


def integrate(Z, y):
    """The states at the nodes, and their posterior weights."""
    kappas = nodes(lambda kappa: np.exp(-kappa / 2) / kappa**1.5, 1e-3, 40)
    phis = nodes(lambda phi: t.pdf(np.sqrt(phi), 3) / np.sqrt(phi), 1e-6, 1e4)
    states, weights = [naive.state([], NOISE, k=1)], [structure_prior(0)]
    for variables in [[0], [1], [0, 1]]:
        prior = structure_prior(len(variables))
        for (phi, weight), *chosen in itertools.product(phis, *[kappas] * len(variables)):
            values, shares = zip(*chosen, strict=True)
            states.append(naive.state([(phi, dict(zip(variables, values, strict=True)))], NOISE))
            weights.append(prior * weight * np.prod(shares))
    C = np.array([naive.covariance(state, Z) for state in states])
    weights = weights * np.exp(-(np.linalg.slogdet(C)[1] + np.linalg.solve(C, y) @ y) / 2)
    return states, weights / weights.sum()


@short_chains
def test_inclusion_probabilities_match_numerical_integration(rng, monkeypatch):
    monkeypatch.setattr(priors, "LINEAR_ODDS", 0.0)  # which leaves three dimensions
    monkeypatch.setattr(priors, "WARP_ODDS", 0.0)
    monkeypatch.setattr(priors, "SINGLES", (1.0, 1e12))
    monkeypatch.setattr(priors, "PAIRS", 1e12)
    Z = rng.normal(size=(N, 2))
    Z = (Z - Z.mean(axis=0)) / Z.std(axis=0)
    y = Z @ [1, 0.45] + rng.normal(0, 0.2, N)
    y = (y - y.mean()) / y.std()
    states, weights = integrate(Z, y)

    grid, counted = Z[naive.grid_rows(N, 2), [[0], [1]]].T, []
    for s in rng.choice(len(states), 4000, p=weights):
        mean, covariance = naive.conditional(states[s], Z, y, grid)
        F = mean + np.linalg.cholesky(covariance + 1e-9 * np.eye(N * N)) @ rng.normal(size=N * N)
        inflation = (
            1 / (1 - (np.mean(Z.prod(axis=1)) / 1.05) ** 2) if states[s].components["size"][0] == 2 else 1
        )
        counted.append(np.greater(naive.anova(F.reshape(N, N))[0], 2 * inflation * NOISE / N))
    held = weights @ [[j in c["variables"][: c["size"]] for j in range(2)] for (c,), *_ in states]
    assert 0.15 < np.mean(counted, axis=0).min() < 0.85, "the answer must be in doubt"

    model = AGPRegressor(
        1, phi="bayes", noise_variance=NOISE, n_iter=2200, burn_in=200, n_chains=16, random_state=0
    )
    variables = model.fit(Z, y).posterior_.variables
    naive.assert_mean(np.any(variables[..., None] == [0, 1], axis=(2, 3)).mean(axis=1), held)
    error = np.hypot(model.summary().variables["mc_error"].max(), 0.5 / np.sqrt(len(counted)))
    assert model.inclusion_probabilities_ == pytest.approx(np.mean(counted, axis=0), abs=4 * error)
