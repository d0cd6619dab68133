"""The terms of many states at once, as panels of eight columns: their draws, and their values anywhere.

`agp._kernels.terms.bases` defines the panels.
"""

from typing import NamedTuple

import numpy as np

from agp._kernels.runtime.simd import LANES
from agp._kernels.state import TERM, Rows
from agp._kernels.terms.bases import describe, evaluate_panels
from agp.model.points import Points, whole_rows


def panel_records(terms: np.ndarray, rows: Rows) -> np.ndarray:
    """From terms, (states, places), to their panels, (states, most). Any left over are empty."""
    owners, places = np.nonzero(terms["variance"])
    counts = describe(terms[owners, places], rows)[0]
    owners = owners.repeat(counts)
    within = np.arange(len(owners)) - owners.searchsorted(owners)
    panels = np.zeros((len(terms), within.max(initial=-1) + 1), TERM)
    panels[owners, within] = terms[owners, places.repeat(counts)]
    panels["part"][owners, within] = np.arange(len(owners)) - (counts.cumsum() - counts).repeat(counts)
    return panels


class Panels(NamedTuple):
    """The live ones among some states' records."""

    places: tuple[np.ndarray, ...]  # each one's state, and its place there
    variances: np.ndarray  # (live, 8): of its coefficients, a priori
    distinct: np.ndarray  # the records of the bases that any of them has ...
    which: np.ndarray  # (live,): ... and each one's number among those

    @classmethod
    def of(cls, records: np.ndarray, rows: Rows) -> "Panels":
        places = np.nonzero(records["variance"])
        live = records[places]
        keys = np.column_stack(
            [live[name] for name in ["variables", "ranked", "part", "centre", "sharpness"]]
        )
        as_bytes = keys.view(f"V{keys.itemsize * keys.shape[1]}")[:, 0]
        _, examples, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        return cls(places, describe(live, rows)[1], live[examples], which)

    def at(self, points: Points) -> np.ndarray:
        """The distinct bases, (distinct, m, 8)."""
        return evaluate_panels(self.distinct, *points)


class TermDraws(NamedTuple):
    """A draw of the terms, or their mean, for each of some states."""

    records: np.ndarray  # (states, most)
    panels: Panels
    coefficients: np.ndarray  # (states, most, 8): zero where a record is empty

    @classmethod
    def from_prior(cls, terms: np.ndarray, rows: Rows, rng: np.random.Generator | None) -> "TermDraws":
        """With no generator, the prior mean."""
        records = panel_records(terms, rows)
        panels = Panels.of(records, rows)
        coefficients = np.zeros((*records.shape, LANES))
        if rng:
            coefficients[panels.places] = rng.normal(0, np.sqrt(panels.variances))
        return cls(records, panels, coefficients)

    def conditioned(self, rows: Rows, alpha: np.ndarray) -> "TermDraws":
        """The draws, plus the terms' covariance with the rows times alpha, which is (states, n)."""
        panels = self.panels
        products = np.tensordot(alpha, panels.at(whole_rows(rows, alpha.shape[1])), (1, 1))
        coefficients = self.coefficients.copy()
        coefficients[panels.places] += panels.variances * products[panels.places[0], panels.which]
        return self._replace(coefficients=coefficients)

    def within(self, mask: np.ndarray) -> "TermDraws":
        """Only the terms that have no variable outside a mask."""
        is_inside = np.append(mask, True)[self.records["variables"]].all(axis=-1)  # ABSENT takes the last
        return self._replace(coefficients=self.coefficients * is_inside[..., None])

    def unseen_variances(self, rows: Rows, m: int) -> np.ndarray:
        """(states, m): the variance lost with the rows' missing cells, as if each term were a line."""
        out = np.zeros((len(self.records), m))
        if len(rows.missing_sds):
            known = 1 - np.minimum(rows.missing_sds[:, :m], 1) ** 2
            known = np.vstack([known, np.ones(m)])  # the last is for a side that is absent
            sizes = np.sum(self.coefficients**2, axis=2)
            for records, size, total in zip(self.records, sizes, out, strict=True):
                total += size[size > 0] @ (1 - known[records["variables"][size > 0]].prod(axis=1))
        return out

    def at(self, points: Points) -> np.ndarray:
        """(states, m)."""
        panels = self.panels
        weights = np.zeros((len(self.records), len(panels.distinct), LANES))
        np.add.at(weights, (panels.places[0], panels.which), self.coefficients[panels.places])
        return np.tensordot(weights, panels.at(points), ((1, 2), (0, 2)))
