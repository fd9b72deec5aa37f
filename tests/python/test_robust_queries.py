"""What a fitted RobustRegressor answers: intervals, slopes, far queries and missing rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import RobustRegressor
from support import truth, wave

LINE = np.arange(30.0)[:, None], 3 * np.arange(30.0)


@pytest.mark.parametrize("poison", [0, 0.1])
@pytest.mark.parametrize(("rows", "features"), [(300, 1), (3000, 1), (2000, 2)])
def test_intervals_cover_as_often_as_they_claim(rows, features, poison):
    covered = {"mean": [], "label": []}
    for seed in range(20):
        X, y = wave(rows, features, noise=0.3, seed=seed)
        y[: int(poison * rows)] = 50
        queries, labels = wave(200, features, noise=0.3, seed=100 + seed)
        model = RobustRegressor().fit(X, y)
        for kind, target in (("mean", truth(queries)), ("label", labels)):
            low, high = model.predict_interval(queries, kind=kind)
            covered[kind].append((low <= target) & (target <= high))
    assert 0.90 <= np.mean(covered["mean"]) <= 0.98
    assert 0.93 <= np.mean(covered["label"]) <= 0.97


def test_intervals_widen_over_a_dropped_patch():
    X, y = wave(3000)
    clean = RobustRegressor().fit(X, y).predict([[0.5]], return_std=True)[1]
    y[np.abs(X[:, 0] - 0.5) < 0.05] = 10
    low, high = RobustRegressor().fit(X, y).predict_interval([[0.5], [0.2]])
    assert high[0] - low[0] > 1.3 * max(high[1] - low[1], 2 * 1.96 * clean[0])


def test_intervals_nest_around_the_prediction():
    X, y = wave()
    model = RobustRegressor().fit(X, y)
    mean, std = model.predict(X, return_std=True)
    narrow, wide = model.predict_interval(X, 0.5), model.predict_interval(X)
    label = model.predict_interval(X, kind="label")
    assert_array_equal(mean, model.predict(X))
    assert (np.diff([label[0], wide[0], narrow[0], mean], axis=0) > 0).all()
    assert (np.diff([mean, narrow[1], wide[1], label[1]], axis=0) > 0).all()
    assert_allclose(wide[1] - wide[0], 2 * 1.96 * std, rtol=0.1)


@pytest.mark.parametrize(
    ("name", "value"), [("level", 0), ("level", 95), ("level", np.nan), ("kind", "median")]
)
def test_a_bad_interval_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        RobustRegressor().fit(*LINE).predict_interval(LINE[0], **{name: value})


@pytest.mark.parametrize("features", [1, 2, 5])
def test_the_gradient_is_the_slope_of_the_prediction(features):
    """A given degree keeps the local fit. A table's slopes are differences over a wider step."""
    X, y = wave(2000, features)
    model = RobustRegressor(degree=2 if features > 3 else "auto").fit(X, y)
    queries = np.random.default_rng(1).uniform(0.1, 0.9, (50, features))
    slopes = [
        (model.predict(queries + step) - model.predict(queries - step)) / 2e-7
        for step in 1e-7 * np.eye(features)
    ]
    assert_allclose(model.gradient(queries), np.transpose(slopes), atol=1e-3)


def test_the_gradient_follows_the_true_slope():
    X, y = wave(5000)
    error = RobustRegressor().fit(X, y).gradient(X) - 2 * np.pi * np.cos(2 * np.pi * X)
    assert np.median(np.abs(error)) < 0.3


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({}, [87, 87, 0, 87]),
        ({"extrapolate": "linear"}, [150, 93, -6, 87]),
        ({"extrapolate": "nan"}, [np.nan, np.nan, np.nan, 87]),
    ],
)
def test_queries_outside_the_data(params, expected):
    model = RobustRegressor(**params).fit(*LINE)
    queries = [[50], [31], [-2], [29]]
    assert_allclose(model.predict(queries), expected, atol=1e-6)
    for answer in (*model.predict_interval(queries), model.gradient(queries)[:, 0]):
        assert_array_equal(np.isnan(answer), np.isnan(expected))


@pytest.mark.parametrize("method", ["predict", "predict_interval", "gradient"])
def test_queries_outside_the_data_may_be_refused(method):
    ask = getattr(RobustRegressor(extrapolate="raise").fit(*LINE), method)
    assert np.isfinite(ask(LINE[0])).all()
    with pytest.raises(ValueError, match="extrapolate"):
        ask([[10], [31]])


@pytest.mark.parametrize("blank", [np.nan, np.inf, -np.inf])
def test_missing_values_are_refused_with_the_remedy(blank):
    for X, y in (([[1], [blank]], [1, 2]), ([[1], [2]], [1, blank])):
        with pytest.raises(ValueError, match='at row 1; use missing="drop"'):
            RobustRegressor().fit(X, y)


def test_dropped_rows_keep_their_place_and_take_no_part():
    X, y = wave(features=2)
    weights = 1.0 + np.arange(len(y)) % 3
    X[3, 0], X[4, 1], y[5], y[6], y[7] = np.nan, np.inf, np.nan, -np.inf, 50
    kept = ~np.isin(np.arange(len(y)), [3, 4, 5, 6])
    model = RobustRegressor(missing="drop").fit(X, y, weights)
    complete = RobustRegressor().fit(X[kept], y[kept], weights[kept])

    assert model.outliers_[7]
    assert not model.outliers_[~kept].any()
    assert_array_equal(model.outliers_[kept], complete.outliers_)
    assert np.isnan(model.outlier_scores_[~kept]).all()
    assert_array_equal(model.outlier_scores_[kept], complete.outlier_scores_)
    assert_array_equal(model.predict(X)[kept], complete.predict(X[kept]))
    for answer in (*model.predict(X, True), *model.predict_interval(X), *model.gradient(X).T):
        assert_array_equal(np.flatnonzero(np.isnan(answer)), [3, 4])
    assert np.isnan(model.gradient(X[3:5])).all()


def test_dropping_every_row_is_an_error():
    with pytest.raises(ValueError, match="missing or infinite in each of the 2 rows"):
        RobustRegressor(missing="drop").fit([[1], [np.nan]], [np.nan, 2])


def test_scores_outlive_their_model():
    scores = RobustRegressor().fit(*wave()).outlier_scores_
    assert_array_equal(scores, RobustRegressor().fit(*wave()).outlier_scores_)


@pytest.mark.parametrize("rows", [3, 4, 5, 7, 16, 17, 18, 33])
def test_rounding_does_not_decide_the_slopes_of_a_fit_through_its_rows(rows):
    X = np.arange(rows).reshape(-1, 1)
    for rng in map(np.random.default_rng, range(40)):
        y, weights = np.sin(X[:, 0] / rng.uniform(0.5, 3)), rng.uniform(0.5, 2, rows)
        plain = RobustRegressor(threshold=np.inf).fit(X, y, weights)
        scaled = RobustRegressor(threshold=np.inf).fit(0.7 * X, 7 * y + 0.1, weights)
        assert_allclose(scaled.gradient(0.7 * X) / 10, plain.gradient(X), atol=1e-5)
        assert_allclose(scaled.lipschitz_ / 10, plain.lipschitz_, atol=1e-5)
