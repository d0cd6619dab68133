import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor
from tests.data.screened import read, roles
from tests.marks import short_chains

SUBJECTS = np.arange(120) // 4


def grouped(X, y, **parameters):
    return roles(pd.DataFrame(X).assign(dose=np.sin(np.arange(len(y)))), y, **parameters)[1]


@pytest.mark.parametrize("name", ["id", "Subject", "patient_id", "patientID", "animal no", "school.id"])
def test_a_telling_name_is_enough_if_the_values_repeat(rng, name):
    assert grouped({name: SUBJECTS}, rng.normal(size=120)) == [name]
    assert grouped({name: SUBJECTS}, rng.normal(size=120), keep=[name]) == []
    assert grouped({name: SUBJECTS}, rng.normal(size=120), covariates=[name]) == []


@pytest.mark.parametrize("name", ["x", "acid", "lipid", "COVID", "cost_per_patient"])
def test_another_name_needs_a_response_that_differs_between_the_levels(rng, name):
    noise = rng.normal(size=120)
    assert grouped({name: 1000 + 7 * SUBJECTS}, 2 * rng.normal(size=30)[SUBJECTS] + noise) == [name]
    assert grouped({name: SUBJECTS}, noise) == []


@pytest.mark.parametrize(
    "spell", [int, "S{}".format, lambda number: "abcdef"[number % 6] + "uvwxy"[number // 6]]
)
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_or_else_columns_that_are_constant_within_its_levels(rng, spell, is_shuffled):
    who = rng.permutation(SUBJECTS) if is_shuffled else SUBJECTS
    X = {"height": rng.normal(size=30)[who], "who": list(map(spell, who))}
    assert grouped(X, rng.normal(size=120)) == ["who"]


def test_a_subjects_own_measurements_and_second_name_get_no_intercepts(rng):
    X = pd.DataFrame({"iq": rng.permutation(30)[SUBJECTS] // 1.5, "who": SUBJECTS, "x": rng.normal(size=120)})
    y = rng.normal(size=30)[SUBJECTS] + rng.normal(0, 0.1, 120)
    assert roles(X, y) == roles(X, y, random_intercepts=["who"]) == ([], ["who"])
    assert roles(X.assign(patient=[f"P{who}" for who in SUBJECTS], id=SUBJECTS), y) == (["id"], ["patient"])


def test_nested_and_crossed_identifiers_all_get_them(rng):
    X = {"school_id": SUBJECTS // 5, "pupil_id": SUBJECTS, "item_id": np.arange(120) % 8}
    assert grouped(X, rng.normal(size=120)) == list(X)


@pytest.mark.parametrize("slope", [0, 0.03, 0.06, 1])
def test_a_measurement_is_not_taken_for_one_however_weak_its_effect(rng, slope):
    for _ in range(20):
        assert grouped({"x": SUBJECTS}, slope * SUBJECTS + rng.normal(size=120)) == []
    y = np.sin(SUBJECTS / 3) + rng.normal(0, 0.1, 120)
    assert grouped({"x": SUBJECTS, "square": SUBJECTS**2, "band": SUBJECTS // 10}, y) == []
    assert grouped({"x": SUBJECTS + 0.5}, rng.normal(size=30)[SUBJECTS]) == []


def test_nor_is_a_factor_of_many_words_or_a_replicated_designs_setting(rng):
    y = rng.normal(size=30)[SUBJECTS] + rng.normal(0, 0.1, 120)
    words = ["abcdef"[number % 6] + "uvwxy"[number // 6] for number in SUBJECTS]
    assert grouped({"variety": words, "is_early": SUBJECTS % 2}, y) == []
    assert grouped({"treatment_id": SUBJECTS % 6, "subject": np.array([*"abcde"])[SUBJECTS % 5]}, y) == []
    assert grouped({"patient_name": words}, y) == ["patient_name"]
    assert grouped({"g": SUBJECTS}, y, categorical_features=["g"]) == []
    assert grouped({name: rng.permutation(30)[SUBJECTS] for name in "abc"}, y) == []


@short_chains
def test_a_row_that_lacks_its_identifier_is_a_subject_by_itself(rng, tmp_path):
    X = pd.DataFrame({"x": rng.normal(size=120), "id": np.where(np.arange(120) % 40, SUBJECTS, np.nan)})
    y = 3 * rng.normal(size=30)[SUBJECTS] + rng.normal(0, 0.3, 120)
    training, _ = read(X, y)
    assert [np.sum(training.X[:, 1] == training.X[row, 1]) for row in (0, 1, 40, 80)] == [1, 3, 1, 1]
    with pytest.warns(UserWarning, match="identifies subjects"):
        model = AGPRegressor(n_iter=60, random_state=0).fit(X, y)
    assert model.predict(X[:1]) == model.predict(X[:1].assign(id=500))


def test_the_papers_method_says_that_it_has_no_intercepts(rng):
    with pytest.raises(ValueError, match=r"'id' of X identifies subjects.*method='joint'.*keep=\['id'\]"):
        grouped({"id": SUBJECTS}, rng.normal(size=120), method="paper")
