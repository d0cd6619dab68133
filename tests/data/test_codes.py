import numpy as np
import pytest

from agp.data.codes import Codes, likely_codes


@pytest.mark.parametrize(
    ("others", "codes", "rows"),
    [
        (np.linspace(-3, 3, 70), [-999], 300),
        (np.linspace(-3, 3, 70), [-999, 9999], 1),
        (np.linspace(0, 90_000, 70), [-9, -8], 1),
        (np.linspace(40, 600, 70), [999], 3),
        (np.arange(70) % 2, [77, 99], 2),
        (np.linspace(-30, 30, 70), [float(np.float32(-99.9))], 5),
    ],
)
def test_codes_are_noticed_however_frequent(others, codes, rows):
    assert likely_codes(np.append(others, np.repeat(codes, rows))) == codes


def test_measurements_that_happen_to_look_like_codes_are_not(rng):
    for _ in range(200):
        for values in [rng.normal(0, 4, 80), rng.normal(85, 6, 80), rng.uniform(0, 99, 80)]:
            assert likely_codes(values.round()) == []
    assert likely_codes(np.linspace(-9, 99, 109)) == []


def test_a_code_matches_in_single_precision_too():
    assert float(np.float32(-99.9)) in Codes(["-99.9"]).numbers
    assert Codes(["99999999"]).numbers == [99999999]
