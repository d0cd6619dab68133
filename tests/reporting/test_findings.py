import re
from dataclasses import replace

import numpy as np
import pytest

from agp.analysis.contrasts import _turns
from agp.analysis.sets import VariableSet
from agp.estimators.base import evidence_of, fit_of
from agp.reporting.changes import describe_change
from agp.reporting.findings import _what_matters, answer
from agp.reporting.methods import methods_paragraph


def answer_of(model):
    return answer(evidence_of([model]), model.summary())


@pytest.mark.parametrize(
    ("curve", "turns"),
    [
        (lambda x: x, (1,)),
        (lambda x: x**2, (-1, 1)),
        (lambda x: np.sin(4 * x), (-1, 1, -1)),
        (lambda x: 0 * x, ()),
    ],
)
def test_a_curves_rises_and_falls_are_found(rng, curve, turns):
    assert _turns(curve(np.linspace(-1, 1, 19)) + rng.normal(0, 0.03, (400, 19))) == turns


def test_a_curve_that_turns_is_described_between_its_extremes(model):
    """The response is 10 sin(6 heat), which has its peak at 0.26 and its trough at 0.79."""
    (text,) = [each.text for each in answer_of(model).variables if each.name == "heat"]
    assert text.startswith("As it increases, response rises, then falls")
    start, end, size = map(float, re.search(r"from (\S+) to (\S+), response falls by (\S+)", text).groups())
    assert [start, end, size / 100] == pytest.approx([0.26, 0.79, 0.2], abs=0.04)


def test_it_names_the_set_its_pair_and_the_covariates_share(mixture, mixture_model):
    found = answer_of(mixture_model)
    assert re.match(r"Of 10 variables, \(pcb.* or 3 others\) and lead matter for y\. Names in", found.opening)
    assert [each.name.endswith("or 3 others") for each in found.variables] == [True, False]
    assert "exact copies" in found.variables[1].text
    assert "y falls by 1." in found.variables[1].text
    assert re.search(r"where sex is f, and it \w+ by .* where sex is m", found.pairs[0].text)
    X, y = mixture
    fixed = np.column_stack([np.ones(len(y)), X["age"], X["sex"] == "m"])
    expected = np.var(fixed @ np.linalg.lstsq(fixed, y)[0]) / (np.var(y) - 0.25)
    assert int(re.search(r"alone account for (\d+)%", found.closing[-1])[1]) == pytest.approx(
        100 * expected, abs=2
    )


@pytest.mark.parametrize(
    ("kind", "change", "text"),
    [
        ("repeated", [-1.234, -1.5, -0.9], "score falls by 1.23 (0.90 to 1.50)"),
        ("repeated", [0.3, 0, 0.7], "score rises by 0.30 (0.00 to 0.70)"),
        ("repeated", [-0.014, -0.168, 0], "score shows no clear change (-0.014; -0.168 to 0.000)"),
        ("repeated", [0.006, 0, 0], "score shows no change (the effect is absent from nearly every draw)"),
        ("repeated", [0.1, -0.2, 0.4], "score shows no clear change (0.10; -0.20 to 0.40)"),
        ("binary", [0.2, 0.05, 0.35], "the probability of ill = yes rises by 20 percentage points (5 to 35)"),
        ("count", [0.5, 0.3, 0.8], "the rate of falls falls to 0.50 times what it was (0.30 to 0.80)"),
        (
            "survival",
            [1.1, 0.8, 1.5],
            "the time to the event shows no clear change (a ratio of 1.10; 0.80 to 1.50)",
        ),
    ],
)
def test_a_change_is_told_in_the_responses_own_terms(fitted, kind, change, text):
    assert describe_change(np.array(change), fit_of(fitted(kind))) == text


@pytest.mark.parametrize(
    ("factors", "text"),
    [([1.5, 1.2, 2.0], "50% higher (20% to 100%)"), ([0.6, 0.5, 0.8], "40% lower (20% to 50%)")],
)
def test_a_change_in_a_logged_response_is_also_a_percentage_with_its_interval(model, factors, text):
    fit = fit_of(model)
    fit = replace(fit, source=replace(fit.source, conventions={"logged_response": "length"}))
    assert describe_change(np.log(factors), fit).endswith(f"which makes length {text}")


@pytest.mark.parametrize(
    ("chances", "text"),
    [
        ([], "None of the 6 variables shows a clear effect on response."),
        ([0.6], "Of 6 variables, dose probably matters for response."),
        ([1, 0.6, 0.95], "Of 6 variables, dose and heat matter for response; age probably does too."),
    ],
)
def test_the_opening_names_the_variables_and_keeps_the_sure_ones_apart(model, chances, text):
    evidence = evidence_of([model])
    evidence.findings = [VariableSet((j,), chance) for j, chance in enumerate(chances)]
    assert _what_matters(evidence) == text


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("binary", "The log odds of ill = yes were modelled"),
        ("count", "with the logarithm of months as an offset"),
        ("survival", "accelerated failure time"),
        ("repeated", "Each level of patient had a random intercept"),
    ],
)
def test_the_methods_are_those_of_the_fit(fitted, kind, words):
    text = methods_paragraph(evidence_of([fitted(kind)], fdr=0.2))
    for expected in [
        words,
        "160 observations",
        "adjusted for age, along curves",
        "2 chains of 200 draws",
        "rate of 0.2",
    ]:
        assert expected in text


def test_the_methods_bound_the_monte_carlo_error(mixture_model):
    summary = mixture_model.summary()
    largest = max(summary.variables["mc_error"].max(), summary.interactions["mc_error"].max())
    text = methods_paragraph(evidence_of([mixture_model]))
    assert 0.01 < largest <= float(re.search(r"probability was at most (0.\d\d)", text)[1]) < largest + 0.01
