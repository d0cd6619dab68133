import pytest

from agp import AGPRegressor
from tests.marks import unsettled_allowed

ODD = [
    "<b>dose</b><script>document.title='x'</script>",
    "$a_$",
    "_Température très élevée " * 4,
    "a",
    "b",
    "c",
]


@pytest.fixture(scope="session")
@unsettled_allowed()
def odd_model(X, y):
    return AGPRegressor(n_iter=150, random_state=0).fit(X.set_axis(ODD, axis=1), y.rename("$y_$ <i>"))
