from dataclasses import replace

import numpy as np

from agp._kernels.state import NOISE, select
from agp.analysis import thinning
from agp.analysis.strengths import Strengths, Terms
from agp.estimators.base import fit_of


def test_a_growing_run_has_each_draw_measured_once_and_in_its_place(model, rng, monkeypatch):
    measured = []

    def measure(states, *_):
        labels = states.variances[:, NOISE]
        measured.extend(labels)
        terms = Terms(np.arange(len(labels)), labels, labels, labels > 0)
        return Strengths(terms, terms, labels, labels, labels, labels, labels)

    monkeypatch.setattr(thinning, "measure_strengths", measure)
    thinned, draws = thinning.Thinned(rng), fit_of(model).draws
    labels = np.arange(2 * 2500).reshape(2, 2500)
    states = select(draws.states, (labels * 0, labels * 0))
    states.variances[..., NOISE] = labels
    for count, stride in [(100, 1), (400, 3), (750, 3), (2500, 6)]:
        kept = np.s_[:, :count]
        grown = replace(draws, states=select(states, kept), log_likelihood=labels[kept])
        found, steps = thinned(replace(grown, models=np.zeros(count, int)))
        expected = labels[:, stride - 1 : count : stride].ravel()
        np.testing.assert_array_equal([found.log_likelihood, labels[:, steps].ravel()], [expected] * 2)
        np.testing.assert_array_equal(found.pairs.keys[np.argsort(found.pairs.draws)], expected)
    assert len(measured) == len(set(measured))

    halved = np.s_[:, ::2]
    shorter = replace(draws, states=select(states, halved), log_likelihood=labels[halved])
    found, steps = thinned(replace(shorter, models=np.zeros(1250, int)))
    np.testing.assert_array_equal(found.log_likelihood, labels[halved][:, steps].ravel())
