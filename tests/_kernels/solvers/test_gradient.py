import numpy as np
import pytest

from agp._kernels.linalg.panels import packed_size, padded
from agp._kernels.mcmc import newton
from agp._kernels.solvers import gradient
from agp._kernels.state import State
from agp._kernels.terms import prior
from agp.model.priors import default_prior
from tests import naive
from tests._kernels.solvers.test_dense import rebuild, workspace

differentiate, new_scratch, add_prior, log_prior = map(
    naive.expose, [gradient.differentiate, newton.new_scratch, newton.add_prior, prior.log_prior]
)
STEP = 1e-5


def nudged(state, floor=0.0):
    """For each parameter, the states with its log, less the floor for a kappa, a little up and down."""
    places = [("variances", j) for j in range(2)]
    for c, component in enumerate(state.components):
        places += [("phi", c)] * int(component["size"] > 0)
        for slot in range(component["size"]):
            names = ["kappa", "centre", "sharpness"] if component["sharpness"][slot] else ["kappa"]
            places += [(name, (c, slot)) for name in names]
    for name, at in places:
        pair = [State(*(field.copy() for field in state)) for _ in range(2)]
        for one, step in zip(pair, [STEP, -STEP], strict=True):
            values, base = (
                one.variances if name == "variances" else one.components[name],
                floor * (name == "kappa"),
            )
            values[at] = values[at] + step if name == "centre" else base + (values[at] - base) * np.exp(step)
        yield pair


@pytest.mark.parametrize("n", [5, 16, 29])
def test_gradient_and_curvature_match_finite_differences_of_the_covariance(rng, n):
    data = naive.awkward_data(rng, n)
    data.rows.missing_sds[:] = 0  # the gradient leaves out the offsets, which are small
    for _ in range(5):
        state = naive.random_state(rng, 5)
        work, scratch = workspace(state, data), new_scratch(padded(n), 48).gradient
        scratch.signs[:] = rng.choice([-1, 1], scratch.signs.shape)
        slopes, curvature = np.empty(48), np.empty(packed_size(48))
        rebuild(state, data, work)
        differentiate(state, data, work, scratch, slopes, curvature)

        C = naive.full_covariance(state, data)
        B = np.array(
            [naive.full_covariance(a, data) - naive.full_covariance(b, data) for a, b in nudged(state)]
        ) / (2 * STEP)
        signs = np.hstack([panel.reshape(-1, 8)[:n] for panel in scratch.signs])[:, 1:]
        alpha, probes = np.linalg.solve(C, data.y), np.linalg.solve(np.linalg.cholesky(C).T, signs)
        traces = np.einsum("ip,jik,kp->j", probes, B, probes) / probes.shape[1]
        np.testing.assert_allclose(slopes[: len(B)], (B @ alpha @ alpha - traces) / 2, rtol=1e-5, atol=1e-7)
        information = (B @ alpha) @ np.linalg.solve(C, (B @ alpha).T) / 2
        np.testing.assert_allclose(
            naive.unpack(curvature, len(B)), np.triu(information), rtol=1e-5, atol=1e-7
        )


def test_the_priors_gradient_matches_finite_differences(rng):
    settings = default_prior(5, np.ones(5, bool), 4)

    def log_density(state):
        heights = [c["kappa"][: c["size"]] for c in state.components]
        return log_prior(state, settings) + sum(
            np.log(1 - settings.kappa_floor / kappa).sum() for kappa in heights
        )

    for _ in range(10):
        state, slopes = naive.random_state(rng, 5), np.zeros(48)
        add_prior(state, settings, True, slopes, *np.empty((2, 48)))
        expected = [
            (log_density(a) - log_density(b)) / (2 * STEP) for a, b in nudged(state, settings.kappa_floor)
        ]
        np.testing.assert_allclose(slopes[: len(expected)], expected, atol=1e-6)
