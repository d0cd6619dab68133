"""The polynomial terms of many states at once: their axes, their draws, and their values anywhere.

`agp._kernels.terms.polynomials` defines the bases.
"""

from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.simd import LANES
from agp._kernels.runtime.threads import in_threads
from agp._kernels.state import ALONE, AXIS, KNOTS, POLYNOMIAL, Data, Rows
from agp._kernels.terms.polynomials import FIRST_DEGREES, SECOND_DEGREES, bases, measure_axes
from agp.data.blocks import column_blocks
from agp.model.points import Points

# A column's ranks depart from its values only by as much as they exceed this many times the squared error
# that chance gives the ranks of an evenly spread sample, which is 2 / 3n on a scale from -1 to 1.
_CHANCE = 4.0
_FACTORIALS = np.cumprod([1, *range(1, LANES)])


def _set_axes(columns: np.ndarray, axes: np.ndarray) -> None:
    """The exact ranks of a sample are rough, and would make a smooth function look so.

    They are therefore read off straight lines between a few quantiles, and shrunk towards the values.
    """
    n = columns.shape[1]
    ordered = np.sort(columns)
    places = np.linspace(0, n - 1, KNOTS).round().astype(int)
    knots = ordered[:, places]
    span = knots[:, -1] - knots[:, 0]
    axes["knots"] = knots
    axes["middle"] = knots[:, 0] + span / 2
    axes["stretch"] = 2 / np.where(span > 0, span, np.inf)

    twice_below = np.tile(2 * places + 1, (len(knots), 1))
    for j in np.flatnonzero(np.any(ordered[:, 1:] == ordered[:, :-1], axis=1)):  # which have ties
        twice_below[j] = ordered[j].searchsorted(knots[j]) + ordered[j].searchsorted(knots[j], "right")
    ranks = twice_below / n - 1
    values = (knots - axes["middle"][:, None]) * axes["stretch"][:, None]
    chance = _CHANCE * 2 / (3 * n)
    doubt = chance / np.maximum(np.mean((ranks - values) ** 2, axis=1, keepdims=True), chance)
    heights = ranks + doubt * (values - ranks)
    widths = np.diff(knots)
    axes["lowest"] = heights[:, 0]
    axes["slopes"] = np.diff(heights) / np.where(widths > 0, widths, np.inf)


def with_axes(rows: Rows, n: int) -> Rows:
    """The rows, with axes that are set by the first n."""
    axes = np.zeros(len(rows.columns), AXIS)
    in_threads(lambda block: _set_axes(rows.columns[block, :n], axes[block]), column_blocks(n, len(axes)))
    rows = rows._replace(axes=axes)
    measure_axes(rows, n)
    return rows


def may_curve(data: Data) -> np.ndarray:
    """A mask of the columns that may be in a polynomial term: those that are numeric and whole.

    A missing cell adds to its row's own variance, which a fixed basis cannot do and a component can.
    """
    has_gaps = data.rows.missing_sds.any(axis=1) if len(data.rows.missing_sds) else np.False_
    return (data.slope_shares > 0) & ~has_gaps


def prior_variances(polynomials: np.ndarray) -> np.ndarray:
    """Of each term's coefficients, on a last axis of eight."""
    is_pair = polynomials["second"][..., None] != ALONE
    steps = np.where(is_pair, np.add(FIRST_DEGREES, SECOND_DEGREES), np.arange(LANES))
    shares = polynomials["decay"][..., None] ** steps / _FACTORIALS[steps]
    return polynomials["variance"][..., None] * shares / shares.sum(axis=-1, keepdims=True)


def _values(distinct: np.ndarray, points: Points) -> np.ndarray:
    """(distinct terms, m, 8). A column that is not moved is averaged over the background."""
    rows, m, n_background, moved = points
    if not n_background:
        return bases(distinct, rows, m)
    out = np.zeros((len(distinct), m, LANES))  # a term with no moved column is a constant
    is_pair = distinct["second"] != ALONE
    for term in np.flatnonzero(moved[distinct["first"]] | (is_pair & moved[distinct["second"]])):
        first, second, ranked = distinct[["first", "second", "ranked"]][term].tolist()
        sides = np.array([(j, ALONE, ranked, 0, 0) for j in [first, second] if j != ALONE], POLYNOMIAL)
        factors = [
            basis[:m] if moved[j] else basis[m:].mean(axis=0, keepdims=True)
            for j, basis in zip(sides["first"], bases(sides, rows, m + n_background), strict=True)
        ]
        out[term] = (
            factors[0][:, FIRST_DEGREES] * factors[1][:, SECOND_DEGREES] if is_pair[term] else factors[0]
        )
    return out


def distinct_bases(polynomials: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...], np.ndarray]:
    """The bases that any state uses; the states and places of the live terms; and each one's basis."""
    live = np.nonzero(polynomials["variance"])
    terms = polynomials[live]
    keys = (terms["first"].astype(np.int64) << 32) + 2 * terms["second"] + terms["ranked"]
    _, examples, which = np.unique(keys, return_index=True, return_inverse=True)
    return terms[examples], live, which


class Curves(NamedTuple):
    """A draw of the polynomial terms, or their mean, for each of some states."""

    polynomials: np.ndarray  # (states, places)
    coefficients: np.ndarray  # (states, places, 8): zero where a term is off

    @classmethod
    def from_prior(cls, polynomials: np.ndarray, rng: np.random.Generator | None) -> "Curves":
        """With no generator, the prior mean."""
        coefficients = np.zeros((*polynomials.shape, LANES))
        if rng:
            live = polynomials["variance"] > 0
            coefficients[live] = rng.normal(0, np.sqrt(prior_variances(polynomials[live])))
        return cls(polynomials, coefficients)

    def conditioned(self, rows: Rows, alpha: np.ndarray) -> "Curves":
        """The draws, plus the terms' covariance with the rows times alpha, which is (states, n)."""
        distinct, live, which = distinct_bases(self.polynomials)
        products = np.tensordot(alpha, bases(distinct, rows, alpha.shape[1]), (1, 1))
        coefficients = self.coefficients.copy()
        coefficients[live] += prior_variances(self.polynomials[live]) * products[live[0], which]
        return self._replace(coefficients=coefficients)

    def unseen_variances(self, rows: Rows, m: int) -> np.ndarray:
        """(states, m): the variance lost with new rows' missing cells, as if each term were a line."""
        out = np.zeros((len(self.polynomials), m))
        if len(rows.missing_sds):
            known = 1 - np.minimum(rows.missing_sds[:, :m], 1) ** 2
            known = np.vstack([known, np.ones(m)])  # the last is ALONE's
            sizes = np.sum(self.coefficients**2, axis=2)
            for terms, size, total in zip(self.polynomials, sizes, out, strict=True):
                live = terms[size > 0]
                total += size[size > 0] @ (1 - known[live["first"]] * known[live["second"]])
        return out

    def at(self, points: Points) -> np.ndarray:
        """(states, m); with a background, up to a constant in each state."""
        distinct, live, which = distinct_bases(self.polynomials)
        weights = np.zeros((len(self.polynomials), len(distinct), LANES))
        np.add.at(weights, (live[0], which), self.coefficients[live])
        return np.tensordot(weights, _values(distinct, points), ((1, 2), (0, 2)))
