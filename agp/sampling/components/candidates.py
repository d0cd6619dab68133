"""The Gaussian problem in which components are sought: a working response, and their possible members."""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import as_columns
from agp._kernels.state import ABSENT, COMMON, COVARIATE, LINEAR, TERM, Data, Rows, State
from agp.model.design import head
from agp.model.observation.base import Normals
from agp.model.points import whole_rows
from agp.model.terms.basis import common_term
from agp.model.terms.panels import Panels, panel_records
from agp.sampling.chains import Problem

# Where the components must have a low rank, the search sees at most this many rows.
MOST_ROWS = 1500
# A member's parameters. The last two shape its warp. A column of two values or of levels has only the first.
KAPPA, RANK_KAPPA, ROUGHNESS, CENTRE, SHARPNESS = range(N_KINDS := 5)
# The warps that a variable may have: centred at so many of its quantiles, with these sharpnesses.
_CENTRES, _SHARPNESSES = 19, (0.7, 2.0, 6.0, 18.0)
# A candidate's main effects, as (ranked, decay): nearly a line in its values, and any curve in its ranks.
_MAIN_EFFECTS = (0, 0.06), (1, 2.0)
# A column of theirs that has less of the variance than this is left out.
_FAINT = 1e-5


def working_response(problem: Problem, states: State, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z and d for one step of Fisher scoring from these fitted values, averaged over some states."""
    observation = problem.observation
    each = np.tile(fitted, (len(states.variances), 1))
    slopes = observation.unexplained(states, problem.data, Normals(each, 0 * each)).mean(axis=0)
    precisions = observation.precisions(states, problem.data, each).mean(axis=0)
    return fitted + slopes / precisions, 1 / precisions


def warped(z: np.ndarray, centres: np.ndarray, sharpnesses: np.ndarray) -> np.ndarray:
    gaps = z - centres[:, None]
    return gaps * np.hypot(1, sharpnesses[:, None]) / np.hypot(1, sharpnesses[:, None] * gaps)


def _standardised(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / centred.std(axis=-1, keepdims=True).clip(min=np.finfo(float).eps)


def _main_effects(j: int, rows: Rows, n: int) -> list[np.ndarray]:
    """Bases, (columns, n), whose coefficients share one variance."""
    is_plain = rows.level_distances[j] or len(np.unique(rows.columns[j, :n])) <= 2
    terms = np.zeros((1 if is_plain else len(_MAIN_EFFECTS), 1), TERM)
    terms["variables"] = ABSENT
    terms["variables"][..., 0] = j
    terms["variance"] = 1
    terms["ranked"][:, 0], terms["decay"][:, 0] = np.transpose(_MAIN_EFFECTS[: len(terms)])
    panels = Panels.of(panel_records(terms, rows), rows)
    scaled = panels.at(whole_rows(rows, n))[panels.which].mT * np.sqrt(panels.variances)[:, :, None]
    counts = panels.variances.reshape(len(terms), -1) > _FAINT
    return [basis[kept] for basis, kept in zip(scaled.reshape(len(terms), -1, n), counts, strict=True)]


class Candidates(NamedTuple):
    """Their ``data`` have z for the response, and d for the noise shares."""

    data: Data
    columns: np.ndarray  # (m,)
    has_kind: np.ndarray  # (kinds, m)
    values: np.ndarray  # (m, n)
    ranks: np.ndarray  # (m, n)
    units: np.ndarray  # (kinds, m): of the first three kinds, on standardised features
    centres: np.ndarray  # (m,): where Newton's method starts their warps
    log_sharpnesses: np.ndarray
    basis: np.ndarray  # (columns, n): of all that lies beside the components, but the covariates ...
    blocks: np.ndarray  # (columns,): ... in numbered blocks, whose coefficients share a variance ...
    owners: np.ndarray  # (blocks,): ... each of which is a candidate's main effect, or -1
    outliers: np.ndarray = np.zeros(0, int)  # the rows that have been set aside

    @classmethod
    def of(
        cls, problem: Problem, columns: np.ndarray, states: State, z: np.ndarray, d: np.ndarray
    ) -> "Candidates":
        data = head(
            problem.data._replace(y=z, noise_shares=d), MOST_ROWS if problem.component_rank else len(z)
        )
        n = len(data.y)
        mains = [_main_effects(j, data.rows, n) for j in columns]
        others = [
            (np.unique(levels[:n])[:, None] == levels[:n]) * values[:n]
            for levels, values in problem.observation.for_kernels(problem.data).blocks.each()
        ]
        # Where every column is a candidate, their main effects already have these two terms' slopes.
        is_needed = (np.mean(states.variances > 0, axis=0) > 0.2) & (len(columns) < len(data.slope_shares))
        if is_needed[LINEAR]:
            others.append(problem.linear_basis[:, :n])
        if is_needed[COMMON]:
            others.append(common_term(data).own)
        if np.any(data.roles >= COVARIATE):  # the mean of their curves and pairs
            curves = problem.solver_for(states).functions(states).terms.within(data.roles > 0)
            others.append(curves.at(whole_rows(data.rows, n)).mean(axis=0, keepdims=True))
        bases = [*(basis for own in mains for basis in own), *others]
        has_kind = np.tile([len(own) > 1 for own in mains], (N_KINDS, 1))
        has_kind[ROUGHNESS] &= problem.component_rank is None
        has_kind[KAPPA] = True
        axes = data.rows.axes[columns]
        heights = np.column_stack([axes["lowest"], axes["slopes"] * np.diff(axes["knots"])]).cumsum(axis=1)
        ranks = [
            np.interp(data.rows.columns[j, :n], *line)
            for j, *line in zip(columns, axes["knots"], heights, strict=True)
        ]
        units = np.ones(has_kind.shape)
        units[[RANK_KAPPA, ROUGHNESS]] = np.std(ranks, axis=1).clip(min=np.finfo(float).eps) ** [[-2], [-1]]
        return cls(
            data._replace(rows=data.rows._replace(missing_sds=as_columns(np.zeros((n, 0))))),
            columns,
            has_kind,
            data.rows.columns[columns, :n],
            np.array(ranks),
            units,
            np.zeros(len(columns)),
            np.zeros(len(columns)),
            np.vstack(bases),
            np.repeat(np.arange(len(bases)), [len(basis) for basis in bases]),
            np.array([*(m for m, own in enumerate(mains) for _ in own), *[-1] * len(others)]),
        )

    def with_warps(self, coefficients: np.ndarray) -> "Candidates":
        """Each gets the warp that is most like its main effect, given those bases' coefficients.

        The warp becomes a main effect too, or a component would be formed merely to carry it.
        """
        centres, sharpnesses = np.zeros((2, len(self.columns)))
        curved = np.flatnonzero(self.has_kind[RANK_KAPPA])
        for m in curved:
            z = self.values[m]
            own = self.owners[self.blocks] == m
            quantiles = np.quantile(z, np.arange(1, _CENTRES + 1) / (_CENTRES + 1))
            grid = np.array(np.meshgrid(quantiles, _SHARPNESSES)).reshape(2, -1)
            likeness = _standardised(warped(z, *grid)) @ (coefficients[own] @ self.basis[own])
            centres[m], sharpnesses[m] = grid[:, np.abs(likeness).argmax()]
        warps = warped(self.values, centres, sharpnesses)[curved]
        units = self.units.copy()
        units[KAPPA, curved] = 1 / warps.var(axis=1)
        return self._replace(
            units=units,
            centres=centres,
            log_sharpnesses=np.log(np.where(sharpnesses, sharpnesses, 1)),
            basis=np.vstack([self.basis, _standardised(warps)]),
            blocks=np.append(self.blocks, len(self.owners) + np.arange(len(curved))),
            owners=np.append(self.owners, curved),
        )
