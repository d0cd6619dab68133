import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from agp import AGPRegressor, load
from agp.estimators.base import fit_of
from tests.conftest import fit_of_kind
from tests.marks import short_chains, unsettled_allowed

PCBS = {f"pcb{j}" for j in range(6)}


def iqr(values):
    return np.ptp(np.quantile(values, [0.25, 0.75]))


def test_near_copies_share_a_set_and_exact_ones_are_merged(mixture_model):
    sets = mixture_model.credible_sets()
    assert list(sets) == ["members", "probability", "purity"]
    assert sets["members"][0] == ("lead", "lead_ppm")
    assert (set(sets["members"][1]), len(sets)) == (PCBS, 2)
    assert (sets["probability"] > 0.99).all()
    assert (sets["purity"] > 0.999).all()
    assert len(mixture_model.credible_sets(0.4)["members"][1]) < 6
    assert "Merged as exact copies: lead stands for lead_ppm." in str(mixture_model.summary())


def test_a_shared_signal_is_selected_through_its_representative(mixture_model):
    names = mixture_model.feature_names_in_
    assert names[mixture_model.get_support(representatives=False)].tolist() == ["lead"]
    likeliest = mixture_model.credible_sets()["members"][1][0]
    assert names[mixture_model.get_support(True)].tolist() == [likeliest, "lead"]
    for summary in mixture_model.summary(), mixture_model.summary(level=0.5), mixture_model.summary(fdr=0.05):
        assert set(summary.variables.query("selected")["variable"]) == {likeliest, "lead"}
        assert f"{likeliest} stands for its set: {likeliest}, pcb" in str(summary)


def test_a_member_of_a_set_has_the_effect_of_the_whole_set(mixture, mixture_model):
    X = mixture[0]
    slope = 1 + 2 * np.mean(X["sex"] == "m")
    for name in mixture_model.credible_sets()["members"][1]:
        own = -slope if name == "pcb5" else slope
        low, high = X[name].quantile([0.25, 0.75])
        assert mixture_model.joint_effect([name])["effect"][0] == pytest.approx(own * (high - low), rel=0.1)
        assert mixture_model.joint_effect({name: (0, 1)})["effect"][0] == pytest.approx(own, rel=0.1)
        curve = mixture_model.effect(name)
        assert np.polyfit(curve[name], curve["effect"], 1)[0] == pytest.approx(own, rel=0.1)
    held = dict.fromkeys(PCBS, (0, 0)) | {"pcb0": (0, 1)}
    assert mixture_model.joint_effect(held)["effect"][0] < slope / 2
    assert abs(mixture_model.joint_effect(["zinc"])["effect"][0]) < 0.05


@short_chains
def test_so_has_an_exact_copy_of_a_member(rng):
    X = pd.DataFrame(rng.normal(size=(80, 1)) + rng.normal(0, 0.01, (80, 3)), columns=[*"abc"]).eval(
        "twin = -2 * a"
    )
    model = AGPRegressor(n_iter=300, random_state=0).fit(X, 3 * X["a"] + rng.normal(0, 0.5, 80))
    assert model.joint_effect({"twin": (0, 2)})["effect"][0] == pytest.approx(-3, rel=0.1)


def test_a_pair_that_no_member_has_is_found_for_the_set(mixture_model):
    ((first, second, probability),) = mixture_model.summary().set_interactions.to_numpy()
    assert (set(first), second, mixture_model.get_interactions(representatives=False)) == (PCBS, ("sex",), [])
    assert mixture_model.get_interactions() == [(first[0], "sex")]
    assert probability > 0.99
    text = str(mixture_model.summary())
    assert "others) : sex" in text
    assert "Variables: 2 selected\n" in text
    assert f"{first[0]} : sex stands for an interaction between sets" in text


def test_a_copy_has_the_effect_of_the_column_that_stands_for_it(mixture_model):
    own, copy = (mixture_model.joint_effect([name])["effect"][0] for name in ["lead", "lead_ppm"])
    assert own == pytest.approx(-copy)
    assert mixture_model.effect("lead_ppm")["effect"].is_monotonic_increasing
    with pytest.warns(UserWarning, match="'lead_ppm' is an exact copy of 'lead', whose values are used"):
        mixture_model.joint_effect({"lead": (0, 0), "lead_ppm": (0, 2)})


def test_groups_have_a_probability_a_strength_and_their_joint_effect(mixture, mixture_model):
    summary = mixture_model.summary()
    groups = summary.groups
    assert list(groups) == ["probability", "strength", "effect", "lower", "upper"]
    assert groups.loc["=metals", "probability"] == 1
    assert groups.loc["idle", "probability"] == mixture_model.inclusion_probabilities_[9] < 0.3
    assert groups.loc["=metals", "effect"] == pytest.approx(iqr(mixture[0]["lead"]), rel=0.15)
    assert groups.loc["=metals", "strength"] == pytest.approx(summary.variables["strength"][0], abs=0.01)
    for name, row in groups.iterrows():
        np.testing.assert_allclose(row.iloc[2:], mixture_model.joint_effect(name).iloc[0, 2:], atol=1e-12)
    np.testing.assert_allclose(summary.overall.iloc[2:], mixture_model.joint_effect().iloc[0, 2:])
    members = summary.group_members.query("group == 'PCBs'")
    assert members["given_group"].sum() >= 1 > 0.5 > members["given_group"].max()
    np.testing.assert_allclose(
        members["given_group"] * groups.loc["PCBs", "probability"], members["probability"]
    )


def test_without_groups_there_is_one_of_every_column(model):
    groups = model.summary().groups
    assert groups.index.tolist() == ["all"]
    assert groups.loc["all", "effect"] == pytest.approx(model.joint_effect()["effect"][0])


def test_a_modifier_is_adjusted_for_never_selected_and_has_effects_at_each_level(mixture, mixture_model):
    X, summary = mixture[0], mixture_model.summary()
    assert "sex" not in summary.variables["variable"].tolist()
    assert mixture_model.inclusion_probabilities_[-1] == 0
    by_level = summary.modifiers[summary.modifiers["term"].str.startswith("(pcb")]
    assert by_level["level"].tolist() == ["f", "m"]
    assert by_level["effect"].abs().tolist() == pytest.approx(np.array([1, 3]) * iqr(X["pcb0"]), rel=0.15)
    expected = 2 + 2 * X["pcb0"].mean()
    assert summary.covariates["coefficient"].tolist() == pytest.approx([4, expected], abs=0.25)
    assert np.diff(mixture_model.effect("sex")["effect"])[0] == pytest.approx(expected, abs=0.25)


@pytest.fixture(scope="module")
@unsettled_allowed()
def trial():
    """The treatment adds 1 in women and 4 in men. A rare habit adds 3, and so does a missing income."""
    rng, n = np.random.default_rng(5), 120
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["idle", "income", "age"])
    X = X.assign(arm=rng.choice(["control", "drug"], n), sex=rng.choice(["f", "m"], n), rare=X.index % 7 == 0)
    X["income"] = X["income"].mask(X.index % 4 == 0)
    y = (X["arm"] == "drug") * (1 + 3 * (X["sex"] == "m")) + 3 * X["rare"] + 3 * X["income"].isna()
    groups = {"habits": ["rare", "idle"], "arms": ["arm"]}
    model = AGPRegressor(
        covariates="age", modifiers="sex", variable_groups=groups, n_iter=200, random_state=0
    )
    return model.fit(X, y + rng.normal(0, 0.3, n))


def test_a_categorical_variable_has_its_effect_at_each_level_of_a_modifier(trial):
    rows = trial.summary().modifiers.query("term == 'arm'")
    assert rows[["level", "values"]].to_numpy().tolist() == [
        ["f", "control to drug"],
        ["m", "control to drug"],
    ]
    assert rows["effect"].tolist() == pytest.approx([1, 4], abs=0.3)


def test_a_modifiers_own_effect_takes_nothing_from_the_strengths(trial):
    """The arms' main effect has the variance 1.56, their pair with sex 0.56, and the habit 1.15."""
    strengths = trial.summary().variables.set_index("variable")["strength"]
    assert strengths[["arm", "rare"]].tolist() == pytest.approx([2.12 / 3.27, 1.15 / 3.27], abs=0.06)


def test_members_that_an_overall_effect_does_not_move_are_named(trial):
    summary = trial.summary()
    assert np.isnan(summary.groups.loc["arms", "effect"])
    expected = "arm is not moved, being categorical. rare is not moved, having equal quartiles."
    assert expected in " ".join(str(summary).split())


def test_the_covariates_get_no_credit_for_being_missing(trial):
    assert fit_of(trial).predictor.covariates_share() < 0.2


@short_chains
def test_a_binary_responses_modifier_changes_its_probability(clinic):
    X = clinic[0]
    model = fit_of_kind(
        "binary", clinic, covariates=None, modifiers=["dose"], variable_groups={"g": "age"}, n_iter=120
    )
    low, high = (
        model.predict_proba(X.assign(dose=dose))[:, 1].mean() for dose in X["dose"].quantile([0.25, 0.75])
    )
    assert model.joint_effect("dose")["effect"][0] == pytest.approx(high - low, abs=0.03)
    assert high - low > 0.25
    assert not model.get_support()[0]
    assert model.summary().groups.loc["g", "effect"] > 0


def test_a_saved_model_keeps_all_of_it(mixture, mixture_model, tmp_path):
    mixture_model.save(tmp_path / "fit.agp")
    loaded = load(tmp_path / "fit.agp")
    assert loaded.get_params() == mixture_model.get_params()
    assert str(loaded.summary(level=0.8)) == str(mixture_model.summary(level=0.8))
    np.testing.assert_array_equal(loaded.predict(mixture[0]), mixture_model.predict(mixture[0]))


def test_a_level_sets_every_interval(mixture_model):
    narrow, usual, wide = (mixture_model.summary(level=level) for level in [0.8, None, 0.99])
    for table in ["variables", "groups", "covariates", "modifiers"]:
        widths = [
            np.diff(getattr(each, table)[["lower", "upper"]].iloc[0])[0] for each in (narrow, usual, wide)
        ]
        assert 0 < widths[0] < widths[1] < widths[2]
    assert "99% interval" in str(wide)
    assert "90%" not in str(wide)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable_groups": ["a", "b"]}, "must map each group's name to its columns"),
        ({"variable_groups": {"g": []}}, "The group 'g' has no columns"),
        ({"variable_groups": {"g": ["dos"]}}, r"variable_groups\['g'\] asks for the column 'dos'.*'dose'"),
        ({"variable_groups": {"g": ["a"]}, "modifiers": "a"}, "'a' of X is in modifiers, so it is never"),
        ({"modifiers": "a", "random_intercepts": "a"}, "both modifiers and random_intercepts"),
        ({"modifiers": "a", "method": "paper"}, "modifiers must be None when method is 'paper'"),
    ],
)
def test_roles_that_make_no_sense_are_refused(X, y, arguments, message):
    with pytest.raises(ValueError, match=message):
        AGPRegressor(**arguments).fit(X, y)


@short_chains
def test_a_name_that_only_matches_a_default_name_is_refused(X, y):
    X, model = X.set_axis([f"x{j}" for j in range(1, 7)], axis=1), AGPRegressor(covariates=["x1"], n_iter=5)
    with pytest.raises(ValueError, match="'x1' in covariates could only be the default name of column 1"):
        make_pipeline(StandardScaler(), model).fit(X, y)
    make_pipeline(StandardScaler().set_output(transform="pandas"), model).fit(X, y)


@short_chains
def test_collinear_covariates_are_named(X, y):
    with pytest.warns(UserWarning, match="The covariates 'a', 'b' and 'total' are combinations"):
        AGPRegressor(covariates=["a", "b", "c", "total"], n_iter=5).fit(X.assign(total=X["a"] + X["b"]), y)


@short_chains
def test_labels_of_mixed_types_fit_and_predict(X, y):
    X = X.iloc[:, :2].set_axis(["a", 2020], axis=1)
    model = AGPRegressor(n_iter=5).fit(X, y)
    np.testing.assert_array_equal(model.predict(X), model.predict(X.to_numpy()))
    with pytest.raises(ValueError, match="Column 0 of X is '2020', but was 'a'"):
        model.predict(X[[2020, "a"]])


def test_new_rows_need_no_identifier(untidy, untidy_model):
    X = untidy[0].head()
    np.testing.assert_array_equal(untidy_model.predict(X.drop(columns="id")), untidy_model.predict(X))


@short_chains
def test_a_frames_limits_are_filled_as_a_files_are(X, y):
    typed = X["dose"].astype(object).mask(X["dose"] < 0.2, "<0.2").mask(X.index == 0, "ND")
    filled = X["dose"].mask((X["dose"] < 0.2) | (X.index == 0), 0.2 / np.sqrt(2))
    with pytest.warns(UserWarning, match="'dose' of X, row 0 .* 'ND' (states no|is below a) limit"):
        model = AGPRegressor(n_iter=5).fit(X.assign(dose=typed), y)
    with pytest.warns(UserWarning, match="least value, 0.2, was taken|has 1 such cell"):
        first = model.predict(X.assign(dose=typed).head(1))
    assert first == pytest.approx(model.predict(X.assign(dose=filled).head(1)))
    with pytest.warns(UserWarning, match="below a limit"):  # in a column that had none in the fit
        assert model.predict(X.head(1).assign(age="<0.2")) == model.predict(
            X.head(1).assign(age=0.2 * 2**-0.5)
        )
    assert model.effect("dose")["dose"][0] == pytest.approx(0.2 / np.sqrt(2))
