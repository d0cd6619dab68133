import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor, plot
from agp.analysis.contrasts import find_contrast
from agp.analysis.sets import VariableSet
from agp.analysis.together import along, at_levels
from agp.estimators.base import evidence_of
from tests.marks import unsettled_allowed

SITE, LAB, LATITUDE, RARE = range(4)


@pytest.fixture(scope="module")
def sites():
    """Each site has a laboratory of its own, but for two rows in which y cannot tell which of them acts."""
    rng, n = np.random.default_rng(0), 120
    site = pd.Series(np.repeat(["south", "coast", "hills", "north"], [37, 37, 37, 9]))
    lab = site.map({"south": "C", "coast": "A", "hills": "D", "north": "B"})
    lab[[40, 80]] = "D", "A"
    latitude = site.map({"south": 40, "coast": 50, "hills": 45, "north": 60}) + rng.uniform(size=n)
    X = pd.DataFrame({"site": site, "lab": lab, "latitude": latitude, "rare": site == "north"})
    y = site.map({"south": 2, "coast": 0, "hills": 0, "north": 1}) + rng.normal(0, 0.3, n)
    return X, y


@pytest.fixture(scope="module")
@unsettled_allowed()
def evidence(sites):
    return evidence_of([AGPRegressor(n_iter=12, random_state=0).fit(*sites)])


def shown(evidence, settings, j):
    return list(evidence.fit.effects.shown(j, settings[j]))


def test_the_others_are_as_they_typically_are_at_each_of_the_leads_levels(evidence):
    settings = at_levels(evidence, VariableSet((SITE, LAB, LATITUDE), 1.0))
    assert shown(evidence, settings, SITE) == ["coast", "hills", "north", "south"]
    assert shown(evidence, settings, LAB) == ["A", "D", "B", "C"]
    assert shown(evidence, settings, LATITUDE) == pytest.approx([50.5, 45.5, 60.5, 40.5], abs=0.3)


def test_levels_follow_a_numeric_lead_even_to_a_rare_value(evidence):
    settings = along(evidence, VariableSet((LATITUDE, SITE), 1.0), [0.1, 0.45, 0.75, 0.99])
    assert shown(evidence, settings, SITE) == ["south", "hills", "coast", "north"]
    assert shown(evidence, along(evidence, VariableSet((RARE, LAB), 1.0), [1]), LAB) == ["B"]


def test_columns_of_levels_that_share_a_signal_are_a_set_with_the_whole_effect(sites, tmp_path):
    model = AGPRegressor(random_state=0).fit(sites[0][["site", "lab"]], sites[1])
    assert model.inclusion_probabilities_.max() < 0.9
    assert list(map(set, model.credible_sets()["members"])) == [{"site", "lab"}]
    evidence = evidence_of([model])
    (finding,) = evidence.findings
    assert evidence.change(find_contrast(evidence, finding).settings)[0] == pytest.approx(2, abs=0.25)
    plot.report(model, tmp_path / "fit.html")
    assert "Its members move together" in (tmp_path / "fit.html").read_text()
