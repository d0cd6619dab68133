import numpy as np

from agp.data.missing import Filler


def test_a_gap_gets_its_normal_conditional_given_the_cells_that_are_there(rng):
    correlation = np.array([[1, 0.8, 0.5, 0], [0.8, 1, 0.3, 0], [0.5, 0.3, 1, 0], [0, 0, 0, 1]])
    Z = rng.multivariate_normal(np.zeros(4), correlation, 50_000).T
    Z[rng.uniform(size=Z.shape) < 0.2] = np.nan
    new, missing_sds = (
        np.array([[np.nan, 1, 2, 3], [np.nan, np.nan, 2, 3], [1, 1, 1, np.nan]]).T,
        np.zeros((4, 3)),
    )
    Filler(Z, np.ones(4, bool)).fill(new, missing_sds)
    slopes = np.linalg.solve(correlation[1:3, 1:3], correlation[0, 1:3])
    np.testing.assert_allclose([*new[0, :2], new[3, 2]], [slopes @ [1, 2], 1, 0], atol=0.05)
    np.testing.assert_allclose(
        [*missing_sds[0], missing_sds[3, 2]], np.sqrt([1 - slopes @ [0.8, 0.5], 0.75, 0, 1]), atol=0.03
    )
