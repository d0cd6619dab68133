"""Slow, obvious twins of the kernels, and builders of their arguments."""

import itertools

import numba
import numpy as np

from agp._kernels.panels import as_columns, pack, padded
from agp._kernels.state import COMPONENT, Data, State


def expose(kernel):
    """A kernel that only kernels may call, made callable from Python."""
    return numba.njit(lambda *arguments: kernel(*arguments))


def components(terms, k=None):
    """From a list of (phi, {variable: kappa})."""
    out = np.zeros(k or len(terms), COMPONENT)
    for component, (phi, kappas) in zip(out, terms, strict=False):
        component["size"], component["phi"] = len(kappas), phi
        component["variables"][: len(kappas)] = sorted(kappas)
        component["kappa"][: len(kappas)] = [kappas[j] for j in sorted(kappas)]
    return out


def state(terms, noise, linear=0.0, rough=0.0, k=None):
    return State(components(terms, k), np.array([noise, linear, rough]))


def repeated(one, *shape):
    """An array of copies of a state."""
    return State(*(np.tile(field, (*shape, 1)) for field in one))


def random_state(rng, p, k=4):
    terms = []
    for _ in range(k):
        variables = rng.choice(p, rng.integers(min(p, 3) + 1), replace=False)
        terms.append((rng.lognormal(), {j: rng.lognormal(-1) for j in variables}))
    out = state(terms, noise=rng.uniform(0.01, 1), linear=rng.choice([0, rng.lognormal()]))
    out.variances[2] = rng.choice([0, rng.lognormal()]) * (p >= 4)
    warp_some(out.components, rng)
    return out


def warp_some(components, rng):
    warped = rng.uniform(size=components["kappa"].shape) < 0.3
    components["centre"] = warped * rng.normal(size=warped.shape)
    components["sharpness"] = warped * rng.lognormal(1, 1, warped.shape)


def data(Z, y):
    return Data(as_columns(Z), np.array(y, float), pack(Z @ Z.T / Z.shape[1]), pack(rough(Z, Z)))


def unpack(packed, n):
    """The upper triangle of the leading n x n block."""
    full, at = np.zeros((padded(n), padded(n))), 0
    for first in range(0, padded(n), 8):
        for i in range(first + 8):
            full[i, first : first + 8] = packed[at : at + 8]
            at += 8
    return np.triu(full[:n, :n])


def features(component, Z):
    """(rows, slots): the component's columns, warped."""
    size = component["size"]
    gap, a = Z[:, component["variables"][:size]] - component["centre"][:size], component["sharpness"][:size]
    return gap * np.hypot(1, a) / np.hypot(1, a * gap)


def gram(component, A, B):
    exponent = (features(component, A)[:, None] - features(component, B)) ** 2 @ component["kappa"][
        : component["size"]
    ]
    return np.exp(-exponent)


def rough(A, B):
    return np.exp(-0.7 * np.abs(A[:, None] - B).mean(axis=2))


def signal(one, A, B):
    """F's prior covariance."""
    total = 1 + one.variances[1] * A @ B.T / A.shape[1] + one.variances[2] * rough(A, B)
    return total + sum(c["phi"] * gram(c, A, B) for c in one.components if c["size"])


def covariance(one, Z):
    return signal(one, Z, Z) + one.variances[0] * np.eye(len(Z))


def conditional(one, Z, y, Z_new):
    """F's posterior mean and covariance."""
    gain = np.linalg.solve(covariance(one, Z), signal(one, Z, Z_new)).T
    return gain @ y, signal(one, Z_new, Z_new) - gain @ signal(one, Z, Z_new)


def grid_rows(n, p):
    """(p, n^p): every way to take each column's value from one of n rows."""
    return np.indices((n,) * p).reshape(p, -1)


def anova(values):
    """Of a function tabulated on a full grid: each total effect's variance, and each pair's."""
    axes = set(range(values.ndim))

    def given(*kept):
        return values.mean(axis=tuple(axes - set(kept)), keepdims=True)

    totals = [np.mean((values - values.mean(axis=j, keepdims=True)) ** 2) for j in sorted(axes)]
    pairs = {
        (i, j): np.mean((given(i, j) - given(i) - given(j) + given()) ** 2)
        for i, j in itertools.combinations(sorted(axes), 2)
    }
    return totals, pairs


def assert_mean(samples, expected, errors=4.5):
    """Independent samples, along the first axis, have this mean to within so many standard errors."""
    samples = np.asarray(samples, float)
    gap, error = np.abs(samples.mean(axis=0) - expected), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert np.all(gap <= errors * error + 1e-12), (
        f"mean {samples.mean(axis=0)}, expected {expected}, SE {error}"
    )


def assert_moments(samples, mean, covariance):
    assert_mean(samples, mean)
    assert_mean((samples - mean)[:, :, None] * (samples - mean)[:, None], covariance)
