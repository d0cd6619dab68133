"""All that a fitted model holds. Figures, reports, the command and the model file read it through this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agp import __version__
from agp.analysis.convergence import Checks, Unsettled, find_unsettled
from agp.analysis.diagnostics import Diagnostics, diagnostics
from agp.analysis.effects import Effects
from agp.analysis.prediction import Predictor
from agp.analysis.residuals import Residuals, quantile_residuals
from agp.analysis.selection import Selection, Shares, select_as_paper, select_terms
from agp.analysis.thinning import Thinned
from agp.analysis.treatment import Treatment
from agp.data.schema import Schema
from agp.data.source import Source
from agp.data.standardise import Training
from agp.model.observation.base import NoiseFindings
from agp.sampling.draws import Draws
from agp.sampling.settings import Settings


@dataclass(frozen=True, eq=False)
class Noise:
    """What a fit found of its noise. With normal noise, both are zero throughout.

    Attributes
    ----------
    outlier_probabilities : ndarray of shape (n_samples,)
        That each row is a gross outlier. A repeated row has its original's, and one of weight zero has 0.
    spread_probabilities : ndarray of shape (n_features,)
        That the noise's size depends on each column.
    """

    outlier_probabilities: np.ndarray
    spread_probabilities: np.ndarray


@dataclass(frozen=True, eq=False)
class Fit:
    settings: Settings
    draws: Draws
    selection: Selection
    checks: Checks
    schema: Schema
    target: str
    seed: int
    source: Source
    treatment: Treatment | None = None
    version: str = __version__  # of the agp that made it

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # and not what is derived

    @property
    def training(self) -> Training:
        return self.draws.training

    @property
    def names(self) -> list[str]:
        return self.schema.names

    @cached_property
    def shares(self) -> Shares:
        """For an older file, which does not keep them, F is drawn and measured again."""
        selection = self.selection
        if selection.shares is None:
            rng = np.random.default_rng(self.seed)
            if selection.by_paper:
                selection = select_as_paper(self.draws, rng)[0]
            else:
                selection = select_terms(self.draws, *Thinned(rng)(self.draws))[0]
        assert selection.shares
        return selection.shares

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.draws)

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.draws, self.schema, treatment=self.treatment)

    @cached_property
    def residuals(self) -> Residuals:
        return quantile_residuals(self.draws)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnostics(self.checks, self.draws, self.selection, self.settings, self.names)

    @cached_property
    def unsettled(self) -> Unsettled:
        return find_unsettled(self.checks, self.selection)

    @cached_property
    def noise_findings(self) -> NoiseFindings:
        return self.draws.observation.findings(self.draws.pooled, self.draws.design.data)

    @property
    def noise(self) -> Noise:
        """Those findings, by the user's rows and columns."""
        places = self.training.places
        spreads = np.zeros(len(self.names))
        for spread in self.noise_findings.spreads:
            if spread.column is not None:
                spreads[spread.column] = spread.probability
        return Noise(
            np.where(places >= 0, self.noise_findings.outliers[places], 0),
            self.training.shortlist.widened(spreads),
        )
