"""What was done to the data, in words."""

from collections.abc import Sequence

import numpy as np

from agp.data.schema import Schema
from agp.sampling.draws import Draws

# As many names as make a readable sentence.
_SHOWN = 6


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c", cut short if there are many."""
    if len(names) > _SHOWN + 1:
        return f"{', '.join(names[:_SHOWN])} and {len(names) - _SHOWN:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_data(draws: Draws, schema: Schema) -> list[str]:
    training, names = draws.training, schema.names
    constant = sorted(set(np.flatnonzero(np.isinf(training.x_scale)).tolist()) - set(schema.identifiers))
    kinds = {
        "Categorical": [
            f"{names[j]} ({plural(len(levels), 'level')})" for j, levels in schema.levels.items()
        ],
        "Dates, read as days": [names[j] for j in schema.dates],
        "Left out as identifiers": [names[j] for j in schema.identifiers],
        "Left out as constant or empty": [names[j] for j in constant],
    }
    notes = [f"{kind}: {listed(columns)}." for kind, columns in kinds.items() if columns]
    if (gaps := np.isnan(training.X)).any():
        where = f"{plural(gaps.any(axis=1).sum(), 'row')} of {plural(gaps.any(axis=0).sum(), 'column')}"
        notes.append(f"Taken as missing at random: {plural(gaps.sum(), 'cell')}, in {where}.")
    if left_out := len(training.kept) - len(training.y):
        notes.append(f"Left out, with no weight or no response: {plural(left_out, 'row')}.")
    if np.ptp(training.weights):
        notes.append("Rows are weighted by their precision. The noise is that of a row of mean weight.")
    if draws.max_rank:
        off = "rough term" if draws.solver.has_linear else "linear and the rough term"
        notes.append(f"With this many rows the components have low rank, and the fit is without the {off}.")
    return notes
