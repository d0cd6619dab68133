import pandas as pd
import pytest

from agp import AGPRegressor, load
from agp.data.levels import UNSEEN, learn_levels, number_levels
from tests.marks import short_chains


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    ("cells", "names"),
    [
        ("male|Male|Male|FEMALE|Female|female|female", ["Male", "female"]),
        ("Yes|no|No|YES|NO", ["Yes", "no"]),
        ("Oslo|oslo.|New York|new  york|New\xa0York", ["Oslo", "New York"]),
        ("M|m|F|f", ["M", "F"]),
        ("PhD|phd|Site 1|site 1|Site 2", ["PhD", "Site 1", "Site 2"]),
        ("AA|Aa|aa", None),
        ("AA|Aa|aa|unknown", None),
        ("A|a|B|b", None),
        ("AABB|AaBb|aabb|Aabb", None),
        ("ABC|ABc|aBC|abc", None),
        ("Mg|mg|CO|Co", None),
    ],
)
def test_a_word_is_one_level_however_it_is_typed_and_short_codes_stay_apart(cells, names, dtype):
    column = pd.Series(cells.split("|"), dtype=dtype)
    found = learn_levels(column)
    assert found.names == (names or cells.split("|"))
    assert bool(found.merged) == bool(names)
    assert number_levels(column, found.names, groups=False)[0].tolist() == found.codes.tolist()
    assert learn_levels(column, as_spelt=True).names == list(dict.fromkeys(cells.split("|")))


def test_a_new_code_is_not_taken_for_a_known_one_in_another_case():
    numbers, unseen = number_levels(pd.Series(["aa", "MALE"]), ["AA", "Male"], groups=False)
    assert (numbers.tolist(), unseen) == ([UNSEEN, 1], ["aa"])


@short_chains
def test_the_summary_says_which_spellings_were_merged(X, y, tmp_path):
    X = X.assign(sex=["Male", "male", "Male", "Female"] * 20)
    AGPRegressor(n_iter=3).fit(X, y).save(tmp_path / "fit.agp")
    text = str(load(tmp_path / "fit.agp").summary())
    assert "sex (2 levels)" in text
    assert "Read as one level: 'Male' = 'male' in sex." in text
    assert "sex (3 levels)" in str(AGPRegressor(n_iter=3, keep="sex").fit(X, y).summary())
