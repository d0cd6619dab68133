"""When a fit has components, and what it then says."""

from dataclasses import replace

import numpy as np
import pytest

from agp import AGPRegressor, load
from agp.analysis.leave_one_out import leave_one_out
from agp.sampling.components import models, survey
from agp.sampling.components.misfit import rough_columns
from agp.sampling.components.weights import LeftOut, weigh
from tests import naive
from tests.marks import short_chains


def ridge(X):
    return np.sin(3 * X[:, :4].sum(axis=1))


@pytest.fixture(scope="module")
def entangled():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(600, 12))
    y = ridge(X[:250]) + rng.normal(0, 0.1, 250)
    return X, y, AGPRegressor(random_state=0).fit(X[:250], y)


def test_four_columns_that_act_together_get_one_component(entangled):
    X, _, model = entangled
    assert model.get_support(indices=True).tolist() == [0, 1, 2, 3]
    assert np.all(model.posterior_.variables[:, :, 0, :4] == np.arange(4))
    assert np.sqrt(np.mean((model.predict(X[250:]) - ridge(X[250:])) ** 2)) < 0.15
    assert not np.any(model.posterior_.polynomial_variables[..., 1, None] == np.arange(4))


@short_chains
def test_a_warm_start_from_a_file_needs_no_new_search(entangled, tmp_path, monkeypatch):
    X, y, model = entangled
    model.save(tmp_path / "fit.agp")
    monkeypatch.setattr(models, "search_components", lambda *arguments: pytest.fail("it searched"))
    before = model.posterior_
    after = (
        load(tmp_path / "fit.agp")
        .set_params(warm_start=True, n_iter=250, burn_in=200)
        .fit(X[:250], y)
        .posterior_
    )
    assert after.phi.shape[1] == before.phi.shape[1] + 50
    old, new = (
        set(np.log(each.phi[..., 0] / each.noise_variance).round(6).ravel()) for each in (before, after)
    )
    assert new == old  # with the noise held normal, a phi keeps its ratio to it


def test_leave_one_out_charges_for_the_parameters_at_their_mode(entangled):
    draws = entangled[2]._fit.draws
    free = draws.carried["free"].item()
    charged, uncharged = (
        leave_one_out(replace(draws, carried=draws.carried | {"free": np.array([each])}), 0.9)
        for each in (free, 0)
    )
    assert 4 < free < 21  # which is all of them
    assert np.sum(uncharged["log_density"] - charged["log_density"]) == pytest.approx(free)


def test_effects_of_one_variable_each_bring_no_search(rng, monkeypatch):
    monkeypatch.setattr(survey, "Search", lambda *arguments: pytest.fail("it searched"))
    X = rng.uniform(size=(150, 20))
    model = AGPRegressor(random_state=0).fit(X, np.sin(4 * X[:, 0]) + X[:, 1] + rng.normal(0, 0.1, 150))
    assert not model.posterior_.phi.any()


def test_nor_do_a_few_pairs_that_the_terms_fit(rng, monkeypatch):
    monkeypatch.setattr(survey, "Search", lambda *arguments: pytest.fail("it searched"))
    X = rng.uniform(-1, 1, (150, 20))
    y = X[:, 0] * X[:, 1] + X[:, 1] * X[:, 2] + X[:, :3].sum(axis=1) + rng.normal(0, 0.1, 150)
    assert len(AGPRegressor(random_state=0).fit(X, y).get_interactions()) == 2


@short_chains
@pytest.mark.parametrize(
    "function",
    [lambda a, b: np.sin(12 * a * b), lambda a, b: 2 * np.exp(-30 * ((a - 0.4) ** 2 + (b - 0.6) ** 2))],
    ids=["waves", "bump"],
)
def test_one_pair_that_no_polynomial_fits_is_still_fitted_well(rng, function):
    X = rng.uniform(size=(700, 8))
    truth = function(X[:, 0], X[:, 1]) + X[:, 2:5].sum(axis=1)
    model = AGPRegressor(n_iter=300, burn_in=200, random_state=0).fit(
        X[:250], truth[:250] + rng.normal(0, 0.1, 250)
    )
    assert np.sqrt(np.mean((model.predict(X[250:]) - truth[250:]) ** 2)) < 0.1


def test_waves_too_rapid_for_a_term_are_found_by_their_misfit(rng):
    X = rng.uniform(size=(500, 30))
    truth = np.sin(50 * X[:, 7])
    model = AGPRegressor(random_state=0).fit(X[:250], truth[:250] + rng.normal(0, 0.2, 250))
    assert model.get_support(indices=True).tolist() == [7]
    assert model.score(X[250:], truth[250:]) > 0.95


@short_chains
@pytest.mark.parametrize("count", [4, 14])
def test_gross_outliers_do_not_hide_a_component(entangled, count):
    X, y, _ = entangled
    rows = np.sort(
        np.abs(X[:250, :4] - 0.5).max(axis=1).argsort()[: 4 * count : 4]
    )  # at an edge, a row might be real
    spoilt = y + 4 * np.isin(np.arange(250), rows)
    model = AGPRegressor(n_iter=300, random_state=0).fit(X[:250], spoilt)
    flagged = model.noise_.outlier_probabilities > 0.5
    assert (flagged[rows].all(), flagged.sum() <= count + 1) == (True, True)
    assert model.score(X[250:], ridge(X[250:])) > 0.93


@short_chains
def test_a_rough_component_hides_no_variable_and_does_not_fit_repeated_rows_exactly(rng):
    X = np.tile(rng.uniform(size=(100, 5)), (2, 1))
    y = np.sign(np.sin(9 * X[:, 0] * X[:, 1])) + X[:, 2] + rng.normal(0, 0.2, 200)
    model = AGPRegressor(n_iter=400, random_state=0).fit(X, y)
    assert model.posterior_.roughness.any()
    assert model.get_support(indices=True).tolist() == [0, 1, 2]
    assert np.sqrt(model.posterior_.noise_variance.mean()) == pytest.approx(0.2, abs=0.05)


@short_chains
@pytest.mark.slow
def test_a_count_can_have_components(rng):
    X = rng.uniform(size=(800, 6))
    rates = np.exp(3 + ridge(X))
    model = AGPRegressor(family="count", n_iter=300, random_state=0).fit(X[:300], rng.poisson(rates[:300]))
    assert model.posterior_.phi.any()
    assert model.score(X[300:], rates[300:]) > 0.9


def test_three_variables_that_act_only_through_their_product_are_found(rng):
    X = rng.choice([-1.0, 1.0], (200, 10))
    model = AGPRegressor(random_state=0).fit(X, X[:, 1] * X[:, 4] * X[:, 8] + rng.normal(0, 0.7, 200))
    assert (model.get_support(indices=True).tolist(), model.get_interactions()) == ([1, 4, 8], [])
    assert np.all(model.posterior_.triple_variables == [1, 4, 8], axis=-1).any(axis=-1).mean() > 0.95


@short_chains
def test_a_wavy_pair_with_no_main_effects_is_found_beside_others(rng):
    X = rng.uniform(-1, 1, (420, 6))
    truth = np.sin(5 * (X[:, 0] + X[:, 1])) + 3 * X[:, 2] * X[:, 3] * X[:, 4]
    model = AGPRegressor(n_iter=300, burn_in=200, random_state=0).fit(
        X[:120], truth[:120] + rng.normal(0, 0.05, 120)
    )
    assert model.score(X[120:], truth[120:]) > 0.95


def test_only_a_column_along_which_neighbours_are_alike_is_rough(rng):
    X = rng.uniform(size=(300, 500))
    noise = rng.normal(size=300)
    assert rough_columns(noise, X.T.argsort()).tolist() == []
    assert rough_columns(np.sin(80 * X[:, 9]) + 0.7 * noise, X.T.argsort()).tolist() == [9]


def test_a_tie_goes_to_the_terms_and_free_parameters_are_charged(rng):
    alone = LeftOut(np.zeros(400), np.tile(rng.normal(size=400), (8, 1)))
    gains = rng.normal(size=400)
    gains = (
        (gains - gains.mean()) / gains.std() * 0.96**0.5
    )  # with the 4 nats added, the standard error is 20

    def weight(lead, free=0.0):
        return weigh(alone, alone._replace(log_densities=alone.log_densities + gains + lead / 400), free)[0]

    assert [weight(-30), weight(0), weight(45), weight(65)] == pytest.approx([0, 0, 0.5, 1])
    assert weight(65, free=40) == pytest.approx(0.5)


@pytest.mark.parametrize(("p", "expected"), [(30, [2, 5, 6]), (7, list(range(7)))])
def test_the_candidates_are_the_likely_and_the_rough_columns_or_all_of_a_few(p, expected):
    states = naive.repeated(naive.state([], 1.0, curves=[(1, [2, 5], 0, 1), (1, [3], 0, 1)]), 10)
    states.terms["variance"][1:, 1] = 0
    assert survey.likely_columns(states, np.array([6]), np.arange(p)).tolist() == expected
