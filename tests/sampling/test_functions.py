import numpy as np
from scipy import stats

from agp._kernels.panels import as_columns
from agp.sampling.functions import draw_functions, project_components
from tests import naive


def test_terms_are_drawn_jointly_from_their_posterior(rng):
    Z, y = rng.normal(size=(12, 3)), rng.normal(size=12)
    state = naive.state([(1.2, {0: 0.5}), (1, {}), (0.6, {0: 0.1, 1: 0.8})], noise=0.2, linear=0.9)
    states, data = naive.repeated(state, 20_000), naive.data(Z, y)
    drawn = draw_functions(states, data, rng)
    terms = drawn.priors + project_components(states, data, drawn.alpha, as_columns(Z), 12)
    found = np.column_stack([terms[:, 0, 0], terms[:, 2, 0], drawn.constant, drawn.slopes])

    first, _, third = (c["phi"] * naive.gram(c, Z[:1], Z) for c in state.components)
    cross, prior = (
        np.vstack([first, third, np.ones(12), 0.9 / 3 * Z.T]),
        np.diag([1.2, 0.6, 1, 0.3, 0.3, 0.3]),
    )
    gain = cross @ np.linalg.inv(naive.covariance(state, Z))
    naive.assert_moments(found, gain @ y, prior - gain @ cross.T)
    assert not terms[:, 1].any()


def test_draws_at_new_rows_have_nearly_normal_tails(rng):
    states = naive.repeated(naive.state([(1, {0: 0.2, 1: 0.3, 2: 0.05})], noise=1), 20_000)
    drawn = draw_functions(states, naive.data(rng.normal(size=(2, 3)), [0, 1]), rng, rng.normal(size=(4, 3)))
    assert np.all(np.abs(stats.kurtosis(drawn.priors[:, 0])) < 0.4)
