"""The curve is sharp where the data are sharp and calm where they are calm."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from steadfit import HuberKernelRegressor, LipschitzRegressor, RobustRegressor, smooth
from support import rmse, truth, wave


def coverage(model, X, expected):
    low, high = model.predict_interval(X)
    return np.mean((low <= expected) & (expected <= high))


def quadratic_terms(X):
    linear = [np.ones(len(X)), *(X - 0.5).T]
    return np.column_stack([a * b for a, b in combinations_with_replacement(linear, 2)])


def loess(X, y, queries, bandwidth):
    """A local quadratic with one span, by direct least squares."""
    kernel = np.maximum(1 - cdist(queries, X, "sqeuclidean") / bandwidth**2, 0)
    terms = quadratic_terms(X)
    gram = np.tensordot(kernel, terms[:, :, None] * terms[:, None, :], axes=1)
    coefficients = np.linalg.solve(gram, (kernel @ (terms * y[:, None]))[:, :, None])
    return np.sum(quadratic_terms(queries) * coefficients[:, :, 0], axis=1)


def persistent_noise(rng, rows, correlation):
    """Of variance 1."""
    shocks = rng.normal(0, np.sqrt(1 - correlation**2), rows + 200)
    return lfilter([1], [1, -correlation], shocks)[200:]


def doppler(X):
    return 2 * np.sqrt(X[:, 0] * (1 - X[:, 0])) * np.sin(2.1 * np.pi / (X[:, 0] + 0.05))


def bump_on_a_slope(X):
    return X[:, 0] + 2 * np.exp(-np.sum((X - 0.6) ** 2, axis=1) / (0.008 * X.shape[1] ** 3) ** 2)


def step_on_a_wave(X):
    return truth(X) + 2 * (X[:, 0] > 0.4)


@pytest.mark.parametrize(
    ("curve", "features", "ratio"),
    [
        (doppler, 1, 0.85),
        (bump_on_a_slope, 1, 0.7),
        (step_on_a_wave, 1, 0.5),
        (bump_on_a_slope, 2, 0.85),
        (truth, 1, 1.25),
        (truth, 2, 1.25),
    ],
)
def test_uneven_curves_beat_the_best_fixed_span_and_even_ones_keep_up(curve, features, ratio):
    bandwidths = np.geomspace(0.01, 0.32, 6) if features == 1 else np.geomspace(0.1, 0.28, 4)
    side = np.linspace(0.02, 0.98, 200 if features == 1 else 16)
    queries = np.column_stack([axis.ravel() for axis in np.meshgrid(*[side] * features)])
    errors = []
    for seed in range(4 // features):
        X, y = wave(2000, features, seed=seed)
        y += curve(X) - truth(X)
        fits = [RobustRegressor().fit(X, y).predict(queries)]
        fits += [loess(X, y, queries, bandwidth) for bandwidth in bandwidths]
        errors.append([rmse(fitted, curve(queries)) for fitted in fits])
    ours, *fixed = np.mean(errors, axis=0)
    assert ours < ratio * min(fixed)


@pytest.mark.parametrize("features", [1, 2])
def test_a_step_does_not_roughen_the_fit_far_from_it(features):
    errors = np.zeros(2)
    for seed in range(4 // features):
        X, y = wave(2500, features, seed=seed)
        far = X[X[:, 0] < 0.55]
        for i, labels in enumerate([y, y + 2 * (X[:, 0] > 0.8)]):
            errors[i] += rmse(RobustRegressor().fit(X, labels).predict(far), truth(far))
    assert errors[1] < 1.4 * errors[0]


def test_a_given_bandwidth_stays_fixed():
    X, y = wave(3000)
    ripple = 0.5 * np.sin(2 * np.pi * 60 * X[:, 0]) * (X[:, 0] < 0.3)
    model = RobustRegressor(0.1).fit(X, y + ripple)
    assert_allclose(model.bandwidth_, 0.1)
    assert rmse(model.predict(X), truth(X)) < 0.05


def test_a_given_low_degree_gets_the_narrow_windows_that_it_needs():
    X, y = wave(100_000)
    assert rmse(RobustRegressor(degree=0).fit(X, y).predict(X), truth(X)) < 0.01


def test_the_reported_bandwidth_is_the_typical_one():
    X, y = wave(3000)
    peak = 2 * np.exp(-(((X[:, 0] - 0.6) / 0.005) ** 2))
    calm, peaked = (RobustRegressor().fit(X, labels).bandwidth_[0] for labels in (y, y + peak))
    assert calm / 3 < peaked < 2 * calm


@pytest.mark.parametrize("jump", [1, -4, 500])
def test_a_jump_is_placed_to_the_row_with_sound_gradients_and_intervals(jump):
    X = np.linspace(0, 1, 1000)[:, None]
    expected = truth(X) + jump * (np.arange(1000) >= 430)
    beside = slice(420, 440)
    covered = []
    for seed in range(8):
        model = RobustRegressor().fit(
            X, expected + np.random.default_rng(seed).normal(0, 0.1, 1000)
        )
        assert not model.outliers_[beside].any()
        assert_allclose(model.predict(X[beside]), expected[beside], atol=0.12)
        assert_allclose(
            model.gradient(X[beside]), 2 * np.pi * np.cos(2 * np.pi * X[beside]), atol=4
        )
        assert model.predict(X[beside], return_std=True)[1].max() < 0.1
        covered.append(coverage(model, X[beside], expected[beside]))
    assert np.mean(covered) > 0.8


@pytest.mark.parametrize(
    ("period", "deviations", "rows"),
    [(4000, 3, 400), (4000, -4, 150), (4000, 8, 20), (50, 15, 400)],
)
def test_the_longer_a_patch_the_fainter_it_may_be(period, deviations, rows):
    i = np.arange(5000)
    patch = (i >= 1730) & (i < 1730 + rows)
    found = 0
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(size=len(i))
        y = np.sin(2 * np.pi * i / period) + 0.2 * (noise + deviations * patch)
        flags = RobustRegressor().fit(i[:, None], y).outliers_
        found += flags[patch].mean() > 0.9
        assert flags[~patch].mean() < 0.005
    assert found >= 29  # noise may make a rim look like a climb


def test_a_faint_region_in_two_features_is_dropped():
    X, y = wave(10_000, 2, noise=0.2)
    patch = np.linalg.norm(X - 0.4, axis=1) < 0.15
    model = RobustRegressor().fit(X, y + 0.8 * patch)
    assert model.outliers_[patch].mean() > 0.85
    assert model.outliers_[~patch].mean() < 0.01


def test_holes_in_a_wandering_series_are_bridged_calmly_and_covered():
    i = np.arange(4000)
    starts = range(200, 3900, 300)
    seen = ~np.isin(i, np.add.outer(starts, np.arange(100)))
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(size=len(i)))
    model = RobustRegressor().fit(i[seen, None], (walk + rng.normal(0, 0.1, len(i)))[seen])
    for start in starts:
        bridge, std = model.predict(i[start - 1 : start + 101, None], return_std=True)
        rims = np.sort(bridge[[0, -1]])
        assert rims[0] - 3 < bridge.min() <= bridge.max() < rims[1] + 3
        assert np.abs(np.diff(bridge[20:-20])).max() < 0.05 * (rims[1] - rims[0] + 3)
        assert 2.5 < std[50] < 12  # a random walk tied at both rims has 5
    assert coverage(model, i[~seen, None], walk[~seen]) > 0.85


def test_a_steep_rim_does_not_throw_the_bridge_out_of_the_labels_range():
    x = np.r_[np.linspace(0, 1, 200), np.linspace(20, 21, 200)]
    y = x % 20 + np.random.default_rng(0).normal(0, 0.01, 400)
    bridge = RobustRegressor().fit(x[:, None], y).predict(np.linspace(1, 20, 500)[:, None])
    assert -0.2 < bridge.min() < bridge.max() < 1.2


@pytest.mark.parametrize("cycle", [24, 53.5, 200])
@pytest.mark.parametrize("evenly", [True, False])
def test_a_faint_patch_on_a_fast_season_is_found_and_nothing_else(cycle, evenly):
    found = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = np.arange(4000.0) if evenly else rng.uniform(0, 4000, 4000)
        clean = x / 200 + 10 * np.sin(2 * np.pi * x / cycle) + rng.normal(size=len(x))
        bad = abs(x - rng.uniform(1000, 3000)) < 200
        assert (RobustRegressor().fit(x[:, None], clean).patches_ == -1).all()
        dropped = RobustRegressor().fit(x[:, None], clean + 4 * bad).patches_ >= 0
        assert dropped[~bad].mean() < 0.005
        found.append(dropped[bad].mean() > 0.95)
    assert sum(found) >= 6


def test_a_smooth_swell_beneath_a_fast_season_is_kept():
    i = np.arange(4000.0)
    swell = 8 * np.exp(-(((i - 1700) / 80) ** 2))
    y = swell + 10 * np.sin(i / 8) + np.random.default_rng(0).normal(size=len(i))
    assert RobustRegressor().fit(i[:, None], y).outliers_.mean() < 0.002


def test_a_hole_in_a_fast_season_gets_no_overshoot_and_covers_the_season():
    i = np.arange(3000)
    season = np.sin(2 * np.pi * i / 24)
    hole = (i >= 1400) & (i < 1610)
    y = season + np.random.default_rng(0).normal(0, 0.05, len(i))
    model = RobustRegressor().fit(i[~hole, None], y[~hole])
    assert np.abs(model.predict(i[hole, None])).max() < 1.2
    assert coverage(model, i[hole, None], season[hole]) > 0.85


@pytest.mark.parametrize(("features", "radius"), [(1, 0.06), (2, 0.15)])
def test_a_hole_in_a_smooth_curve_is_filled_and_covered(features, radius):
    covered = []
    for seed in range(4):
        X, y = wave(3000, features, seed=seed)
        hole = np.linalg.norm(X - 0.27, axis=1) < radius
        model = RobustRegressor().fit(X[~hole], y[~hole])
        assert rmse(model.predict(X[hole]), truth(X[hole])) < 0.08
        covered.append(coverage(model, X[hole], truth(X[hole])))
    assert np.mean(covered) > 0.75


@pytest.mark.parametrize("correlation", [0.5, 0.8])
@pytest.mark.parametrize("kind", ["regular", "irregular", "poisoned"])
def test_correlated_noise_gives_the_trend_with_honest_intervals(correlation, kind):
    errors, covered = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = np.linspace(0, 1, 3000)[:, None]
        y = truth(X) + 0.3 * persistent_noise(rng, 3000, correlation)
        if kind == "irregular":
            seen = rng.uniform(size=3000) < 0.5
            X, y = X[seen], y[seen]
        if kind == "poisoned":
            y[rng.uniform(size=3000) < 0.05] += 5
            y[1000:1100] = 4
        model = RobustRegressor(noise="correlated").fit(X, y)
        errors.append(rmse(model.predict(X), truth(X)))
        covered.append(coverage(model, X, truth(X)))
    error_of_ten_means = 0.3 * np.sqrt(10 / 3000 * (1 + correlation) / (1 - correlation))
    assert np.mean(errors) < 1.4 * error_of_ten_means
    assert np.mean(covered) > 0.85


def test_independent_noise_follows_what_persists_and_smooth_does_not():
    X = np.linspace(0, 1, 3000)[:, None]
    y = truth(X) + 0.3 * persistent_noise(np.random.default_rng(0), 3000, 0.8)
    assert rmse(RobustRegressor().fit(X, y).predict(X), y) < 0.2
    assert_array_equal(smooth(X, y), RobustRegressor(noise="correlated").fit(X, y).predict(X))


@pytest.mark.parametrize("rows", [30, 300, 3000])
@pytest.mark.parametrize("seed", range(3))
def test_both_kinds_of_noise_give_one_result_on_white_noise(rows, seed):
    X, y = wave(rows, seed=seed)
    y[::25] += 4
    plain, correlated = (RobustRegressor(noise=n).fit(X, y) for n in ("independent", "correlated"))
    assert_array_equal(correlated.predict(X, True), plain.predict(X, True))
    assert_array_equal(correlated.outliers_, plain.outliers_)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_rounded_readings_give_their_trend_and_slope(noise):
    X = np.linspace(0, 1, 2000)[:, None]
    trend = 12 * X[:, 0] + 4 * X[:, 0] ** 2
    y = np.round(trend + np.random.default_rng(0).normal(0, noise, 2000))
    model = RobustRegressor(noise="correlated").fit(X, y)
    assert not model.outliers_.any()
    assert rmse(model.predict(X), trend) < 0.08
    assert_allclose(model.gradient(X[200:-200]), 12 + 8 * X[200:-200], rtol=0.2)


def weather(seed=0):
    days = np.arange(4 * 365.0)
    seasons = 16 - 9 * np.cos(2 * np.pi * days / 365)
    highs = seasons + 3 * persistent_noise(np.random.default_rng(seed), len(days), 0.65)
    return days, np.round(highs, 1), seasons


def test_weather_gives_its_seasons():
    days, highs, seasons = weather()
    assert rmse(smooth(days, highs), seasons) < 1.1


def test_a_clear_season_is_not_taken_for_correlated_noise():
    weeks = np.arange(1500.0)
    expected = 0.025 * weeks + 3 * np.sin(2 * np.pi * weeks / 52)
    y = expected + 0.3 * persistent_noise(np.random.default_rng(0), len(weeks), 0.5)
    assert rmse(smooth(weeks, y), expected) < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_estimator_repairs_stuck_weeks_with_no_limit_given(seed):
    days, highs, seasons = weather(seed)
    stuck = np.isin(days, np.add.outer([330, 720, 1120], np.arange(21)))
    fitted = (
        LipschitzRegressor().fit(days[:, None], np.where(stuck, 35, highs)).predict(days[:, None])
    )
    assert np.abs(fitted - seasons)[stuck].mean() < 0.2 * (35 - seasons[stuck]).mean()
    assert rmse(fitted[~stuck], seasons[~stuck]) < 3


def test_the_papers_estimator_widens_its_window_if_that_removes_the_tents():
    days, highs, seasons = weather()
    X, stuck = days[:, None], np.isin(days, np.add.outer([345, 890], np.arange(42)))
    y = np.where(stuck, np.where(seasons < 16, 33, 1), highs)
    model = LipschitzRegressor().fit(X, y)
    assert rmse(model.predict(X)[stuck], seasons[stuck]) < 0.3 * rmse(y[stuck], seasons[stuck])
    chosen = {"threshold": model.threshold_, "lipschitz": model.lipschitz_}
    again = LipschitzRegressor(model.bandwidth_, **chosen).fit(X, y)
    assert_array_equal(again.predict(X), model.predict(X))


@pytest.mark.parametrize("seed", range(3))
def test_the_initial_estimator_outvotes_poison_among_outlying_rows(seed):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(0, 0.6, (1500, 8))
    expected = 10 + np.log(X[:, 0]) + 0.5 * np.log(X[:, 1])
    y, scattered = expected + rng.normal(0, 0.3, 1500), rng.random(1500) < 0.05
    fitted = HuberKernelRegressor().fit(X, np.where(scattered, 100, y)).predict(X)
    assert rmse(fitted, expected) < 0.8 * expected.std()
    # Only a window over nearly all the rows outvotes a whole flank.
    fitted = HuberKernelRegressor().fit(X, np.where(scattered | (X[:, 0] > 3.5), 100, y)).predict(X)
    assert np.abs(fitted - expected).max() < 3


@pytest.mark.parametrize("size", [1000, 2000, 5000])
def test_intervals_cover_the_smooth_pieces_beside_a_step(size):
    X, covered = np.linspace(0, 1, size)[:, np.newaxis], []
    truth = np.sin(6 * X[:, 0]) + 2 * (X[:, 0] > 0.5)
    for seed in range(30):
        y = truth + np.random.default_rng(seed).normal(0, 0.2, size)
        low, high = RobustRegressor().fit(X, y).predict_interval(X)
        covered.append(np.mean((low <= truth) & (truth <= high)))
    assert 0.89 < np.mean(covered) < 0.98
