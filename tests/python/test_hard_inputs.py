"""Inputs on which smoothers commonly fail, each with its right answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import RobustRegressor, smooth
from support import every_estimator, every_robust_estimator, fitted_values, truth, wave

HUGE = 1.7e308


def error(fitted, X):
    return np.sqrt(np.mean((fitted - truth(X)) ** 2))


@pytest.mark.parametrize(
    ("levels", "copies"),
    [([0, 1, 2, 3], 25), ([0, 1], 40), ([0, 1, 2, 3, 4, 5, 6], 200), ([0, 0.5, 1, 10], 25)],
)
@pytest.mark.parametrize("seed", range(3))
def test_tied_x_gives_each_groups_centre(levels, copies, seed):
    x = np.repeat(levels, copies)
    y = x**2 + np.random.default_rng(seed).normal(0, 0.1, len(x))
    assert_allclose(smooth(x, y), x**2, atol=0.4 / np.sqrt(copies))


@every_robust_estimator
def test_tied_x_needs_no_tuning_in_any_estimator(make):
    x = np.repeat(np.arange(4.0), 25)
    y = x**2 + np.random.default_rng(0).normal(0, 0.1, len(x))
    assert_allclose(fitted_values(make, x[:, None], y), x**2, atol=0.1)


@pytest.mark.parametrize("where", [0, 1, 15, 29])
@pytest.mark.parametrize("spike", [100, 5.001, -HUGE])
def test_one_spike_among_equal_labels_is_ignored(where, spike):
    y = np.full(30, 5.0)
    y[where] = spike
    model = RobustRegressor().fit(np.arange(30)[:, None], y)
    assert_allclose(model.predict(np.arange(30)[:, None]), 5, atol=1e-9)
    assert_array_equal(np.flatnonzero(model.outliers_), [where])


@pytest.mark.parametrize("label", [0, 5, -1e-300, HUGE])
@every_estimator
def test_equal_labels_give_that_label(make, label):
    X, _ = wave(40, 2)
    assert_allclose(fitted_values(make, X, np.full(40, label)), label, rtol=1e-12)


@pytest.mark.parametrize(
    ("start", "step"), [(1.7e12, 1000), (-1e15, 1), (0, 1e-300), (0, 1e300), (1e9, 0.125)]
)
@pytest.mark.parametrize("rows", [5, 12, 500])
def test_an_exact_line_is_recovered_at_any_offset(start, step, rows):
    i = np.arange(rows)
    model = RobustRegressor().fit((start + step * i)[:, None], 2 + 3 * i)
    assert_allclose(model.predict((start + step * i)[:, None]), 2 + 3 * i, atol=1e-6)
    assert not model.outliers_.any()


def test_an_exact_plane_is_recovered():
    X, _ = wave(200, 2)
    assert_allclose(smooth(X, X @ [2, -3]), X @ [2, -3], atol=1e-6)


@pytest.mark.parametrize(
    ("x_scale", "x_shift", "y_scale", "y_shift"),
    [(1e-9, 0, 1e4, 0), (1e9, 1e12, 1e-6, 1e-3), (1e-100, 0, 1e100, 0), ([1e-5, 1e5], 3, -1, 50)],
)
@pytest.mark.parametrize("features", [1, 2])
@every_robust_estimator
def test_units_and_row_order_do_not_matter(make, features, x_scale, x_shift, y_scale, y_shift):
    X, y = wave(500, features)
    y[::20] = 8
    order = np.random.default_rng(1).permutation(len(y))
    moved = X[order] * np.ravel(x_scale)[:features] + x_shift
    fitted = (fitted_values(make, moved, y[order] * y_scale + y_shift) - y_shift) / y_scale
    assert_allclose(fitted, fitted_values(make, X, y)[order], atol=1e-6)


@pytest.mark.parametrize("signs", [[1, -1], [1], [-1]])
@pytest.mark.parametrize("features", [1, 2])
def test_the_largest_labels_are_flagged_and_do_no_harm(signs, features):
    X, y = wave(2000, features)
    bad = np.arange(len(y)) % 20 == 0
    informed = RobustRegressor().fit(X[~bad], y[~bad]).predict(X)
    y[bad] = HUGE * np.resize(signs, bad.sum())
    model = RobustRegressor().fit(X, y)
    fitted, std = model.predict(X, return_std=True)
    assert model.outliers_[bad].all()
    assert not np.isnan(model.outlier_scores_).any()
    assert np.isfinite(std).all()
    assert error(fitted, X) < 1.25 * error(informed, X)


@every_robust_estimator
def test_the_largest_labels_do_no_more_harm_than_large_ones(make):
    X, y = wave(2000)
    errors = []
    for size in (100, HUGE):
        y[::40], y[20::40] = size, -size
        errors.append(error(fitted_values(make, X, y), X))
    assert errors[1] < 1.05 * errors[0]


@every_estimator
def test_one_row_gives_its_label_everywhere(make):
    assert_allclose(make().fit([[1, 2]], [7]).predict([[1, 2], [-50, 1e9]]), 7)


@every_robust_estimator
def test_a_constant_column_does_no_harm(make):
    plain = padded = 0
    for seed in range(8):
        X, y = wave(1000, seed=seed)
        plain += error(fitted_values(make, X, y), X)
        padded += error(fitted_values(make, np.column_stack([X, np.full(len(y), 3.0)]), y), X)
    assert padded < 1.25 * plain


@every_robust_estimator
def test_identical_rows_give_the_centre_of_their_labels(make):
    y = np.append(np.linspace(-1, 1, 99), 1000)
    assert_allclose(fitted_values(make, np.ones((100, 1)), y), 0, atol=0.05)


@every_robust_estimator
def test_a_far_row_does_not_blur_the_rest(make):
    X, y = wave(1000)
    model = make().fit(np.vstack([X, [[1e6]]]), np.append(y, 0))
    assert error(model.predict(X), X) < 1.25 * error(fitted_values(make, X, y), X)
