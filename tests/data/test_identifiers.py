import numpy as np
import pandas as pd
import pytest

from tests.data.screened import read, roles

N = 120
ROWS = np.arange(N)
GAPPY = np.cumsum(np.tile([1, 1, 2, 1, 3], N // 5))
SHUFFLED = np.random.default_rng(1).permutation(N)


@pytest.fixture
def table(rng):
    return lambda name, column: (
        pd.DataFrame({"a": rng.normal(size=len(column)), name: column}),
        rng.normal(size=len(column)),
    )


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("X", ROWS + 1),
        ("k", ROWS[::-1]),
        ("entry", ROWS + 1001.0),
        ("entry", GAPPY),
        ("entry", np.roll(GAPPY, 40)),
        ("entry", np.where(ROWS == 0, np.nan, ROWS)),
        ("case", GAPPY[SHUFFLED]),
        ("SEQN", 9000 + 731 * SHUFFLED),
        ("sampleID", np.r_[ROWS[:-2], 3, 4]),
        ("rownames", ROWS / 4 + 1962),
        ("Unnamed: 0", ROWS % 60),
        ("label", [f"r{row}" for row in ROWS]),
        ("id", [*map(str, ROWS[:-1]), "15A"]),
    ],
)
def test_a_column_that_numbers_the_rows_is_left_out_unless_it_is_kept(table, name, column):
    X, y = table(name, column)
    training, schema = read(X, y)
    assert (schema.identifiers, training.candidates.tolist()) == ([1], [True, False])
    assert read(X, y, keep=[name])[0].candidates.all()


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("rank_of_b", SHUFFLED),
        ("b", SHUFFLED),
        ("ID50", 9000 + 731 * SHUFFLED),
        ("b", 5 * ROWS),
        ("b", ROWS + 0.5),
        ("b", np.sort(np.random.default_rng(0).choice(10**6, N, replace=False))),
        ("price index", 100 + 17 * SHUFFLED),
        ("year", 1900 + ROWS),
        ("day of year", GAPPY),
        ("b", pd.date_range("2020-01-01", periods=N)),
    ],
)
def test_a_measurement_whose_values_all_differ_is_not(table, name, column):
    assert roles(*table(name, column)) == ([], [])


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("day", ROWS + 1),
        ("Time (h)", ROWS),
        ("dose_mg", ROWS[::-1]),
        ("t", ROWS),
        ("Jahr", 1900 + ROWS),
        ("Gr\xf6\xdfe", np.arange(58, 73)),
    ],
)
def test_one_that_may_be_a_time_or_a_dose_is_refused_until_the_user_decides(table, name, column):
    X, y = table(name, column)
    with pytest.raises(ValueError, match=r"numbers the rows.*keep=\[.*drop it"):
        read(X, y)
    for parameters in {"keep": [name]}, {"covariates": [name]}, {"variable_groups": {"g": [name]}}:
        assert roles(X, y, **parameters) == ([], [])
    assert roles(X[[name]], y) == ([], []), "the one variable takes no other's place"


def test_a_first_column_is_known_after_a_shuffle_and_a_split_but_not_among_other_ranks(table):
    X, y = table("X", SHUFFLED[:90] + 1)
    assert roles(X[["X", "a"]], y) == (["X"], [])
    assert roles(X[["X", "a"]].rank(), y) == ([], [])


def test_a_table_without_names_is_taken_as_it_stands(table):
    for column in ROWS, ROWS // 4:
        X, y = table("id", column)
        assert roles(X.to_numpy(), y) == roles(X.set_axis([0, 1], axis=1), y) == ([], [])


def test_rows_that_were_copied_with_their_numbers_are_no_subjects(table):
    X, y = table("entry", ROWS)
    twice = np.r_[ROWS, ROWS[:50]]
    training, schema = read(X.iloc[twice], y[twice])
    assert (schema.identifiers, len(training.y)) == ([1], N)


def test_the_users_frame_is_not_changed(table):
    X, y = table("id", ROWS + 0.0)
    read(X, y)
    assert X["id"].tolist() == ROWS.tolist()
