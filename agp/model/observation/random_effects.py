"""Random effects, beside any other observation model.

The sampler integrates them out as it moves the terms (see `agp._kernels.observation.random_effects`), but
every state keeps a draw of them. Given those, the analysis needs nothing new from the solvers.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from agp._kernels.observation.observed import Blocks, Observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.model.design import Design
from agp.model.observation.base import Normals, Observation
from agp.model.observation.wrapper import Wrapper
from agp.model.random_effects import SERIES, Effect, Layout

# Each tau^2 starts large enough that the effect, and no false variable, takes up what the levels share. It is
# this, over the square of one more than the effect's degree.
_FIRST_VARIANCE = 0.5
_FIRST_PERSISTENCE = 0.7


def _smooth_levels(
    levels: np.ndarray, loadings: np.ndarray, weights: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and variance of each row's part. Its level's coefficients are standard normal."""
    n, k = loadings.shape
    members = sparse.csc_array((weights, levels, np.arange(n + 1)))
    products = members @ (loadings[:, :, None] * loadings[:, None]).reshape(n, k * k)
    gains = np.einsum("iab,ib->ia", np.linalg.inv(products.reshape(-1, k, k) + np.eye(k))[levels], loadings)
    totals = members @ (loadings * residuals[:, None])
    return np.sum(gains * totals[levels], axis=1), np.sum(gains * loadings, axis=1)


def _smooth_series(
    variance: float, persistence: float, weights: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for rows in their order. The precision is tridiagonal, and is factored from each end."""
    precision = 1 / (variance * (1 - persistence**2))
    diagonal = weights + precision * np.pad(
        np.full(len(weights) - 2, 1 + persistence**2), 1, constant_values=1
    )
    beside = np.full(len(weights), -persistence * precision)
    forth, back = (cholesky_banded([beside, diagonal[::way]]) for way in (1, -1))
    return cho_solve_banded((forth, False), weights * residuals), 1 / (
        forth[1] ** 2 + back[1, ::-1] ** 2 - diagonal
    )


class RandomEffects(Wrapper):
    def __init__(self, inner: Observation, design: Design, others: tuple[Effect, ...]) -> None:
        super().__init__(inner)
        self._training = design.training
        self.layout = Layout(design, others)
        self._starts = self.layout.blocks(len(design.order)).starts
        self._n_parameters = 2 * len(self.layout.effects) - self.layout.n_plain

    def split(self, states: State) -> tuple[State, np.ndarray, np.ndarray]:
        parameters, own = np.split(states.observation, [-self._n_parameters], axis=-1)
        latents, coefficients = np.split(states.latents, [-self._starts[-1]], axis=-1)
        return states._replace(observation=parameters, latents=latents), own, coefficients

    def variances(self, states: State) -> np.ndarray:
        """Each effect's tau^2, on a last axis."""
        return self.split(states)[1][..., : len(self.layout.effects)]

    def shapes(self, states: State) -> np.ndarray:
        """Likewise each one's lean or persistence. Those of the plain intercepts mean nothing."""
        return states.observation[..., -len(self.layout.effects) :]

    def _root(self, states: State, members: list[int]) -> np.ndarray:
        """(..., k, k): what turns standard normals into a level's coefficients."""
        sds = np.sqrt(self.variances(states)[..., members])
        root = sds[..., None] * np.eye(len(members))
        root[..., 0, 1:] = self.shapes(states)[..., members[1:]] * sds[..., 1:]
        return root

    def start(self, states: State, data: Data) -> State:
        inner, parameters, coefficients = self.split(states)
        if not coefficients.size:
            effects = self.layout.effects
            first = [_FIRST_VARIANCE / (1 + effect.degree) ** 2 for effect in effects]
            first += [_FIRST_PERSISTENCE * (effect == SERIES) for effect in effects[self.layout.n_plain :]]
            parameters = np.tile(first, (len(parameters), 1))
            coefficients = np.zeros((len(parameters), self._starts[-1]))
        return self.join(self.inner.start(inner, data), parameters, coefficients)

    def check(self, states: State, n: int) -> bool:
        inner, parameters, coefficients = self.split(states)
        if (parameters.shape[-1], coefficients.shape[-1]) != (self._n_parameters, self._starts[-1]):
            return False
        variances = self.variances(states)
        persistence = self.shapes(states)[..., [effect == SERIES for effect in self.layout.effects]]
        return bool(
            variances.min() >= 0
            and variances[..., np.isinf(self.layout.blocks(n).odds)].all()
            and np.all((persistence > 0) & (persistence < 1))
            and self.inner.check(inner, n)
        )

    def for_kernels(self, data: Data) -> Observed:
        return self.inner.for_kernels(data)._replace(blocks=self.layout.blocks(len(data.y)))

    def _part(self, states: State, members: list[int], levels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A block's, (states, rows), at rows with these levels and (k, rows) values."""
        coefficients = self.split(states)[2]
        return reduce(
            np.add,
            (coefficients[:, self._starts[e] + levels] * own for e, own in zip(members, values, strict=True)),
        )

    def _at_rows(self, blocks: Blocks) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
        """Each block's members, levels and values."""
        for members, levels in zip(self.layout.members.values(), blocks.levels, strict=True):
            yield members, levels, blocks.values[members]

    def _at(self, X: np.ndarray) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
        """The same at new rows, which have no part in a series."""
        layout = self.layout
        for head, members in layout.members.items():
            if head != SERIES:
                yield (
                    members,
                    layout.levels(head, X),
                    np.array([layout.values(layout.effects[e], X) for e in members]),
                )

    def random_part(self, states: State, data: Data) -> np.ndarray:
        return reduce(
            np.add, (self._part(states, *each) for each in self._at_rows(self.layout.blocks(len(data.y))))
        )

    def random_part_at(self, states: State, X: np.ndarray, rng: np.random.Generator | None = None) -> Normals:
        means, variances = np.zeros((2, len(states.variances), len(X)))
        for members, levels, values in self._at(X):
            means += self._part(states, members, levels.clip(min=0), values * (levels >= 0))
            loadings = self._root(states, members).mT @ values[:, levels < 0]
            if rng:
                new, which = np.unique(levels[levels < 0], return_inverse=True)
                drawn = rng.standard_normal((*loadings.shape[:2], len(new)))
                means[:, levels < 0] += np.sum(loadings * drawn[..., which], axis=1)
            else:
                variances[:, levels < 0] += np.sum(loadings**2, axis=1)
        return Normals(means, variances)

    def random_variances(self, states: State) -> dict[Effect, np.ndarray]:
        found: dict[Effect, np.ndarray] = {}
        for members in self.layout.members.values():
            variances = np.sum(self._root(states, members) ** 2, axis=-1)
            found |= {self.layout.effects[e]: variances[..., at] for at, e in enumerate(members)}
        return found

    def persistence(self, states: State) -> np.ndarray:
        return self.shapes(states)[..., self.layout.effects.index(SERIES)]

    def intercept_variances(self, states: State) -> np.ndarray:
        """Beside slopes, they are for the levels' straight lines, where the variables are nearest zero."""
        layout, X = self.layout, self._training.X
        found = np.empty((*states.variances.shape[:-1], layout.n_plain))
        for e in range(layout.n_plain):
            members = layout.members[layout.effects[e]]
            origin = np.zeros((1, X.shape[1]))
            for j in {layout.effects[other].other for other in members[1:]}:
                origin[0, j] = np.clip(0, np.nanmin(X[:, j]), np.nanmax(X[:, j]))
            values = [
                layout.values(layout.effects[m], origin)[0] * (layout.effects[m].degree < 2) for m in members
            ]
            found[..., e] = np.sum((values @ self._root(states, members)) ** 2, axis=-1)
        return found

    def working(self, states: State, data: Data) -> Working:
        z, noise_shares = self.inner.working(self.split(states)[0], data)
        return Working(z - self.random_part(states, data), noise_shares)

    def precisions(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        return self.inner.precisions(self.split(states)[0], data, fitted)

    def left_out(self, states: State, data: Data, residuals: np.ndarray, variances: np.ndarray) -> Normals:
        """The block that has the most coefficients has seen much of the row, so the other rows predict it."""
        blocks = self.layout.blocks(len(data.y))
        counts = np.diff(self._starts) * np.mean(self.variances(states) > 0, axis=0)
        members, levels, values = max(self._at_rows(blocks), key=lambda each: counts[each[0]].sum())
        rest = residuals + self._part(states, members, levels, values)
        roots = self._root(states, members)
        order = np.argsort(levels)
        means, spreads = smoothed = np.empty((2, *rest.shape))
        for s, (weights, own) in enumerate(zip(1 / variances, rest, strict=True)):
            if members[0] == blocks.series:
                persistence = self.persistence(states)[s]
                smoothed[:, s, order] = _smooth_series(
                    roots[s].item() ** 2, persistence, weights[order], own[order]
                )
            else:
                smoothed[:, s] = _smooth_levels(levels, values.T @ roots[s], weights, own)
        others = np.maximum(1 - spreads / variances, np.finfo(float).eps)  # their say in the row's part
        z, noise_shares = self.inner.working(self.split(states)[0], data)
        return Normals(
            z - (rest - means) / others,
            np.maximum(variances - states.variances[:, NOISE, None] * noise_shares, 0) + spreads / others,
        )
