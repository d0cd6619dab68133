import numpy as np

from agp._kernels.paper.backfit import backfit
from tests import naive


def test_backfitting_reaches_the_joint_posterior_and_leaves_an_idle_component_at_its_prior(rng):
    Z, y, noise = rng.normal(size=(9, 2)), rng.normal(size=9), 0.5
    shares = rng.uniform(0.5, 2, 9)
    components = naive.components([(0.8, {0: 0.7}), (0.3, {0: 0.1, 1: 1.5}), (0.0, {1: 0.4})])
    grams = [naive.gram(component, Z, Z) for component in components]
    prior = np.block([[K * (i == j) for j in range(3)] for i, K in enumerate(grams)])
    design = np.hstack([np.sqrt(phi) * np.eye(9) for phi in components["phi"]])
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + noise * np.diag(shares))

    draws, data = np.zeros((2000, 3, 9)), naive.data(Z, y)._replace(noise_shares=shares)
    for f in draws:
        for seed in rng.integers(2**64, size=25, dtype=np.uint64):
            backfit(components, noise, data, seed, f)
    naive.assert_moments(draws.reshape(2000, -1), gain @ y, prior - gain @ design @ prior)
