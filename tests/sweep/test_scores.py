import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from agp import AGPRegressor, Scenario, simulate
from agp.sweep.scores import score
from tests.marks import short_chains

PROBLEM = simulate(
    Scenario(lambda X: 4 * X[:, 2] * X[:, 5] + X[:, 6], [2, 5, 6], [(2, 5)], 0.05), 200, 8, random_state=0
)


def scores(model):
    return score(model.fit(PROBLEM.X[:100], PROBLEM.y[:100]), PROBLEM, 100)


def quick(**parameters):
    return AGPRegressor(n_iter=150, random_state=0, **parameters)


@short_chains
@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), "passthrough", Lasso(0.08)),
        GridSearchCV(make_pipeline(StandardScaler(), Lasso()), {"lasso__alpha": [0.08, 10]}),
        make_pipeline(
            SelectFromModel(quick(), importance_getter="inclusion_probabilities_", threshold=0.5), quick()
        ),
        quick(covariates=[0, 6]),
    ],
)
def test_selection_is_found_inside_wrappers_and_a_covariate_is_no_mistake(model):
    found = scores(model)
    assert (found["missed_variables"], found["false_variables"]) == (0, 0)


@short_chains
def test_columns_keep_their_own_numbers_behind_a_selector():
    found = scores(make_pipeline(SelectKBest(f_regression, k=3), quick()))
    assert [j for j, _ in found["inclusion"]] == [2, 5, 6]
    assert (2, 5, 1.0) in found["interactions"]
    assert found["missed_pairs"] == 0
    assert found["coverage"] > 0.75


@pytest.mark.parametrize("step", [PCA(), FunctionTransformer(np.fliplr), make_union(FunctionTransformer())])
def test_what_may_not_be_the_columns_is_not_scored_as_them(step):
    assert list(scores(make_pipeline(step, Lasso(0.01)))) == ["rmse"]
