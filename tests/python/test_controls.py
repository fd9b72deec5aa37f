"""What RobustRegressor lets the user set and see: patches, bounds, noise and new rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from steadfit import RobustRegressor
from support import truth, wave

X = np.linspace(0, 1, 1000)[:, None]
CLEAN = truth(X) + np.random.default_rng(0).normal(0, 0.1, 1000)
SHORT, LONG, SPIKE = slice(200, 230), slice(600, 700), 450
Y = CLEAN.copy()
for rows in (SHORT, LONG, SPIKE):
    Y[rows] += 4


def test_patches_are_numbered_row_for_row():
    y = Y.copy()
    y[0] = np.nan
    model = RobustRegressor(missing="drop").fit(X, y)
    expected = np.full(1000, -1)
    expected[SHORT], expected[LONG] = model.patches_[[SHORT.start, LONG.start]]
    assert_array_equal(model.patches_, expected)
    assert set(model.patches_) == {-1, 0, 1}
    assert model.outliers_[model.patches_ >= 0].all()


@pytest.mark.parametrize(
    ("max_patch", "dropped"),
    [(0, 0), (0.0, 0), (29, 0), (30, 30), (np.int8(99), 30), (0.05, 30), (0.1, 130), (2**40, 130)],
)
def test_max_patch_counts_rows_or_is_a_share(max_patch, dropped):
    model = RobustRegressor(max_patch=max_patch).fit(X, Y)
    assert np.count_nonzero(model.patches_ >= 0) == dropped
    assert model.outliers_[SPIKE]


def test_an_infinite_threshold_trusts_every_row():
    model = RobustRegressor(threshold=np.inf).fit(X, Y)
    assert model.threshold_ == np.inf
    assert not model.outliers_.any()
    assert (model.patches_ == -1).all()
    assert not model.judge(X, Y + 100)[0].any()
    assert model.predict(X).mean() == pytest.approx(Y.mean(), abs=0.02)


@pytest.mark.parametrize(("bound", "low", "high"), [(0.5, -0.5, 0.5), ((0, np.inf), 0, np.inf)])
def test_a_bound_clips_predictions_and_intervals(bound, low, high):
    free, bounded = (RobustRegressor(bound=limit).fit(X, Y) for limit in (None, bound))
    assert_array_equal(bounded.predict(X), free.predict(X).clip(low, high))
    expected = np.clip(free.predict_interval(X, kind="label"), low, high)
    assert_array_equal(bounded.predict_interval(X, kind="label"), expected)


def test_correlated_noise_is_smoothed_away():
    shocks = np.random.default_rng(0).normal(0, 0.1, 1000)
    y = truth(X) + np.convolve(shocks, 0.8 ** np.arange(40), "same")
    followed, trend = (
        np.std(RobustRegressor(noise=noise).fit(X, y).predict(X) - truth(X))
        for noise in ("independent", "correlated")
    )
    assert trend < 0.7 * followed


def test_correlated_noise_needs_one_feature():
    with pytest.raises(ValueError, match="needs one feature, but X has 2"):
        RobustRegressor(noise="correlated").fit(*wave(features=2))


def test_new_rows_are_judged_in_standard_deviations():
    model = RobustRegressor().fit(X, Y)
    new = np.array([[0.1], [0.4], [0.9]])
    outliers, scores = model.judge(new, model.predict(new) + np.array([0, -0.2, 1]))
    assert outliers.tolist() == [False, False, True]
    assert_allclose(scores, [0, 2, 10], rtol=0.25, atol=1e-6)


def test_judge_reads_rows_as_the_other_queries_do():
    frame = pd.DataFrame({"t": pd.date_range("2024", periods=1000)})
    with pytest.raises(NotFittedError):
        RobustRegressor().judge(frame, Y)
    model = RobustRegressor(missing="drop", extrapolate="nan").fit(frame[:900], Y[:900])
    new = pd.DataFrame({"t": [frame.t[5], pd.NaT, frame.t[5], frame.t[950]]})
    outliers, scores = model.judge(new, [9, 9, None, 9])
    assert outliers.tolist() == [True, False, False, False]
    assert np.isnan(scores).tolist() == [False, True, True, True]
    with pytest.raises(ValueError, match="y must have one value per row"):
        model.judge(new, [1])
    with pytest.raises(ValueError, match="feature names should match"):
        model.judge(new.rename(columns={"t": "day"}), [1] * 4)
    with pytest.raises(ValueError, match=r"y contains NaN .* at row 1"):
        model.set_params(missing="raise").judge(frame[:2], [1, None])
