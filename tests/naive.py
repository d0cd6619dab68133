"""Slow, obvious twins of the kernels, and builders of their arguments."""

import itertools
import math

import numba
import numpy as np

from agp._kernels.linalg.panels import as_columns, padded
from agp._kernels.state import ABSENT, AXIS, COMPONENT, LEVEL, TERM, Rows, State
from agp._kernels.terms.prior import DECAYS
from agp.model.terms.axes import with_axes
from agp.sampling.draws import Draws
from bench.prior_draws import plain_data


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


def terms(listed, places=6):
    """From a list of (variance, variables, decay, ranked). A fifth entry maps a variable to its step."""
    out = np.zeros(places, TERM)
    for term, (variance, variables, decay, ranked, *steps) in zip(out, listed, strict=False):
        term["variables"] = [*sorted(variables), ABSENT, ABSENT][:3]
        term["ranked"], term["decay"], term["variance"] = ranked, decay, variance
        for j, step in dict(*steps).items():
            side = sorted(variables).index(j)
            term["centre"][side], term["sharpness"][side] = step
    return out


def state(parts, noise, linear=0.0, rough=None, k=None, curves=(), places=6, common=0.0):
    """With normal noise. Only a state from a file of version 1 has a rough term."""
    variances = np.array([noise, linear, common, *([] if rough is None else [rough])], float)
    return State(components(parts, k), variances, np.zeros(0), np.zeros(0, np.float32), terms(curves, places))


def repeated(one, *shape):
    """An array of copies of a state."""
    return State(*(np.tile(field, (*shape, 1)) for field in one))


def draws(design, noise, states, **others):
    """Of one model, from states with the axes (chain, draw)."""
    shape = states.variances.shape[:2]
    return Draws(design, noise, states, np.zeros(shape), np.zeros(shape[1], int), **others)


def random_terms(rng, p):
    """Of every kind and order. Some are off."""
    listed = []
    for order in [1, 2, 1, 2, 3]:
        variables = rng.choice(p, order, replace=False)
        steps = {j: (rng.uniform(-1, 1), rng.lognormal(2)) for j in variables if rng.uniform() < 0.3}
        variance = rng.choice([0, rng.lognormal(-1)], p=[0.3, 0.7])
        listed.append((variance, variables, rng.choice(DECAYS), rng.integers(2), steps))
    return listed


def random_state(rng, p, k=4):
    parts = []
    for _ in range(k):
        variables = rng.choice(p, rng.integers(min(p, 3) + 1), replace=False)
        parts.append((rng.lognormal(), {j: rng.lognormal(-1) for j in variables}))
    linear = rng.choice([0, rng.lognormal()])
    out = state(parts, noise=rng.uniform(0.01, 1), linear=linear, curves=random_terms(rng, p))
    warp_some(out.components, rng)
    out.variances[2] = (out.variances[0] > 0.5) * out.variances[0]
    return out


def enrich(components, rng, rough=True):
    """Give some of their slots each of the further features."""
    warp_some(components, rng)
    for name in ["rank_kappa", *["roughness"] * rough]:
        shape = components[name].shape
        components[name] = rng.lognormal(-1, 1, shape) * (rng.uniform(size=shape) < 0.6)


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
        np.zeros(0, LEVEL),
    )
    return with_axes(bare, n) if n else bare


def data(Z, y):
    return plain_data(rows(Z), np.array(y, float), np.ones(len(Z)), np.full(Z.shape[1], 1 / Z.shape[1]))


def awkward_rows(rng, n, p=5, like=None, levels=3):
    """The last column has levels, the first two have missing cells, and there is a covariate.

    They have axes of their own, unless they are new rows ``like`` some others.
    """
    Z, missing_sds = rng.normal(size=(n, p)), rng.uniform(size=(n, p)) * (rng.uniform(size=(n, p)) < 0.2)
    Z[:, -1], missing_sds[:, 2:], missing_sds[0] = rng.permutation(n) % levels - 1, 0, 0
    fixed = np.column_stack([np.ones(n), rng.normal(size=n)])
    out = rows(Z, missing_sds, 3.0 * (np.arange(p) == p - 1), fixed)
    out.axes["has_line"][2:3] = True, False
    return out if like is None else alike(out, like)


def alike(new, old):
    return new._replace(axes=old.axes, levels=old.levels, level_distances=old.level_distances)


def awkward_data(rng, n, p=5, levels=3):
    """With weights too."""
    shares = (np.arange(p) < p - 1) / (p - 1)
    return plain_data(
        awkward_rows(rng, n, p, levels=levels), rng.normal(size=n), rng.uniform(0.5, 2, n), shares
    )


def _ranks(z, axis):
    heights = axis["lowest"] + np.append(0, np.cumsum(axis["slopes"] * np.diff(axis["knots"])))
    return np.interp(z, axis["knots"], heights)


def _two_points(rows, n, j):
    missing_sds = rows.missing_sds[j, :n] if len(rows.missing_sds) else np.zeros(n)
    return rows.columns[j, :n] + [-missing_sds, missing_sds], missing_sds


def _as_seen(component, slot, rows, n):
    """The mean and the variance of a numeric column's feature; and its rank, in bins."""
    j, a = component["variables"][slot], component["sharpness"][slot]
    z, rank = _two_points(rows, n, j)[0], _ranks(rows.columns[j, :n], rows.axes[j])
    gap = z - component["centre"][slot]
    parts = {"kappa": gap * np.hypot(1, a) / np.hypot(1, a * gap), "rank_kappa": rank}
    feature = sum(np.sqrt(component[name][slot]) * part for name, part in parts.items())
    return feature.mean(axis=0), feature.var(axis=0), np.floor(128 * (rank + 1)).clip(0, 255) / 128


def kernel(component, A, n, B, m):
    """`gram` for any rows. No row of A is a row of B: their missing cells are independent."""
    exponent = np.zeros((n, m))
    for slot, j in enumerate(component["variables"][: component["size"]]):
        (a, u, r), (b, v, s) = _as_seen(component, slot, A, n), _as_seen(component, slot, B, m)
        differ = A.columns[j, :n, None] != B.columns[j, :m]
        distance = component["kappa"][slot] * A.level_distances[j]
        exponent += distance * differ if distance else (a[:, None] - b) ** 2 + u[:, None] + v
        exponent += component["roughness"][slot] * np.abs(r[:, None] - s)
    return np.exp(-exponent)


def _side(term, side, rows, n, degrees):
    """Its functions, each with its degree above the lowest; or with None, if it is no polynomial."""
    j = term["variables"][side]
    axis, (z, missing_sds) = rows.axes[j], _two_points(rows, n, j)
    kept = 1 - axis["has_gaps"] * missing_sds**2
    if axis["n_levels"]:
        levels = rows.levels[axis["first_level"] :][: axis["n_levels"]]
        scale = np.sum(levels["share"] * (1 - levels["share"])) ** -0.5
        return [(scale * ((z[0] == value) - share), None) for value, share, _ in levels]
    if a := term["sharpness"][side]:
        t, ends = (a * (u - term["centre"][side]) for u in (_ranks(z, axis), np.array([-1, 1])))
        mean = np.diff(np.hypot(1, ends)) / np.diff(ends)  # by the step's antiderivative
        return [(kept * (np.mean(t / np.hypot(1, t), axis=0) - mean), None)]
    u = _ranks(z, axis) if term["ranked"] else (z - axis["middle"]) * axis["stretch"]
    values = np.polynomial.legendre.legvander(u.clip(-1.05, 1.05), 8)[..., 1:]
    far = axis["far_degrees"]
    values[..., :far] = np.polynomial.legendre.legvander(u.clip(-3, 3), far)[..., 1:]
    own = slice(8 * term["ranked"], 8 * term["ranked"] + 8)
    values = (values.mean(axis=0) - axis["means"][own]) * axis["scales"][own]
    return [(values[:, d] * (kept if d else 1), d) for d in range(degrees)]


def term_basis(term, rows, n):
    """(n, columns), and each column's prior variance."""
    order = np.count_nonzero(term["variables"] != ABSENT)
    products = list(itertools.product(*(_side(term, s, rows, n, [8, 3, 1][order - 1]) for s in range(order))))
    degrees = [tuple(d for _, d in each if d is not None) for each in products]
    if order == 2 and len(degrees[0]) == 2:
        by_degree = sorted(zip(degrees, products, strict=True), key=lambda each: sum(each[0]))
        degrees, products = zip(*by_degree[:8], strict=True)
    shares = {each: term["decay"] ** sum(each) / math.factorial(sum(each)) for each in degrees}
    if order == 1 and (0,) in shares and rows.axes["has_line"][term["variables"][0], term["ranked"]]:
        shares[0,] = 1e-12
    basis = np.column_stack([np.prod([values for values, _ in each], axis=0) for each in products])
    return basis, term["variance"] * np.array([shares[each] for each in degrees]) / sum(shares.values())


def terms_kernel(terms, A, n, B, m):
    total = np.zeros((n, m))
    for term in terms[terms["variance"] > 0]:
        left, variances = term_basis(term, A, n)
        total += left * variances @ (left if B is A and m == n else term_basis(term, B, m)[0]).T
    return total


def between(one, data, A, n, B, m):
    """`signal` for any rows."""
    Za, Zb, numeric = A.columns[:, :n].T, B.columns[:, :m].T, data.slope_shares > 0
    total = A.fixed[:, :n].T @ B.fixed[:, :m] + one.variances[1] * (Za * data.slope_shares) @ Zb.T
    total += terms_kernel(one.terms, A, n, B, m)
    total += one.variances[2] * (Za @ data.directions.T) @ (data.directions @ Zb.T)
    total += one.variances[3:].sum() * rough(Za[:, numeric], Zb[:, numeric])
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
    """F's prior covariance, the terms aside."""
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


def fill_filter(f, rng, size, persistence):
    """With random levels, values and coefficients. Returns the covariance that they give the rows."""
    levels = np.unique(rng.integers(4, size=len(f.order)), return_inverse=True)[1]
    values, root = rng.normal(size=(len(levels), size)), rng.normal(size=(size, size))
    f.order[:] = np.argsort(levels)
    f.is_first[:] = np.diff(levels[f.order], prepend=-1) > 0
    f.values[:, :size], f.covariance[:size, :size] = values[f.order], root @ root.T
    f.size[0], f.persistence[0] = size, persistence
    return values @ root @ root.T @ values.T * persistence ** np.abs(levels[:, None] - levels)
