"""Long tables of many features."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import RobustRegressor
from support import fit, rmse

CURVES = {
    "additive": lambda x: np.sin(6 * x[3]) + np.cos(5 * x[9]) + x.sum(axis=0) / 2,
    "product": lambda x: np.sin(6 * x[5]) * np.sin(6 * x[12]),
    "Friedman": lambda x: 3 * np.sin(np.pi * x[7] * x[8]) + 6 * (x[2] - 0.5) ** 2 + 3 * x[3],
    "categories": lambda x: (x[0] > 0.5) * x[1] + x[11] * x[12] - x[4] * x[10] + x[6] ** 2,
}


def table(curve="additive", features=14, rows=5000):
    rng = np.random.default_rng(0)
    X = rng.random((rows, features))
    X[:, 0] = X[:, 0] > 0.5
    return X, CURVES[curve](X.T), CURVES[curve](X.T) + rng.normal(0, 0.3, rows)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("features", [13, 40])
@pytest.mark.parametrize("share", [0, 0.25])
def test_a_few_curved_features_among_many_are_fitted(curve, features, share):
    X, expected, y = table(curve, features)
    bad = np.random.default_rng(1).random(4500) < share
    model, _ = fit(X[500:], y[500:] + 8 * bad)
    assert rmse(model.predict(X[:500]), expected[:500]) < 0.11
    assert np.mean(model.outliers_ != bad) < 0.005
    low, high = model.predict_interval(X[:500], kind="label")
    assert 0.91 < np.mean((low < y[:500]) & (y[:500] < high)) < 0.99


def test_three_features_that_act_only_together_are_not_lost():
    X, _, _ = table()
    expected = np.prod(np.sign(X[:, :3] - 0.5), axis=1)
    assert (
        rmse(fit(X, expected + np.random.default_rng(1).normal(0, 0.3, len(X)))[1], expected) < 0.9
    )


def test_queries_agree_with_each_other_and_survive_a_pickle():
    X, _, y = table("categories")
    y[::50] += 9
    model, fitted = fit(X, y)
    queries = np.clip(X[:40], 0.04, 0.96)
    # A slope spans the distance between two knots, about a sixteenth of these features.
    steps = [
        model.predict(queries + step) - model.predict(queries - step)
        for step in np.eye(14)[1:] / 32
    ]
    assert_allclose(model.gradient(queries)[:, 1:], np.transpose(steps) * 16, atol=0.03)
    assert (np.abs(model.gradient(queries)) <= 1.01 * model.lipschitz_)[:, 7:].all()
    assert np.mean(model.judge(X, y)[0] != model.outliers_) < 0.002
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), fitted)


def test_units_threads_and_copies_change_nothing():
    X, _, y = table()
    model, fitted = fit(X, y, n_threads=1)
    assert_array_equal(fit(X, y, n_threads=2)[1], fitted)
    assert_allclose(fit(X * np.logspace(-6, 6, 14) + 3, 7 - 1e9 * y)[1] / -1e9, fitted, atol=1e-5)
    weights = np.arange(len(y)) % 4
    rows = np.repeat(np.arange(len(y)), weights)
    weighted = RobustRegressor().fit(X, y, weights)
    assert_allclose(weighted.predict(X), fit(X[rows], y[rows])[0].predict(X), atol=1e-6)
    assert len(model.bandwidth_) == 14


def test_constant_and_repeated_columns_do_no_harm():
    X, _, y = table()
    X[:, 1], X[:, 2] = 4, X[:, 3]
    expected = CURVES["additive"](X.T)
    y = expected + np.random.default_rng(1).normal(0, 0.3, len(y))
    assert rmse(fit(X, y)[1], expected) < 0.1
    assert_allclose(fit(X, 0 * y + 2)[1], 2)
