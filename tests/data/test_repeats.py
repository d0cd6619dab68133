import numpy as np
import pytest

from agp.data.repeats import NO_REPEAT, find_repeats


def count(X, y, weights=None):
    return np.count_nonzero(find_repeats(X, y, np.ones(len(y)) if weights is None else weights) != NO_REPEAT)


def test_each_copy_points_to_its_first_original_even_with_missing_cells(rng):
    X, y, rows = rng.normal(size=(50, 3)), rng.normal(size=50), [*range(50), 7, 2, 7]
    X[2, 0], X[7, 1] = np.nan, 0.0
    X = X[rows]
    X[-1, 1] = -0.0
    assert find_repeats(X, y[rows], np.ones(53)).tolist() == [NO_REPEAT] * 50 + [7, 2, 7]


@pytest.mark.parametrize("digits", [9, 1, 0])
def test_a_bootstrap_sample_keeps_one_of_each_row_however_coarse_the_response(rng, digits):
    X, y, rows = rng.normal(size=(100, 4)), rng.normal(size=100).round(digits), rng.integers(100, size=100)
    assert count(X[rows], y[rows]) == 100 - len(set(rows))


def test_copies_are_found_among_true_replicates(rng):
    X = np.repeat(rng.normal(size=(30, 3)), 3, axis=0)
    y, rows = rng.normal(size=90).round(4), [*range(90), *range(12)]
    assert count(X[rows], y[rows]) == 12


def test_rows_with_different_weights_are_not_copies(rng):
    X, y = np.tile(rng.normal(size=(20, 2)), (2, 1)), np.tile(rng.normal(size=20), 2)
    assert (count(X, y), count(X, y, np.repeat([1.0, 2.0], 20))) == (20, 0)


RESPONSES = {
    "fine": lambda f, e: (f + e).round(2),
    "rounded": lambda f, e: (f + e / 2).round(1),
    "rounded, with next to no noise": lambda f, e: (30 * f + e / 10).round(1),
    "a five-point scale": lambda f, e: (f + e / 3).round().clip(-2, 2),
    "yes or no": lambda f, e: 1.0 * (3 * f > e),
    "mostly zero": lambda f, e: np.maximum(f + e - 0.5, 0),
    "logs of counts": lambda f, e: np.log1p(np.exp(1 + f / 2 + e / 3).round()),
}


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize(("settings", "replicates"), [(50, 2), (20, 5), (8, 100)])
def test_replicates_that_coincide_by_chance_are_kept(rng, response, settings, replicates):
    def loses_rows():
        X = np.repeat(rng.normal(size=(settings, 2)), replicates, axis=0)
        return count(X, RESPONSES[response](X[:, 0], rng.normal(size=len(X)))) > 0

    assert sum(loses_rows() for _ in range(40)) <= 2


def test_a_small_grid_with_no_noise_is_kept_whole(rng):
    X = rng.integers(2, size=(200, 3)).astype(float)
    assert count(X, X @ [1, 2, 4.0]) == 0


@pytest.mark.parametrize("centre_points", [2, 3, 5])
def test_a_designs_centre_points_are_kept_though_their_noise_is_small(rng, centre_points):
    X = np.vstack([2.0 * np.indices((2,) * 4).reshape(4, -1).T - 1, np.zeros((centre_points, 4))])
    assert not any(count(X, (X @ [50, 25, 13, 7] + rng.normal(0, 0.5, len(X))).round()) for _ in range(100))


def test_many_copies_of_one_row_are_found(rng):
    rows = [*range(50), *[4] * 6]
    assert count(rng.normal(size=(50, 3))[rows], rng.normal(size=50).round(3)[rows]) == 6


def test_copies_of_binary_rows_are_found_and_replicates_that_differ_are_kept(rng):
    X, y = rng.normal(size=(25, 5)), 1.0 * (np.arange(25) < 5)
    upsampled = np.append(np.arange(25), np.tile(np.arange(5), 3))
    assert np.sum(find_repeats(X[upsampled], y[upsampled], np.ones(40)) >= 0) == 15
    assert np.all(find_repeats(X[upsampled], 1.0 * rng.integers(2, size=40), np.ones(40)) < 0)
    assert np.all(find_repeats(X[[*range(25), 20]], y[[*range(25), 20]], np.ones(26)) < 0)
