"""Several fits to completed copies of one table, as one posterior: the mixture of theirs, in equal parts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agp.analysis.convergence import Unsettled
from agp.analysis.fit import Fit
from agp.analysis.selection import ERROR, N_SCORES, Selection, Shares
from agp.analysis.strengths import joined


def _model(fit: Fit) -> dict[str, Any]:
    training = fit.training
    roles = [training.covariates, training.modifiers, training.grouping]
    return {
        "columns": fit.names,
        "response": (fit.target, training.outcome.family, training.outcome.classes),
        "noise_model": fit.settings.observation,
        "number of rows": len(training.kept),
        "covariates, modifiers or random intercepts": np.array(roles).tolist(),
        "random_slopes": training.slopes.tolist(),
        "treatment": fit.schema.treatment,
        "variable_groups": fit.schema.groups,
        "levels of a categorical column": {j: set(levels) for j, levels in fit.schema.levels.items()},
        "logarithms": fit.schema.logs,
        "columns that are exact copies": training.originals.tolist(),
    }


def require_alike(fits: Sequence[Fit]) -> None:
    first = _model(fits[0])
    for place, fit in enumerate(fits):
        if fit.selection.by_paper:
            raise ValueError("Pooling needs posterior probabilities, which method='paper' does not give.")
        for what, own in _model(fit).items():
            if own != first[what]:
                raise ValueError(
                    f"Models 0 and {place} differ in their {what}. Pooling is for fits of one model to "
                    "completed copies of one table."
                )


def _spaced(count: int, wanted: int) -> np.ndarray:
    return np.arange(wanted) * count // wanted


def mixed(samples: Sequence[np.ndarray]) -> np.ndarray:
    """As many of each fit's draws, on the first axis."""
    fewest = min(map(len, samples))
    return np.concatenate([sample[_spaced(len(sample), fewest)] for sample in samples])


def mixed_estimates(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Likewise, but with the fits' means moved apart, so that the variance is that of Rubin's rules.

    Those allow for having only a few imputations, which a plain mixture does not.
    """
    if (m := len(samples)) == 1:
        return samples[0]
    means = np.array([sample.mean(axis=0) for sample in samples])
    shifts = (np.sqrt((m + 1) / (m - 1)) - 1) * (means - means.mean(axis=0))
    return mixed([sample + shift for sample, shift in zip(samples, shifts, strict=True)])


def mixed_shares(each: Sequence[Shares]) -> Shares:
    fewest = min(len(shares.diffuse) for shares in each)
    variables = []
    pairs = []
    for number, shares in enumerate(each):
        places = np.full(len(shares.diffuse), -1)
        places[_spaced(len(places), fewest)] = number * fewest + np.arange(fewest)
        variables.append(shares.variables.renumbered(places))
        pairs.append(shares.pairs.renumbered(places))
    diffuse, common = (mixed(field) for field in zip(*(shares[2:] for shares in each), strict=True))
    return Shares(joined(variables), joined(pairs), diffuse, common)


def _mean_scores(tables: np.ndarray) -> np.ndarray:
    scores = tables.mean(axis=0)
    scores[:, ERROR] = np.linalg.norm(tables[:, :, ERROR], axis=0) / len(tables)
    return scores


def mixed_selection(fits: Sequence[Fit]) -> tuple[Selection, Unsettled]:
    """The means of the scores, whose intervals have yet to be set. What any fit left unsettled is so."""
    each = [fit.selection for fit in fits]
    p = len(each[0].variables)
    keys = np.unique(np.concatenate([selection.pairs @ [p, 1] for selection in each]))
    interactions = np.zeros((len(fits), len(keys), N_SCORES))
    unsettled_pairs = np.zeros(len(keys), bool)
    for fit, table in zip(fits, interactions, strict=True):
        places = keys.searchsorted(fit.selection.pairs @ [p, 1])
        table[places] = fit.selection.interactions
        unsettled_pairs[places] |= fit.unsettled.pairs
    selection = each[0]._replace(
        variables=_mean_scores(np.array([selection.variables for selection in each])),
        pairs=np.column_stack(np.divmod(keys, p)),
        interactions=_mean_scores(interactions),
        diffuse=np.mean([selection.diffuse for selection in each], axis=0),
    )
    *flags, variables, _ = zip(*(fit.unsettled for fit in fits), strict=True)
    return selection, Unsettled._make([*map(any, flags), np.any(variables, axis=0), unsettled_pairs])
