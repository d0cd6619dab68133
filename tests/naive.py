"""Slow, obvious twins of the kernels, and builders of their arguments."""

import itertools
import math

import numba
import numpy as np

from agp._kernels.linalg.panels import as_columns, padded
from agp._kernels.state import ALONE, AXIS, COMPONENT, POLYNOMIAL, Absorbed, Data, Rows, State
from agp._kernels.terms.prior import DECAYS
from agp.model.terms.polynomials import with_axes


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


def polynomials(terms, places=6):
    """From a list of (variance, variables, decay, ranked)."""
    out = np.zeros(places, POLYNOMIAL)
    for place, (variance, variables, decay, ranked) in enumerate(terms):
        out[place] = (*[*sorted(variables), ALONE][:2], ranked, decay, variance)
    return out


def state(terms, noise, linear=0.0, rough=None, k=None, curves=(), places=6):
    """With normal noise. Only a state from a file of version 1 has a rough term."""
    variances = np.array([noise, linear, *([] if rough is None else [rough])], float)
    return State(
        components(terms, k), variances, np.zeros(0), np.zeros(0, np.float32), polynomials(curves, places)
    )


def repeated(one, *shape):
    """An array of copies of a state."""
    return State(*(np.tile(field, (*shape, 1)) for field in one))


def random_state(rng, p, k=4):
    terms = []
    for _ in range(k):
        variables = rng.choice(p, rng.integers(min(p, 3) + 1), replace=False)
        terms.append((rng.lognormal(), {j: rng.lognormal(-1) for j in variables}))
    curves = [  # not in the last column, which may be categorical
        (
            rng.choice([0, rng.lognormal(-1)]),
            rng.choice(p - 1, order, replace=False),
            rng.choice(DECAYS),
            rng.integers(2),
        )
        for order in [1, 2, 1, 2]
    ]
    out = state(terms, noise=rng.uniform(0.01, 1), linear=rng.choice([0, rng.lognormal()]), curves=curves)
    warp_some(out.components, rng)
    return out


def warp_some(components, rng):
    warped = rng.uniform(size=components["kappa"].shape) < 0.3
    components["centre"] = warped * rng.normal(size=warped.shape)
    components["sharpness"] = warped * rng.lognormal(1, 1, warped.shape)


def rows(Z, missing_sds=None, level_distances=None, fixed=None):
    """With axes of their own."""
    n, p = Z.shape
    bare = Rows(
        as_columns(Z),
        as_columns(np.zeros((n, 0)) if missing_sds is None else missing_sds),
        np.zeros(p) if level_distances is None else level_distances,
        as_columns(np.ones((n, 1)) if fixed is None else fixed),
        np.zeros(p, AXIS),
    )
    return with_axes(bare, n) if n else bare


def data(Z, y):
    return Data(rows(Z), np.array(y, float), np.ones(len(Z)), np.full(Z.shape[1], 1 / Z.shape[1]))


def awkward_rows(rng, n, p=5):
    """The last column has three levels, the first two have missing cells, and there is a covariate."""
    Z, missing_sds = rng.normal(size=(n, p)), rng.uniform(size=(n, p)) * (rng.uniform(size=(n, p)) < 0.2)
    Z[:, -1], missing_sds[:, 2:] = rng.integers(3, size=n) - 1, 0
    return rows(
        Z, missing_sds, 3.0 * (np.arange(p) == p - 1), np.column_stack([np.ones(n), rng.normal(size=n)])
    )


def awkward_data(rng, n, p=5):
    """With weights too."""
    shares = (np.arange(p) < p - 1) / (p - 1)
    return Data(awkward_rows(rng, n, p), rng.normal(size=n), rng.uniform(0.5, 2, n), shares)


def with_intercepts(data, variance, rng):
    """The data with a factor of three levels absorbed, if it has a variance; and its covariance."""
    n = len(data.y)
    levels = 1.0 * rng.integers(3, size=padded(n))
    absorbed = Absorbed(np.zeros(1, np.int64), np.array([variance]), levels, np.zeros(3 * (variance > 0)))
    return data._replace(absorbed=absorbed), variance * (levels[:n, None] == levels[:n])


def _as_seen(component, slot, rows, n):
    """The mean and the variance of a warped column."""
    j, a = component["variables"][slot], component["sharpness"][slot]
    missing_sds = rows.missing_sds[j, :n] if len(rows.missing_sds) else np.zeros(n)
    gap = rows.columns[j, :n] + [-missing_sds, missing_sds] - component["centre"][slot]
    warped = gap * np.hypot(1, a) / np.hypot(1, a * gap)
    return warped.mean(axis=0), warped.var(axis=0)


def kernel(component, A, n, B, m):
    """`gram` for any rows. No row of A is a row of B: their missing cells are independent."""
    exponent = np.zeros((n, m))
    for slot, j in enumerate(component["variables"][: component["size"]]):
        (a, u), (b, v) = _as_seen(component, slot, A, n), _as_seen(component, slot, B, m)
        differ = A.columns[j, :n, None] != B.columns[j, :m]
        squares = (
            A.level_distances[j] * differ if A.level_distances[j] else (a[:, None] - b) ** 2 + u[:, None] + v
        )
        exponent += component["kappa"][slot] * squares
    return np.exp(-exponent)


def _legendre(rows, n, j, ranked):
    """(n, 8): a column's polynomials of degree 1 to 8."""
    axis, missing_sds = rows.axes[j], rows.missing_sds[j, :n] if len(rows.missing_sds) else np.zeros(n)
    z = rows.columns[j, :n] + [-missing_sds, missing_sds]
    heights = axis["lowest"] + np.append(0, np.cumsum(axis["slopes"] * np.diff(axis["knots"])))
    u = np.interp(z, axis["knots"], heights) if ranked else (z - axis["middle"]) * axis["stretch"]
    values = np.polynomial.legendre.legvander(u.clip(-1.05, 1.05), 8)[..., 1:]
    values[..., 0] = u.clip(-3, 3)
    own = slice(8 * ranked, 8 * ranked + 8)
    return (values.mean(axis=0) - axis["means"][own]) * axis["scales"][own]


def polynomial_basis(term, rows, n):
    """(n, 8), and each column's prior variance."""
    basis, steps = _legendre(rows, n, term["first"], term["ranked"]), range(8)
    if term["second"] != ALONE:
        other = _legendre(rows, n, term["second"], term["ranked"])
        degrees = [(0, 0), (0, 1), (1, 0), (0, 2), (1, 1), (2, 0), (1, 2), (2, 1)]
        basis, steps = np.column_stack([basis[:, a] * other[:, b] for a, b in degrees]), map(sum, degrees)
    shares = np.array([term["decay"] ** step / math.factorial(step) for step in steps])
    return basis, term["variance"] * shares / shares.sum()


def polynomial_kernel(terms, A, n, B, m):
    total = np.zeros((n, m))
    for term in terms[terms["variance"] > 0]:
        left, variances = polynomial_basis(term, A, n)
        total += left * variances @ (left if B is A and m == n else polynomial_basis(term, B, m)[0]).T
    return total


def between(one, data, A, n, B, m):
    """`signal` for any rows."""
    Za, Zb, numeric = A.columns[:, :n].T, B.columns[:, :m].T, data.slope_shares > 0
    total = A.fixed[:, :n].T @ B.fixed[:, :m] + one.variances[1] * (Za * data.slope_shares) @ Zb.T
    total += polynomial_kernel(one.polynomials, A, n, B, m)
    total += one.variances[2:].sum() * rough(Za[:, numeric], Zb[:, numeric])
    return total + sum(c["phi"] * kernel(c, A, n, B, m) for c in one.components if c["size"])


def within(one, data, rows, n):
    """F's prior covariance among some rows, each of which is itself."""
    live = one.components[one.components["size"] > 0]
    unseen = sum(c["phi"] * (1 - np.diag(kernel(c, rows, n, rows, n))) for c in live)
    return between(one, data, rows, n, rows, n) + np.eye(n) * unseen


def without_components(one):
    return one._replace(components=components([], 1))


def full_covariance(one, data):
    return within(one, data, data.rows, len(data.y)) + np.diag(one.variances[0] * data.noise_shares)


def log_density(one, data, intercepts=0):
    C = full_covariance(one, data) + intercepts
    return -(np.linalg.slogdet(2 * np.pi * C)[1] + data.y @ np.linalg.solve(C, data.y)) / 2


def posterior(one, data, rows, m):
    """`conditional` for any rows."""
    cross = between(one, data, data.rows, len(data.y), rows, m)
    gain = np.linalg.solve(full_covariance(one, data), cross).T
    return gain @ data.y, within(one, data, rows, m) - gain @ cross


def mixed(rng, one, other):
    """A state that takes a few of its parts from another."""
    k = len(one.components)
    out = one._replace(
        components=np.where(rng.uniform(size=k) < 0.3, other.components, one.components),
        variances=np.where(rng.uniform(size=2) < 0.3, other.variances, one.variances),
    )
    out.components["phi"][rng.uniform(size=k) < 0.2] *= rng.lognormal(0, 0.3)
    return out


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
    """F's prior covariance, polynomial terms aside."""
    total = 1 + one.variances[1] * A @ B.T / A.shape[1]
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


def fitted(signal, one, data, intercepts=0):
    """The posterior mean and covariance of F at the rows, whose prior covariance is ``signal``."""
    gain = np.linalg.solve(signal + intercepts + np.diag(one.variances[0] * data.noise_shares), signal).T
    return gain @ data.y, signal - gain @ signal


def fixed_coefficients(one, data, intercepts):
    """The same for those of the constant and the covariates."""
    fixed = data.rows.fixed[:, : len(data.y)]
    gain = np.linalg.solve(full_covariance(one, data) + intercepts, fixed.T).T
    return gain @ data.y, np.eye(len(fixed)) - gain @ fixed.T


def assert_gaussian(samples, mean, covariance):
    assert_moments(samples, mean, covariance)
    assert_mean((samples - mean) ** 4, 3 * np.diag(covariance) ** 2)
