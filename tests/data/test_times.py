import pandas as pd
import pytest

from agp import AGPRegressor
from agp.data.numbers import BadCell
from agp.data.times import read_dates
from tests.marks import short_chains

NOW = pd.Timestamp.now().year
FORMS = ["%d-%b-%y", "%d.%m.%y", "%m/%d/%y", "%d%b%y"]


def written(years, form):
    return [pd.Timestamp(year, 3, 25).strftime(form) for year in years]


@pytest.mark.parametrize("form", FORMS)
def test_two_digit_years_of_the_last_half_century_are_read(form):
    years = [NOW - 45, NOW - 20, NOW, NOW + 1]
    assert read_dates(written(years, form), {}, "day").dt.year.tolist() == years


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ago", [55, 75, 95])
def test_any_other_is_refused_with_both_centuries(form, ago):
    with pytest.raises(BadCell, match=f"could be in {NOW - ago} or in {NOW - ago + 100}"):
        read_dates(written([NOW - 30, NOW - ago], form), {}, "born")


def test_so_is_a_recent_one_beside_dates_of_a_century_ago():
    with pytest.raises(BadCell, match=f"could be in {NOW - 103} or in {NOW - 3}"):
        read_dates([*written([NOW - 95], "%d-%b-%Y"), *written([NOW - 3], "%d-%b-%y")], {}, "born")


@short_chains
def test_or_in_new_rows_for_a_fit_to_such_dates(rng):
    X = pd.DataFrame({"born": pd.to_datetime([f"{NOW - 100 + 2 * i}-01-01" for i in range(30)])})
    model = AGPRegressor(n_iter=5).fit(X, rng.normal(size=30))
    with pytest.raises(ValueError, match="could be in"):
        model.predict(pd.DataFrame({"born": written([NOW - 3], FORMS[0])}))
    clear = pd.DataFrame({"born": written([NOW - 45], FORMS[0])})
    assert model.predict(clear) == model.predict(pd.DataFrame({"born": [f"{NOW - 45}-03-25"]}))
