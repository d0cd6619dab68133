import numpy as np
import pytest

from agp.data.numbers import diagnose, readings


def test_floats_survive_a_round_trip_exactly():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, size=500)).tolist()
    assert readings([repr(value) for value in values]) == {".": values}
    assert readings([repr(value).replace(".", ",") for value in values]) == {",": values}


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,5E-3", 0.0015),
        ("-1,234.5", -1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1\u00a0234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.5", 1234.5),
        ("\uff0d\uff11\uff0e\uff15", -1.5),
        ("\u22122.5e\u22121", -0.25),
    ],
)
def test_an_unambiguous_spelling_has_one_value(cell, value):
    assert {values[0] for values in readings([cell]).values()} == {value}


@pytest.mark.parametrize("cell", ["1_2", "1 2", "1,2,3", "01.02.2024", "12,34.5", "5%", "nan", "1e999", ""])
def test_what_only_resembles_a_number_has_no_reading(cell):
    assert readings([cell]) == {}


@pytest.mark.parametrize(
    ("cells", "index", "fault"),
    [
        (["1", "-Inf"], 1, "infinite"),
        (["1", "1e999"], 1, "infinite"),
        (["<LOD", "1"], 0, "not a number"),
        (["1", "TRUE"], 1, "not a number"),
        (["TRUE", "maybe"], 1, "not a number"),
        (["1", "1.5", "2,5"], 2, "another decimal mark than '1.5'"),
    ],
)
def test_the_diagnosis_points_at_the_cell_at_fault(cells, index, fault):
    found, message = diagnose(cells)
    assert found == index
    assert fault in message
