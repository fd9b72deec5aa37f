"""The estimators inside scikit-learn. CI runs this on the oldest supported release too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from steadfit import RobustRegressor
from support import ESTIMATORS, every_estimator, every_robust_estimator, fitted_values, wave

FOLDS = KFold(3, shuffle=True, random_state=0)


@parametrize_with_checks([make() for make in ESTIMATORS.values()])
def test_estimator_checks(estimator, check):
    check(estimator)


@every_estimator
def test_column_names_are_checked(make):
    check_dataframe_column_names_consistency(type(make()).__name__, make())


@every_robust_estimator
def test_a_scaler_in_a_pipeline_changes_nothing(make):
    X, y = wave(features=2)
    piped = make_pipeline(StandardScaler(), make()).fit(X, y).predict(X)
    assert_allclose(piped, fitted_values(make, X, y), atol=1e-6)


@every_estimator
def test_grid_search_in_other_processes_finds_the_better_bandwidth(make):
    X, y = wave()
    grid = {"bandwidth": [5.0, 0.05]}
    here = GridSearchCV(make(), grid, cv=FOLDS).fit(X, y)
    there = GridSearchCV(make(), grid, cv=FOLDS, n_jobs=2).fit(X, y)
    assert there.best_params_ == {"bandwidth": 0.05}
    assert_array_equal(there.cv_results_["mean_test_score"], here.cv_results_["mean_test_score"])


@every_robust_estimator
def test_grid_search_over_timedeltas(make):
    X = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=300, tz="Europe/Oslo")})
    y = np.sin(np.arange(300) / 20)
    grid = {"bandwidth": [pd.Timedelta(days=900), pd.Timedelta(days=9)]}
    assert GridSearchCV(make(), grid, cv=FOLDS).fit(X, y).best_index_ == 1


@pytest.mark.parametrize("weighted", [False, True])
def test_score_skips_the_rows_that_fit_drops(weighted):
    X, y = wave()
    X[3], y[5] = np.nan, np.inf
    kept = np.isfinite(X[:, 0] + y)
    weights = np.arange(1.0, 301) if weighted else np.ones(300)
    model = RobustRegressor(missing="drop").fit(X, y)
    assert model.score(X, y, weights) == model.score(X[kept], y[kept], weights[kept])
    assert cross_val_score(model, X, y, cv=FOLDS).min() > 0.9
