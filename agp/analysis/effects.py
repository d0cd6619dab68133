"""How variables act: partial dependence, from joint draws of F.

Some columns are set to chosen values, and F is averaged over the training rows' values of the others.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from agp._kernels.linalg.panels import aligned_zeros, padded
from agp.analysis.probabilities import Population
from agp.data.checks import find_column, find_columns, known, warn
from agp.data.families import BINARY
from agp.data.frames import DATE, NUMBER, as_dates, level_name, require
from agp.data.schema import Schema
from agp.model.functions import Functions
from agp.model.points import Points
from agp.sampling.draws import Draws

# Draws of F with few rows, and with many; and the products in each component's prior draw.
_DRAWS, _FEWEST_DRAWS, _TERMS = 400, 100, 64
# The rows that the other columns are averaged over. A low-rank draw is cheap at more.
_BACKGROUND, _LOW_RANK_BACKGROUND = 200, 2000
# Points along a curve, and along each side of a surface. A column with fewer values is shown at those.
_CURVE, _SIDE = 41, 15
# A grid leaves out this share of the rows at each end, which one far-out value would otherwise stretch.
_TAIL = 0.01
_ESTIMATES = ["effect", "lower", "upper"]


class Effects:
    """Takes and gives the user's units. It keeps its draws of F, so that all its answers agree."""

    def __init__(self, draws: Draws, schema: Schema) -> None:
        self._draws = draws
        self._schema = schema
        self._training = draws.training
        self._m = min(len(draws.training.y), _LOW_RANK_BACKGROUND if draws.max_rank else _BACKGROUND)

    @cached_property
    def _drawn(self) -> tuple[Functions, Population | None]:
        """The draws of F; and for a binary response, the rows that its probability is averaged over."""
        states = self._draws.spaced(max(self._draws.affordable(_DRAWS), _FEWEST_DRAWS))
        drawn = self._draws.solver.functions(states, np.random.default_rng(0), _TERMS)
        is_binary = self._training.outcome.family == BINARY
        population = Population(self._draws, states, drawn.residuals) if is_binary else None
        return drawn._replace(
            residuals=drawn.residuals[:, :0].copy(), noise=drawn.noise[:, :0].copy()
        ), population

    def _column(self, variable: Any) -> int:
        j = find_column(variable, self._schema.names, "The effect")
        if self._training.covariates[j]:
            raise ValueError(
                f"{self._schema.names[j]!r} is a covariate. Its coefficient is in summary().covariates."
            )
        if self._training.grouping[j]:
            raise ValueError(
                f"{self._schema.names[j]!r} has random intercepts. Their SD is in "
                "summary().random_intercepts."
            )
        if not self._training.candidates[j]:
            raise ValueError(f"{self._schema.names[j]!r} was left out of the fit, so it has no effect.")
        return j

    def _known(self, j: int) -> np.ndarray:
        return self._training.X[~np.isnan(self._training.X[:, j]), j]

    def _grid(self, j: int, count: int) -> np.ndarray:
        if j in self._schema.levels:
            return np.array(self._schema.shown_order(j), float)
        values = np.unique(self._known(j))
        if len(values) <= _SIDE:
            return values
        low, high = np.quantile(self._known(j), [_TAIL, 1 - _TAIL])
        return np.linspace(low, high, count) if low < high else np.linspace(values[0], values[-1], count)

    def _shown(self, j: int, values: np.ndarray) -> Any:
        if j in self._schema.levels:
            return pd.Series([self._schema.levels[j][int(value)] for value in values], dtype=object)
        return as_dates(values) if j in self._schema.dates else values

    def _at(self, columns: list[int], values: np.ndarray) -> np.ndarray:
        """(draws, points), up to a constant in each draw, with the columns set to each row of values."""
        training = self._training
        own = self._draws.design.data.rows
        m = len(values)
        moved = np.isin(np.arange(len(own.columns)), columns)
        Z, missing_sds = (
            aligned_zeros(len(part), padded(m + self._m)) for part in (own.columns, own.missing_sds)
        )
        Z[:, m : m + self._m] = own.columns[:, : self._m]
        missing_sds[:, m : m + self._m] = own.missing_sds[:, : self._m]
        Z[columns, :m] = ((values - training.x_mean[columns]) / training.x_scale[columns]).T
        missing_sds[moved[: len(missing_sds)]] = 0
        points = Points(
            own._replace(columns=Z, missing_sds=missing_sds, fixed=np.zeros((len(own.fixed), Z.shape[1]))),
            m,
            self._m,
            moved,
        )
        return training.y_scale * self._drawn[0].holding(moved).at(points)

    def _estimates(self, draws: np.ndarray, level: float, are_logs: bool) -> dict[str, np.ndarray]:
        bands = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="median_unbiased")
        found = np.array([draws.mean(axis=0), *bands])
        return dict(
            zip(_ESTIMATES, self._training.family.inverse_link(found) if are_logs else found, strict=True)
        )

    def _centred(self, columns: list[int], values: np.ndarray) -> np.ndarray:
        """Against the mean over the columns' own values."""
        rng = np.random.default_rng(0)
        shares = (np.arange(self._m) + 0.5) / self._m
        typical = [
            rng.permutation(np.quantile(self._known(j), shares, method="inverted_cdf")) for j in columns
        ]
        found = self._at(columns, np.vstack([values, np.column_stack(typical)]))
        return found[:, : len(values)] - found[:, len(values) :].mean(axis=1, keepdims=True)

    def dependence(
        self, variables: Sequence[Any], quantiles: Sequence[float] | None, level: float, latent: bool
    ) -> pd.DataFrame:
        """Of one variable or two. The second may be at quantiles."""
        columns = [self._column(variable) for variable in variables]
        if len(set(columns)) < len(columns):
            raise ValueError(f"A pair needs two variables, not {self._schema.names[columns[0]]!r} twice.")
        grids = [self._grid(j, _SIDE if len(columns) > 1 and quantiles is None else _CURVE) for j in columns]
        if quantiles is not None and columns[1] not in self._schema.levels:
            grids[1] = np.unique(np.quantile(self._known(columns[1]), quantiles, method="inverted_cdf"))
        values = np.array(list(itertools.product(*grids[::-1])))[:, ::-1]

        drawn, population = self._drawn
        if population and not latent:
            estimates = self._estimates(population.probabilities(drawn, columns, values), level, False)
        else:
            estimates = self._estimates(self._centred(columns, values), level, not latent)
        names = [name + "_" * (name in _ESTIMATES) for name in (self._schema.names[j] for j in columns)]
        labels = {name: self._shown(j, each) for name, j, each in zip(names, columns, values.T, strict=True)}
        return pd.DataFrame(labels | estimates)

    def _value(self, j: int, value: Any) -> float:
        name = self._schema.names[j]
        if j in self._schema.levels:
            levels = self._schema.levels[j]
            return levels.index(known(f"level of {name!r} called", level_name(value), filter(None, levels)))
        return require(
            DATE if j in self._schema.dates else NUMBER, pd.Series([value]), f"The move of {name!r}"
        )[0]

    def _moves(self, variables: Any) -> dict[int, Any]:
        if isinstance(variables, Mapping):
            return {self._column(variable): pair for variable, pair in variables.items()}
        if variables is None:
            variables = self._training.candidates & ~self._training.categorical
        return dict.fromkeys(
            map(self._column, find_columns(variables, self._schema.names, "The joint effect"))
        )

    def joint(
        self, variables: Any, start: float, ends: Sequence[float], level: float, latent: bool
    ) -> pd.DataFrame:
        """Of moving several variables at once. A mapping may give any of them its own two values."""
        moves = self._moves(variables)
        values = []
        if not (columns := list(moves)):
            raise ValueError(
                "A joint effect needs at least one variable. Name categorical ones in a dict, as in "
                "{name: (from, to)}."
            )
        if all(pair is not None for pair in moves.values()):  # so no quantile is used
            start = np.nan
            ends = [np.nan]
        for j, pair in moves.items():
            name = self._schema.names[j]
            if isinstance(pair, tuple | list) and len(pair) == 2:
                values.append([self._value(j, pair[0]), *[self._value(j, pair[1])] * len(ends)])
            elif pair is not None or j in self._schema.levels:
                raise ValueError(
                    f"Give {name!r} its two levels or values in a dict: {{{name!r}: (from, to)}}."
                )
            else:
                values.append(np.quantile(self._known(j), [start, *ends]).tolist())
                if len(set(values[-1])) == 1 < len({start, *ends}):
                    advice = f"A dict can give it two values: {{{name!r}: (from, to)}}."
                    warn(f"{name!r} is the same at those quantiles, so it does not move. {advice}")
        settings = np.array(values, float).T
        drawn, population = self._drawn
        if population and not latent:
            found = population.probabilities(drawn, columns, settings)
        else:
            found = self._at(columns, settings)
        changes = self._estimates(found[:, 1:] - found[:, :1], level, not (latent or population))
        return pd.DataFrame({"start": start, "end": ends} | changes)
