import numpy as np
import pytest

from agp import AGPRegressor, load, simulate
from agp._kernels.paper.sweep import MOVES, N_TUNED
from agp.data.standardise import standardise
from agp.estimators.arguments import sampler_settings
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.sampling.methods import sample
from tests.marks import short_chains

pytestmark = short_chains


@pytest.fixture(scope="module")
def problem():
    return simulate("paper3_interactions", 400, 100, random_state=0)


@pytest.fixture(scope="module")
def fitted(problem):
    return AGPRegressor(method="paper", random_state=0).fit(problem.X[:100], problem.y[:100])


def quick(**parameters):
    return AGPRegressor(4, method="paper", **{"n_iter": 300, "random_state": 0} | parameters)


def test_the_defaults_are_the_papers_and_find_its_function(fitted, problem):
    assert fitted.posterior_.phi.shape == (1, 3000, 10)
    assert fitted.get_support(indices=True).tolist() == problem.variables
    assert np.sqrt(np.mean((fitted.predict(problem.X[100:]) - problem.truth[100:]) ** 2)) < 0.12
    assert 0.01 < np.median(fitted.posterior_.noise_variance) < 0.03
    assert np.mean(fitted.posterior_.phi == 0) > 0.2, "the lasso must drop components"


def test_it_reports_the_papers_scores_and_a_saved_model_keeps_them(fitted, problem, tmp_path):
    fitted.save(tmp_path / "fit.agp")
    for model in [fitted, load(tmp_path / "fit.agp")]:
        scores = model.paper_scores()
        np.testing.assert_array_equal(model.inclusion_probabilities_, scores.inclusion_probabilities)
        assert (model.interaction_probabilities_ != scores.interaction_probabilities).nnz == 0
        assert model.get_interactions(indices=True) == scores.interactions != []
        assert "paper's rule" in str(model.summary())
        assert model.summary().variables["strength"][:3].sum() == pytest.approx(1, abs=0.1)
    np.testing.assert_array_equal(model.predict(problem.X[:5]), fitted.predict(problem.X[:5]))


def test_every_tuned_move_accepts_20_to_40_percent(X, y, rng):
    settings = sampler_settings(quick(n_iter=2000).get_params())
    rates = sample(Design(standardise(X, y)).data, Normal(), settings, rng).acceptance
    assert [rates[move] for move in MOVES[:N_TUNED]] == pytest.approx([0.3] * N_TUNED, abs=0.1)


def test_the_result_depends_on_neither_cores_nor_a_constant_column(X, y):
    expected = quick(n_jobs=1, n_chains=2).fit(X, y)
    found = quick(n_jobs=2, n_chains=2).fit(X.assign(same=3), y)
    np.testing.assert_array_equal(found.posterior_.kappa, expected.posterior_.kappa)
    assert found.inclusion_probabilities_.tolist() == [*expected.inclusion_probabilities_, 0]


@pytest.mark.parametrize("burn_in", [0, 1, 25])
def test_a_given_noise_variance_holds_in_every_draw(X, y, burn_in):
    fitted = quick(n_iter=40, burn_in=burn_in, noise_variance=1.3).fit(X, y)
    np.testing.assert_allclose(fitted.posterior_.noise_variance, 1.3)


def test_constant_columns_are_never_selected_and_many_chains_can_be_compared(y):
    fitted = quick(n_iter=20, n_chains=15).fit(np.ones((20, 3)), y[:20])
    assert not fitted.inclusion_probabilities_.any()
    assert fitted.diagnostics_.quantities["r_hat"].notna().all()


def test_phi_cannot_be_sampled(X, y):
    with pytest.raises(ValueError, match="phi must be 'lars' when method is 'paper'"):
        quick(phi="bayes").fit(X, y)


def test_a_seed_gives_the_draws_that_it_gave_in_earlier_releases():
    problem = simulate("paper3", 60, 20, random_state=0)
    model = AGPRegressor(method="paper", n_iter=200, random_state=1).fit(problem.X, problem.y)
    assert model.posterior_.log_likelihood[0, -1] == pytest.approx(7.5638, abs=1e-3)
    np.testing.assert_allclose(model.predict(problem.X[:2]), [1.78292, 1.04186], atol=1e-4)
