"""Which draws get a draw of F. A fit is checked several times as it grows, and measures each draw once."""

import numpy as np

from agp._kernels.state import select
from agp.analysis.linear_term import LinearTerm
from agp.analysis.strengths import Strengths, concatenated, measure_strengths, taken
from agp.sampling.draws import Draws
from agp.sampling.mixing import FEWEST_COMPARED

# Neighbouring draws are much alike, so F is drawn after one in so many: the first number, as long as that
# leaves the second, over all the chains. Each is a multiple of the next, so that earlier draws serve again.
_STRIDES = {12: 800, 6: 800, 3: 260, 1: 0}
# After Ctrl-C the analysis is brief.
_AFTER_CTRL_C = 60


class Thinned:
    """For ever longer runs of the same chains."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._linear: LinearTerm | None = None
        self._known: Strengths | None = None
        self._keys = np.zeros(0, int)  # of the draws that those hold: draw times chains, plus chain
        self._seen = np.zeros(0)  # the last run's log likelihoods, by those keys

    def __call__(self, draws: Draws) -> tuple[Strengths, np.ndarray]:
        """Chain after chain; with the draws of each that they are from."""
        n_chains, n_draws = draws.log_likelihood.shape
        self._linear = self._linear or LinearTerm(draws.design.data)
        if draws.interrupted:
            count = draws.affordable(_AFTER_CTRL_C)
            measured = measure_strengths(draws.spaced(count), draws.solver, self._linear, self._rng)
            return measured, draws.spaced_draws(count)
        before, self._seen = self._seen, draws.log_likelihood.T.ravel()
        if not np.array_equal(before, self._seen[: len(before)]):  # the chains have thinned their draws
            self._known, self._keys = None, self._keys[:0]
        stride = next(
            stride
            for stride, fewest in _STRIDES.items()
            if n_chains * (n_draws // stride) >= fewest and n_draws >= min(stride * FEWEST_COMPARED, fewest)
        )
        steps = np.arange(stride - 1, n_draws, stride)
        wanted = (steps * n_chains + np.arange(n_chains)[:, None]).ravel()
        if len(new := wanted[~np.isin(wanted, self._keys)]):
            # A batch should have few models.
            new = new[np.argsort(draws.models[new // n_chains], kind="stable")]
            states = select(draws.states, np.divmod(new, n_chains)[::-1])
            measured = measure_strengths(states, draws.solver, self._linear, self._rng)
            self._known = concatenated([self._known, measured]) if self._known else measured
            self._keys = np.append(self._keys, new)
        order = np.argsort(self._keys)
        assert self._known  # a run has at least one draw
        return taken(self._known, order[np.searchsorted(self._keys, wanted, sorter=order)]), steps
