import numpy as np
import pytest

from agp.data.identifiers import repeated_identifiers
from agp.data.schema import Schema
from agp.data.standardise import standardise

SUBJECTS = np.arange(120) // 4


def is_suggested(column, y, name="x"):
    return repeated_identifiers(standardise(column[:, None], y), Schema([name])) == [0]


@pytest.mark.parametrize("name", ["id", "Subject", "patient_id", "patientID", "animal no", "school.id"])
def test_a_telling_name_is_enough_if_the_values_repeat(rng, name):
    assert is_suggested(SUBJECTS, rng.normal(size=120), name)
    assert not is_suggested(np.arange(120), rng.normal(size=120), name)


@pytest.mark.parametrize("name", ["x", "acid", "lipid", "COVID", "patient_age"])
def test_another_name_needs_a_response_that_differs_between_the_levels(rng, name):
    noise = rng.normal(size=120)
    assert is_suggested(1000 + 7 * SUBJECTS, 2 * rng.normal(size=30)[SUBJECTS] + noise, name)
    assert not is_suggested(SUBJECTS, noise, name)


def test_a_subjects_age_comes_after_the_subject_and_is_not_suggested_once_that_is_named(rng):
    X = np.column_stack([rng.permutation(30)[SUBJECTS] // 1.5, SUBJECTS])
    y = rng.normal(size=30)[SUBJECTS]
    schema, is_subject = Schema(["age", "who"]), np.array([False, True])
    assert repeated_identifiers(standardise(X, y), schema) == [1, 0]
    assert repeated_identifiers(standardise(X, y, grouping=is_subject), schema) == []


def test_a_measurement_with_an_effect_is_not_taken_for_one(rng):
    assert not is_suggested(SUBJECTS, np.sin(SUBJECTS / 3) + rng.normal(0, 0.1, 120))
    assert not is_suggested(SUBJECTS + 0.5, rng.normal(size=30)[SUBJECTS])
