"""Seasons: finding them, judging by them, and filling holes with them."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import steadfit
from steadfit import PatchWarning, RobustRegressor
from support import assert_kept, fit, rmse

SHAPES = {
    "wave": lambda phase: np.sin(2 * np.pi * phase),
    "shifts": lambda phase: 2.0 * (phase % 1 < 0.4),
    "teeth": lambda phase: 4 * np.abs(phase % 1 - 0.5),
}
every_shape = pytest.mark.parametrize("shape", SHAPES)


def series(shape="wave", period=24, cycles=50, height=10, seed=0):
    """x, the truth and labels with unit noise."""
    rng = np.random.default_rng(seed)
    x = np.arange(np.ceil(period * cycles))
    expected = height * SHAPES[shape]((x + 0.37) / period) + 5 * np.sin(3 * x / len(x))
    return x, expected, expected + rng.normal(size=len(x))


def shop(days=364, noise=0.05):
    when = pd.date_range("2023-01-02", periods=days)
    week = np.array([1, 1.02, 1, 1.03, 1.1, 0.6, 0.05])[when.day_of_week]
    return when, np.linspace(800, 980, days) * week * np.random.default_rng(0).lognormal(
        0, noise, days
    )


@every_shape
@pytest.mark.parametrize(
    ("period", "cycles"), [(4, 8), (7, 5), (12, 4), (12.42, 60), (48, 300), (365.25, 4), (3000, 5)]
)
def test_a_period_is_found_and_clean_rows_stay(shape, period, cycles):
    x, _, y = series(shape, period, cycles)
    model, _ = fit(x, y)
    assert_allclose(model.periods_, [period], rtol=0.03 / cycles)
    # Where an edge falls between rows, the row nearest to it may be flagged.
    assert model.outliers_.mean() < (0.04 if shape == "shifts" and period % 1 else 0.005)


@pytest.mark.parametrize("rows", [60, 500, 5000])
@pytest.mark.parametrize("kind", ["white", "persistent", "walk", "swing", "poisoned"])
def test_without_a_season_nothing_changes(kind, rows):
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = np.arange(float(rows))
        y = lfilter([1], [1, -{"persistent": 0.8, "walk": 1}.get(kind, 0)], rng.normal(size=rows))
        y += 20 * np.sin(9 * x / rows) * (kind == "swing")
        y += 10 * (rng.random(rows) < 0.25) * (kind == "poisoned")
        model, fitted = fit(x, y)
        found += len(model.periods_)
        if len(model.periods_) == 0:
            assert_array_equal(fitted, fit(x, y, period=None)[1])
            assert_array_equal(fitted, model.trend(x[:, None]))
    assert found <= 1


@pytest.mark.parametrize(
    ("short", "long", "rows"), [(24, 168, 3000), (7, 365.25, 2200), (12.42, 24, 2000)]
)
def test_two_seasons_are_found(short, long, rows):
    x = np.arange(float(rows))
    expected = 5 * SHAPES["teeth"](x / short) + 4 * SHAPES["wave"](x / long)
    model, fitted = fit(x, expected + np.random.default_rng(0).normal(size=rows))
    assert_allclose(model.periods_, [short, long], rtol=0.005)
    assert rmse(fitted, expected) < 0.4


@pytest.mark.parametrize("times", ["random", "tied", "weekdays", "remote"])
def test_times_may_be_irregular(times):
    rng = np.random.default_rng(0)
    x = np.arange(3000.0)
    x = {
        "random": rng.uniform(0, 3000, 3000),
        "tied": rng.integers(0, 600, 3000).astype(float),
        "weekdays": x[x // 24 % 7 < 5],
        "remote": np.append(x, -1e9),
    }[times]
    expected = 5 * SHAPES["teeth"](x / 24)
    model, fitted = fit(x, expected + rng.normal(size=len(x)))
    assert_allclose(model.periods_, [24], rtol=0.001)
    assert rmse(fitted, expected) < 0.3


@pytest.mark.parametrize("years", [5, 12, 40])
@pytest.mark.parametrize("frequency", ["MS", "ME"])
def test_december_stays_and_is_filled_in_calendar_months(years, frequency):
    months = pd.date_range("1980", periods=12 * years, freq=frequency)
    expected = np.linspace(100, 200, len(months)) * np.where(months.month == 12, 2, 1)
    y = expected * np.random.default_rng(0).lognormal(0, 0.01, len(months))
    assert_array_equal(steadfit.repair(months, y), y)
    y[34:37] = np.nan
    assert_allclose(steadfit.repair(months, y), expected, rtol=0.05)


@pytest.mark.parametrize("period", [1.37, 0.11, 40])
def test_a_given_period_serves_sparse_times(period):
    rng = np.random.default_rng(0)
    x, queries = rng.uniform(0, 600, 300), np.linspace(20, 580, 999)
    model, _ = fit(x, SHAPES["wave"](x / period) + x / 300 + rng.normal(0, 0.1, 300), period=period)
    assert_array_equal(model.periods_, [period])
    assert (
        rmse(model.predict(queries[:, None]), SHAPES["wave"](queries / period) + queries / 300)
        < 0.08
    )


@pytest.mark.parametrize("change", ["grows", "shifts"])
def test_a_season_may_change(change):
    x = np.arange(2400.0)
    level = 20 * np.exp(x / 900)
    expected = level * (1 + 0.3 * SHAPES["teeth"](x / 24))
    if change == "shifts":
        expected = 20 * SHAPES["teeth"](x / 24 + 0.15 * np.sin(x / 500))
    y = expected + np.random.default_rng(0).normal(size=len(x))
    hole = (x % 700 > 200) & (x % 700 < 240)
    assert rmse(steadfit.repair(x, np.where(hole, np.nan, y))[hole], expected[hole]) < 1


@every_shape
@pytest.mark.parametrize("period", [7, 24, 200])
@pytest.mark.parametrize("fault", ["spikes", "gross", "shift", "frozen"])
def test_faults_are_found_and_do_not_bend_the_season(shape, period, fault):
    x, expected, y = series(shape, period, 4000 / period)
    rng = np.random.default_rng(1)
    bad = (x > 1500) & (x < 1800)
    if fault in ("spikes", "gross"):
        bad = rng.random(len(x)) < (0.02 if fault == "spikes" else 0.2)
    wrong = {
        "spikes": y - 8 * np.sign(y - y.mean()),  # within the cycle's range
        "gross": rng.uniform(1e3, 1e6, len(x)),
        "shift": y + 5,
        "frozen": y[1500],
    }[fault]
    model, fitted = fit(x, np.where(bad, wrong, y))
    assert_allclose(model.periods_, [period], rtol=0.001)
    assert model.outliers_[bad].mean() > 0.97
    assert model.outliers_[~bad].mean() < 0.005
    assert rmse(fitted[bad], expected[bad]) < 0.6


@every_shape
@pytest.mark.parametrize("noise", ["independent", "correlated"])
@pytest.mark.parametrize("length", [20, 100, 300])
def test_holes_carry_the_season_with_honest_intervals(shape, noise, length):
    x, expected, y = series(shape, 48, 100)
    hole = (x % 1100 > 500) & (x % 1100 < 500 + length)
    model, _ = fit(x[~hole], y[~hole], noise=noise)
    assert rmse(model.predict(x[hole, None]), expected[hole]) < 1.2
    low, high = model.predict_interval(x[hole, None], kind="label")
    assert np.mean((low < y[hole]) & (y[hole] < high)) > 0.88
    assert np.median(high - low) < 8


def test_intervals_of_the_mean_allow_for_the_error_of_the_season():
    covered = []
    for seed in range(10):
        x, expected, y = series("shifts", 12, 8, seed=seed)
        low, high = fit(x, y)[0].predict_interval(x[:, None])
        covered.append(np.mean((low < expected) & (expected < high)))
    assert 0.88 < np.mean(covered) < 0.995


def test_smooth_still_smooths_a_short_season_away_but_judges_by_it():
    when, y = shop()
    y[100] *= 3
    assert np.abs(np.diff(steadfit.smooth(when, y))).max() < 15
    model = RobustRegressor(noise="correlated").fit(when.to_frame(), y)
    assert model.outliers_[100]
    assert model.outliers_.sum() <= 2
    assert_array_equal(model.judge(when.to_frame(), y)[0], model.outliers_)


def test_smooth_follows_a_long_season_as_without_one():
    x, _, y = series("wave", 300, 10)
    assert_allclose(steadfit.smooth(x, y), steadfit.smooth(x, y, period=None), atol=0.02)


def test_the_trend_has_no_season_and_the_mean_level():
    when, y = shop()
    for period in ("auto", pd.Timedelta(weeks=1), [np.timedelta64(7, "D")], 7 * 86400):
        model = RobustRegressor(period=period).fit(when.to_frame(), y)
        assert_allclose(model.periods_, [7 * 86400])
        assert_allclose(
            model.trend(when.to_frame()), np.linspace(800, 980, 364) * 5.8 / 7, rtol=0.03
        )


@pytest.mark.parametrize("params", [{}, {"noise": "correlated"}, {"bound": 8}, {"lipschitz": 2}])
def test_the_gradient_is_that_of_the_prediction(params):
    x, _, y = series(period=30.5)
    model, _ = fit(np.delete(x, np.s_[300:400]), np.delete(y, np.s_[300:400]), **params)
    queries = np.random.default_rng(0).uniform(1, 1400, (500, 1))
    steps = (model.predict(queries + 1e-6) - model.predict(queries - 1e-6)) / 2e-6
    assert_allclose(model.gradient(queries)[:, 0], steps, atol=1e-4)
    assert np.abs(steps).max() <= 1.001 * model.lipschitz_[0]
    assert np.abs(model.predict(queries)).max() <= params.get("bound", np.inf)


def test_beyond_the_data_a_season_does_not_go_on():
    x, _, y = series()
    model, fitted = fit(x, y)
    assert_array_equal(model.predict(x[-1] + np.arange(30.0)[:, None]), fitted[-1])


def test_a_floor_holds_in_a_hole():
    x, expected, _ = series(period=48)
    rng = np.random.default_rng(0)
    y = np.maximum(expected - 4, 0) * np.repeat(rng.uniform(0.3, 1, 50), 48)
    y[500:700] = np.nan
    assert steadfit.repair(x, y).min() == 0


@pytest.mark.parametrize("height", [3, 30])
@pytest.mark.parametrize("period", [24, 100])
def test_a_season_does_not_rest_on_max_poison_labels(height, period):
    x, expected, y = series(period=period, cycles=4800 / period, height=0)
    bad = x % period < period / 25
    assert len(fit(x, y + height * bad)[0].periods_) == 1
    model, fitted = fit(x, y + height * bad, max_poison=0.05)
    assert len(model.periods_) == 0
    assert np.abs(fitted - expected).max() < 0.5
    x, expected, y = series(period=period, cycles=4800 / period)
    model, fitted = fit(x, y + height * bad, max_poison=0.05)
    assert_allclose(model.periods_, [period], rtol=0.001)
    assert rmse(fitted, expected) < 0.6


def test_each_series_has_its_own_period():
    (x, first, a), (_, second, b) = series(period=20, cycles=30), series("shifts", 12, 50)
    labels = np.column_stack([a, b])
    labels[300:340] = np.nan
    assert_allclose(steadfit.repair(x, labels)[300:340], np.c_[first, second][300:340], atol=1)


@pytest.mark.parametrize("params", [{}, {"noise": "correlated"}, {"period": pd.Timedelta(days=7)}])
def test_a_season_is_stored(params, tmp_path):
    when, y = shop()
    model = RobustRegressor(**params).fit(when.to_frame(), y)
    model.save(tmp_path / "model")
    for other in (pickle.loads(pickle.dumps(model)), steadfit.load(tmp_path / "model")):
        assert_array_equal(other.periods_, model.periods_)
        for query in ("predict", "trend", "gradient", "predict_interval"):
            assert_array_equal(
                getattr(other, query)(when.to_frame()), getattr(model, query)(when.to_frame())
            )


@pytest.mark.parametrize("period", [24, 30.5])
def test_units_order_and_threads_change_nothing(period):
    x, _, y = series("teeth", period, 3000)
    y[::97] += 15
    y[5000:5100] += 8
    model, fitted = fit(x, y, n_threads=1)
    assert_array_equal(fit(x[::-1], y[::-1], n_threads=2)[1][::-1], fitted)
    other, moved = fit(3600 * x + 1e9, 32 - 1.8 * y)
    assert_allclose(other.periods_, 3600 * model.periods_)
    assert_allclose((32 - moved) / 1.8, fitted, atol=1e-4)


def test_counts_with_a_daily_cycle_get_their_mean():
    x = np.arange(24 * 200.0)
    rate = 0.1 + 3 * (x % 24 > 15)
    model, fitted = fit(x, np.random.default_rng(0).poisson(rate))
    assert_kept(model, but=0.002)
    assert rmse(fitted, rate) < 0.2


def test_plot_draws_every_cycle():
    x, _, y = series(period=12, cycles=300)
    ax = steadfit.plot(fit(x, y)[0], x, y)
    (curve,) = (line for line in ax.lines if line.get_label() == "fit")
    assert len(curve.get_xdata()) > 12 * 300
    pyplot.close(ax.figure)


@pytest.mark.parametrize("period", [0, -7, np.nan, np.inf, 51, [7, 60], "weekly", 1e-9, True])
def test_a_bad_period_is_refused(period):
    with pytest.raises(ValueError, match="period"):
        fit(np.arange(100), np.sin(np.arange(100)), period=period)


def test_several_features_and_dask_have_no_seasons():
    x, _, y = series()
    X = np.column_stack([x, x % 5])
    assert len(RobustRegressor().fit(X, y).periods_) == 0
    with pytest.raises(ValueError, match="period needs one feature"):
        RobustRegressor(period=24).fit(X, y)
    lazy = da.from_array(X[:, :1]), da.from_array(y)
    assert len(steadfit.dask.fit(RobustRegressor(), *lazy).periods_) == 0
    with pytest.raises(ValueError, match="fits no seasons"):
        steadfit.dask.fit(RobustRegressor(period=24), *lazy)


@pytest.mark.parametrize("task", [steadfit.smooth, steadfit.repair])
@pytest.mark.parametrize(
    ("days", "left"), [(0, "abcd"), (2.5, "abd"), (3, "ab"), (9, "b"), (40, "")]
)
def test_long_gaps_can_be_left_open(task, days, left):
    when, y = shop()
    gaps = {"a": np.r_[:4], "b": np.r_[100:130], "c": np.r_[200], "d": np.r_[50:52]}
    y = np.clip(y / shop(noise=0)[1], 0.95, 1.05) * shop(noise=0)[1]
    y[np.r_[gaps["a"], gaps["b"], gaps["d"]]], y[200] = np.nan, 1e5
    result = task(when, y, max_gap=pd.Timedelta(days=days))
    assert set(np.flatnonzero(np.isnan(result))) == {row for name in left for row in gaps[name]}


def test_a_bad_max_gap_is_refused():
    x = np.arange(50.0)
    for where, gap in ((x, -1), (x, np.nan), (x, pd.Timedelta(days=1)), (np.c_[x, x], 1)):
        with pytest.raises(ValueError, match="max_gap"):
            steadfit.repair(where, x, max_gap=gap)


def test_repair_warns_when_it_replaces_a_tenth_of_the_labels():
    when, y = shop()
    with pytest.warns(PatchWarning, match="labels were replaced.*period"):
        steadfit.repair(when, np.where(when.day_of_week == 6, 0, 900 + y % 9), period=None)
