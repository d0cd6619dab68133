import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from agp import plot

pytestmark = pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable")


@pytest.fixture
def ax():
    return Figure().subplots()


def test_calibration_shows_each_bins_share_of_events_against_its_mean_probability(ax):
    rows = pd.DataFrame(
        {"prediction": np.tile([0.9, 0.2], 20), "observed": np.tile([1, 0, 1, 0, 1, 1, 0, 0], 5)}
    )
    np.testing.assert_allclose(plot.calibration(rows, ax).lines[-1].get_xydata(), [[0.2, 0.25], [0.9, 0.75]])


def test_a_classifiers_predictions_are_its_calibration_and_other_models_have_none(fitted, ax):
    assert plot.predictions(fitted("binary"), ax).get_ylabel() == "Share with ill = yes"
    with pytest.raises(ValueError, match="needs an AGPClassifier"):
        plot.calibration(fitted("count"), ax)


def test_survival_curves_are_the_models_for_given_rows(fitted, clinic, ax):
    model, X = fitted("survival"), clinic[0][:3]
    drawn = [line.get_ydata()[1:] for line in plot.survival(model, X, ax).lines]
    np.testing.assert_array_equal(drawn, model.predict_survival_function(X, return_array=True))


def test_each_risk_groups_curve_ends_near_kaplan_and_meiers(fitted, ax):
    fits, seen = np.reshape(
        [line.get_ydata()[-1] for line in plot.survival(fitted("survival"), ax).lines[:6]], (3, 2)
    ).T
    assert np.all(np.diff(fits) < 0)
    np.testing.assert_allclose(fits, seen, atol=0.12)


def test_censored_rows_are_marked(fitted, clinic, ax):
    exact, limits = plot.predictions(fitted("survival"), ax).lines[:2]
    assert len(limits.get_xdata()) == pytest.approx(np.sum(~clinic[1]["died"]), abs=3)
    assert (exact.get_marker(), limits.get_marker()) == ("o", ">")


@pytest.mark.parametrize(
    ("kind", "scale", "label", "axis"),
    [
        ("binary", "response", "Probability of ill = yes", "linear"),
        ("binary", "latent", "Effect on log odds of ill = yes", "linear"),
        ("count", "response", "Rate ratio of falls", "log"),
        ("survival", "response", "Time ratio of years", "log"),
    ],
)
def test_an_effect_is_drawn_on_its_scale(fitted, ax, kind, scale, label, axis):
    plot.effect(fitted(kind), "dose", ax=ax, scale=scale)
    assert (ax.get_ylabel(), ax.get_yscale()) == (label, axis)
    np.testing.assert_array_equal(
        ax.lines[-1].get_ydata(), fitted(kind).effect("dose", scale=scale)["effect"]
    )
    surface = plot.effect(fitted(kind), "dose", "idle", Figure().subplots(), scale=scale)
    assert surface.figure.axes[1].get_ylabel() == label
