"""How variables act: partial dependence, from joint draws of F.

Some columns are set to chosen values, and F is averaged over the training rows' values of the others.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from agp._kernels.linalg.panels import aligned_zeros, padded
from agp._kernels.state import State
from agp.analysis.population import Population
from agp.analysis.selection import tails
from agp.analysis.treatment import Treatment
from agp.data.arguments import find_column, find_columns, known
from agp.data.copies import direction_of_copy
from agp.data.kinds import DATE, NUMBER, require
from agp.data.levels import level_name
from agp.data.remarks import warn
from agp.data.schema import Schema
from agp.data.times import as_dates
from agp.model.functions import Functions
from agp.model.points import Moved, Points, whole_rows
from agp.sampling.draws import Draws

# Draws of F with few rows, and with many; and the products in each component's prior draw.
_DRAWS, _FEWEST_DRAWS, _TERMS = 400, 100, 64
# The rows that the other columns are averaged over. A low-rank draw is cheap at more.
_BACKGROUND, _LOW_RANK_BACKGROUND = 200, 2000
# Points along a curve, and along each side of a surface. A column with fewer values is shown at those.
_CURVE, _SIDE = 41, 15
# A grid leaves out this share of the rows at each end, which one far-out value would otherwise stretch.
_TAIL = 0.01
ESTIMATES = ["effect", "lower", "upper"]

# For each of some columns, its value at each of some points, as the training rows have it.
Settings = dict[int, np.ndarray]
# Adds the columns that move with some others.
Completion = Callable[[Settings], Settings]


class Effects:
    """Takes and gives the user's units. It keeps its draws of F, so that all its answers agree."""

    def __init__(
        self,
        draws: Draws,
        schema: Schema,
        n_draws: int = 0,
        n_rows: int = 0,
        treatment: Treatment | None = None,
    ) -> None:
        """``n_draws`` of F are each averaged over ``n_rows``. By default both suit the size of the fit."""
        self._draws = draws
        self._schema = schema
        self._training = draws.training
        self._n_draws = n_draws or max(draws.affordable(_DRAWS), _FEWEST_DRAWS)
        self._m = min(
            len(draws.training.y), n_rows or (_LOW_RANK_BACKGROUND if draws.max_rank else _BACKGROUND)
        )
        self._treatment = treatment

    @cached_property
    def _states(self) -> State:
        return self._draws.spaced(self._n_draws)

    @cached_property
    def _drawn(self) -> tuple[Functions, Population | None]:
        """The draws of F; and for classes, the rows that their mean is averaged over."""
        states = self._states
        drawn = self._draws.solver.functions(states, np.random.default_rng(0), _TERMS)
        population = (
            Population(self._draws, states, drawn.residuals) if self._training.family.has_classes else None
        )
        return drawn._replace(
            residuals=drawn.residuals[:, :0].copy(), noise=drawn.noise[:, :0].copy()
        ), population

    def _column(self, variable: Any) -> int:
        training = self._training
        j = find_column(variable, self._schema.names, "The effect")
        if training.grouping[j]:
            raise ValueError(
                f"{self._schema.names[j]!r} has random intercepts. Their SD is in "
                "summary().random_intercepts."
            )
        if not training.in_terms[training.originals[j]]:
            raise ValueError(f"{self._schema.names[j]!r} was left out of the fit, so it has no effect.")
        return j

    def _known(self, j: int) -> np.ndarray:
        return self._training.X[~np.isnan(self._training.X[:, j]), j]

    def at_quantiles(self, quantiles: Mapping[int, Any]) -> Settings:
        """Each column's values at its own list of them."""
        columns = np.fromiter(quantiles, int)
        is_whole = ~np.isnan(self._training.X[:, columns]).any(axis=0)
        wanted, places = np.unique(np.array(list(quantiles.values())), return_inverse=True)
        values = np.quantile(self._training.X[:, columns], wanted, axis=0).T
        for at in np.flatnonzero(~is_whole):
            values[at] = np.quantile(self._known(columns[at]), wanted)
        return dict(zip(quantiles, np.take_along_axis(values, places, axis=1), strict=True))

    def grid(self, j: int, count: int = _CURVE) -> np.ndarray:
        """Its levels, its few values, or so many even steps."""
        if j in self._schema.levels:
            return np.array(self._schema.shown_order(j), float)
        values = np.unique(self._known(j))
        if len(values) <= _SIDE:
            return values
        low, high = np.quantile(self._known(j), [_TAIL, 1 - _TAIL])
        return np.linspace(low, high, count) if low < high else np.linspace(values[0], values[-1], count)

    def shown(self, j: int, values: np.ndarray) -> Any:
        """As the user has them."""
        if j in self._schema.levels:
            return pd.Series([self._schema.levels[j][int(value)] for value in values], dtype=object)
        if j in self._schema.dates:
            return as_dates(values)
        return np.exp(values) if j in self._schema.logs else values

    def _standardised(self, settings: Settings) -> Moved:
        """An exact copy moves the column that stands for it, unless that has values of its own."""
        training = self._training
        columns: Settings = {}
        for j in sorted(settings, key=lambda j: j != training.originals[j]):
            original = int(training.originals[j])
            values = (settings[j] - training.x_mean[j]) / training.x_scale[j]
            if original != j:
                values *= direction_of_copy(training, j)
            columns.setdefault(original, values)
        return Moved(columns, self._draws.design.covariates.moved(settings))

    def _latent(self, moved: Moved, is_whole: bool) -> np.ndarray:
        """F, on the standardised scale. Unless it is whole, it lacks what does not move."""
        own = self._draws.design.data.rows
        m = len(next(iter(moved.columns.values())))
        is_moved = np.isin(np.arange(len(own.columns)), list(moved.columns))
        Z, missing_sds, fixed = (
            aligned_zeros(len(part), padded(m + self._m))
            for part in (own.columns, own.missing_sds, own.fixed)
        )
        Z[:, m : m + self._m] = own.columns[:, : self._m]
        missing_sds[:, m : m + self._m] = own.missing_sds[:, : self._m]
        fixed[0] = is_whole * own.fixed[0, 0]
        rows = own._replace(columns=Z, missing_sds=missing_sds, fixed=fixed)
        moved.write(rows, slice(0, m))
        points = Points(rows, m, self._m, is_moved)
        return self._drawn[0].holding(is_moved | is_whole).at(points)

    def _is_mean(self, latent: bool) -> bool:
        return self._training.family.has_classes and not latent

    def _as_fitted(self, settings: Settings, latent: bool) -> np.ndarray:
        drawn, population = self._drawn
        moved = self._standardised(settings)
        if population and not latent:
            return population.means(drawn, moved)
        counts = self._draws.parts.has_second_class and not latent
        found = self._latent(moved, is_whole=counts)
        if counts:
            found = self._draws.observation.counting_second_class(self._states, found, settings, self._m)
        return self._training.y_scale * found

    def at(self, settings: Settings, latent: bool = False) -> np.ndarray:
        """(draws, points): F, up to a constant in each draw, with any second class; or the classes' mean.

        A treatment's mean effect is replaced by its own estimate.
        """
        found = self._as_fitted(settings, latent)
        if not self._treatment or (j := self._treatment.column) not in settings:
            return found
        own = self._treatment.at(settings[j], latent)
        found += own[np.arange(len(found)) * len(own) // len(found)] - self._as_fitted(
            {j: settings[j]}, latent
        )
        return found.clip(0, self._training.y.max()) if self._is_mean(latent) else found

    def of_being_missing(self, j: int) -> np.ndarray:
        """(draws,): the mean change in F when some rows that have a column's value lose it."""
        design = self._draws.design
        X = self._training.X
        known = X[design.order[~np.isnan(X[design.order, j])][:_BACKGROUND]]
        both = np.vstack([known, known])
        both[len(known) :, j] = np.nan
        moving = self._drawn[0].holding(np.arange(X.shape[1]) == j)
        before, after = np.hsplit(moving.at(whole_rows(design.rows(both), len(both))), 2)
        return self._training.y_scale * np.mean(after - before, axis=1)

    def estimates(self, draws: np.ndarray, level: float, latent: bool = False) -> np.ndarray:
        """The effect, lower and upper, (3, points), from draws of `at` or of its differences."""
        bands = np.quantile(draws, tails(level), axis=0, method="median_unbiased")
        found = np.array([draws.mean(axis=0), *bands])
        return np.exp(found) if self._training.family.gives_ratios and not latent else found

    def centred(self, settings: Settings, latent: bool, complete: Completion = dict) -> np.ndarray:
        """Against the mean over the columns' own values. The classes' mean stays as it is."""
        if self._is_mean(latent):
            return self.at(complete(settings))
        rng = np.random.default_rng(0)
        shares = (np.arange(self._m) + 0.5) / self._m
        with_typical = {
            j: np.append(values, rng.permutation(np.quantile(self._known(j), shares, method="inverted_cdf")))
            for j, values in settings.items()
        }
        found = self.at(complete(with_typical), latent)
        return found[:, : -self._m] - found[:, -self._m :].mean(axis=1, keepdims=True)

    def frame(self, shown: Settings, draws: np.ndarray, level: float, latent: bool = False) -> pd.DataFrame:
        """Some columns' values, beside the estimates there."""
        names = self._schema.names
        labels = {names[j] + "_" * (names[j] in ESTIMATES): self.shown(j, each) for j, each in shown.items()}
        return pd.DataFrame(labels | dict(zip(ESTIMATES, self.estimates(draws, level, latent), strict=True)))

    def _warn_of_copies(self, columns: list[int]) -> None:
        names = self._schema.names
        for j in columns:
            if (original := self._training.originals[j]) != j and original in columns:
                warn(f"{names[j]!r} is an exact copy of {names[original]!r}, whose values are used for both.")

    def dependence(
        self,
        variables: Sequence[Any],
        quantiles: Sequence[float] | None,
        level: float,
        latent: bool,
        complete: Completion,
    ) -> pd.DataFrame:
        """Of one variable or two. The second may be at quantiles."""
        columns = [self._column(variable) for variable in variables]
        if len(set(columns)) < len(columns):
            raise ValueError(f"A pair needs two variables, not {self._schema.names[columns[0]]!r} twice.")
        self._warn_of_copies(columns)
        grids = [self.grid(j, _SIDE if len(columns) > 1 and quantiles is None else _CURVE) for j in columns]
        if quantiles is not None and columns[1] not in self._schema.levels:
            grids[1] = np.unique(np.quantile(self._known(columns[1]), quantiles, method="inverted_cdf"))
        settings = dict(zip(columns, np.array(list(itertools.product(*grids[::-1]))).T[::-1], strict=True))
        return self.frame(settings, self.centred(settings, latent, complete), level, latent)

    def _value(self, j: int, value: Any) -> float:
        name = self._schema.names[j]
        if j in self._schema.levels:
            levels = self._schema.levels[j]
            return levels.index(known(f"level of {name!r} called", level_name(value), filter(None, levels)))
        where = f"The move of {name!r}"
        (number,) = require(DATE if j in self._schema.dates else NUMBER, pd.Series([value]), where)
        if j in self._schema.logs and number <= 0:
            raise ValueError(f"{where} holds {number:g}, but the fit takes its logarithm.")
        return np.log(number) if j in self._schema.logs else number

    def movable(self, columns: Iterable[int] | None = None) -> list[int]:
        """Those of some columns, or of all the selectable ones, that have quantiles to move between."""
        training = self._training
        is_movable = training.candidates[training.originals] & ~training.categorical
        return (
            np.flatnonzero(is_movable).tolist() if columns is None else [j for j in columns if is_movable[j]]
        )

    def _is_group(self, name: Any) -> bool:
        return isinstance(name, str) and name in self._schema.groups and name not in self._schema.names

    def _moves(self, variables: Any) -> dict[int, Any]:
        schema = self._schema
        if isinstance(variables, Mapping):
            return {self._column(variable): pair for variable, pair in variables.items()}
        if variables is None:
            return dict.fromkeys(self.movable())
        if self._is_group(variables):
            return dict.fromkeys(self.movable(schema.groups[variables]))
        return dict.fromkeys(map(self._column, find_columns(variables, schema.names, "The joint effect")))

    def joint(
        self,
        variables: Any,
        start: float,
        ends: Sequence[float],
        level: float,
        latent: bool,
        complete: Completion = dict,
    ) -> pd.DataFrame:
        """Of moving several variables at once. A mapping may give any of them its own two values."""
        if not (moves := self._moves(variables)):
            raise ValueError(
                "A joint effect needs at least one variable. Name categorical ones in a dict, as in "
                "{name: (from, to)}."
            )
        if all(pair is not None for pair in moves.values()):  # so no quantile is used
            start = np.nan
            ends = [np.nan]
        if any(pair is not None for pair in moves.values()):
            self._warn_of_copies(list(moves))
        settings = {}
        for j, pair in moves.items():
            name = self._schema.names[j]
            if isinstance(pair, tuple | list) and len(pair) == 2:
                settings[j] = np.array(
                    [self._value(j, pair[0]), *[self._value(j, pair[1])] * len(ends)], float
                )
            elif pair is not None or j in self._schema.levels:
                raise ValueError(
                    f"Give {name!r} its two levels or values in a dict: {{{name!r}: (from, to)}}."
                )
            else:
                settings[j] = np.quantile(self._known(j), [start, *ends])
                if len(set(settings[j])) == 1 < len({start, *ends}):
                    advice = f"A dict can give it two values: {{{name!r}: (from, to)}}."
                    warn(f"{name!r} is the same at those quantiles, so it does not move. {advice}")
        found = self.at(settings if self._is_group(variables) else complete(settings), latent)
        changes = self.estimates(found[:, 1:] - found[:, :1], level, latent)
        return pd.DataFrame({"start": start, "end": ends} | dict(zip(ESTIMATES, changes, strict=True)))
