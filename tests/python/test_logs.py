"""A sensor log: known limits, the list of faults, the time beyond the data, and the wall clock."""

import datetime as dt
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import steadfit
from steadfit import RobustRegressor
from support import river

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.PatchWarning")


def faulty(seed=0, height=3):
    t, y = river(30, seed)
    y[300] += height
    y[600:700] -= height
    y[1200:1400] = y[1200]
    y[2000:] += min(height, 4)  # A gross one at the end would be an offset.
    y[2500:2510] = -9999
    return t, y


@pytest.mark.parametrize("features", [1, 2, 5])
@pytest.mark.parametrize("share", [0.01, 0.4, 0.8])
def test_invalid_labels_are_outliers_however_many(features, share):
    rng = np.random.default_rng(0)
    X = rng.random((1500, features))
    clean = np.sin(3 * X[:, 0]) + rng.normal(0, 0.05, 1500)
    bad = (rng.random(1500) < share) | (X[:, 0] == X[:, 0].max())
    y = np.where(bad, -9999, clean)
    model = RobustRegressor(valid=(-1, None), extrapolate="raise").fit(X, y)
    model = pickle.loads(pickle.dumps(model))
    assert model.outliers_[bad].all() and model.outliers_[~bad].mean() < 0.02
    assert np.abs(model.predict(X) - clean).mean() < 0.06
    assert model.judge(X, y)[0][bad].all()


@pytest.mark.parametrize("threshold", ["auto", np.inf])
def test_the_fit_stays_valid_and_a_label_just_outside_is_flagged(threshold):
    x = np.linspace(0, 1, 400)[:, None]
    y = 1.2 * x[:, 0] + np.random.default_rng(0).normal(0, 0.1, 400)
    model = RobustRegressor(valid=(0, 1), tolerance=5, threshold=threshold, extrapolate="linear")
    assert np.array_equal(model.fit(x, y).outliers_, (y < 0) | (y > 1))
    low, high = model.predict_interval(5 * x - 2, kind="label")
    assert low.min() >= 0 and high.max() <= 1


def test_a_series_without_a_valid_label():
    x, y = np.arange(50.0), np.c_[np.zeros(50), np.full(50, 99)]
    mended, flags = steadfit.repair(x, y, valid=(-1, 1), return_outliers=True)
    assert np.isnan(mended[:, 1]).all() and flags[:, 1].all() and not flags[:, 0].any()
    assert steadfit.faults(x, y[:, 1], valid=(-1, 1))["rows"].tolist() == [50]
    for call in (steadfit.smooth, lambda x, y, **own: RobustRegressor(**own).fit(x[:, None], y)):
        with pytest.raises(ValueError, match="outside valid"):
            call(x, y[:, 1], valid=(-1, 1))


@pytest.mark.parametrize("tolerance", [0.1, 0.5, 2])
def test_only_stuck_rows_are_outliers_within_the_tolerance(tolerance):
    t, y = river(20)
    y[[100, 200]] += 0.7 * tolerance, 1.5 * tolerance
    y[500:560] += 0.7 * tolerance
    y[1000:1030] = y[1000]
    model = RobustRegressor(tolerance=tolerance).fit(t[:, None], y)
    assert set(np.flatnonzero(model.outliers_)) - {1000} == {200, *range(1001, 1030)}
    assert np.array_equal(model.outliers_[500:560], model.patches_[500:560] >= 0)
    queries = t[[50, 50], None]
    labels = model.predict(queries) + np.array([0.99, 1.5]) * tolerance
    assert model.judge(queries, labels)[0].tolist() == [False, True]


@pytest.mark.parametrize("rows", [2000, 300_000])
def test_dask_obeys_the_limits(rows):
    rng = np.random.default_rng(0)
    X = rng.random((rows, 1))
    y = np.where(rng.random(rows) < 0.7, 50, np.sin(3 * X[:, 0]) + rng.normal(0, 0.01, rows))
    lazy = da.from_array(X, rows // 3), da.from_array(y, rows // 3)
    model = steadfit.dask.fit(RobustRegressor(valid=(None, 2), tolerance=0.3), *lazy)
    assert np.abs(model.predict(X) - np.sin(3 * X[:, 0])).max() < 0.02
    outliers, _ = steadfit.dask.judge(model, lazy[0], lazy[1] + 0.2)
    assert np.array_equal(outliers.compute(), y == 50)


@pytest.mark.parametrize("height", [1.5, 4, 100])
@pytest.mark.parametrize("seed", range(3))
def test_faults_are_listed_by_kind_in_any_order_of_rows(seed, height):
    t, y = faulty(seed, height)
    order = np.random.default_rng(seed).permutation(len(t))
    found = pd.DataFrame(steadfit.faults(t[order], y[order], valid=(-500, None), tolerance=0.3))
    assert found.kind.tolist() == ["spike", "offset", "stuck", "step", "invalid"]
    assert np.allclose(found.start / 900, [300, 600, 1200, 2000, 2500], atol=1)
    assert np.allclose(found.end / 900, [300, 699, 1399, 2000, 2509], atol=1)
    assert np.allclose(found["size"][[0, 1, 3]], [height, -height, min(height, 4)], atol=0.4)
    _, flags = steadfit.repair(t, y, valid=(-500, None), tolerance=0.3, return_outliers=True)
    assert found.rows.sum() == flags.sum()


@pytest.mark.parametrize("height", [4, 30, 1e4])
@pytest.mark.parametrize("step", [-1, 0.3, 3])
def test_a_lasting_step_hides_no_offset(height, step):
    t, y = river(30)
    y[600:700] -= height
    y[2000:] += step * height
    assert RobustRegressor().fit(t[:, None], y).outliers_[600:700].all()


def test_no_step_within_the_tolerance_is_listed_and_no_fault_gives_empty_columns():
    t, y = river(20)
    y[1000:] += 1
    assert steadfit.faults(t, y, tolerance=0.5)["kind"].tolist() == ["step"]
    nothing = steadfit.faults(t, y, tolerance=1.5)
    assert pd.DataFrame(nothing).shape == pl.DataFrame(nothing).shape == (0, 5)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("wrap", [pd.Index, pd.Series, pl.Series, pa.array])
def test_events_start_in_the_kind_of_x(wrap, zone):
    t, y = river(10)
    y[300] += 5
    when = pd.date_range("2024-01-01", periods=len(t), freq="15min", tz=zone)
    found = steadfit.faults(wrap(when), y, tolerance=1)
    assert pl.DataFrame(found)["start"].to_list() == [when[300]]
    assert pd.DataFrame(found)["end"].tolist() == [when[300]]


def test_many_series_are_named():
    t, y = river(10)
    wide = pd.DataFrame({"a": y, "b": y}, pd.to_datetime(t, unit="s").rename("when"))
    wide.iloc[500, 0] = wide.iloc[200, 1] = 50
    long = wide.reset_index().melt("when")
    for found in (
        steadfit.faults(wide, tolerance=1),
        steadfit.faults(long["when"], long["value"], by=long["variable"], tolerance=1),
        steadfit.faults("when", xr.DataArray(wide).T.chunk(), tolerance=1),
    ):
        assert pl.DataFrame(found)["series"].to_list() == ["b", "a"]
        assert list(found["start"]) == list(wide.index[[200, 500]])
    both = steadfit.faults(t, wide.to_numpy(), by=np.full(len(t), 7), tolerance=1)
    assert both["series"].tolist() == [(7, 1), (7, 0)]
    with pytest.raises(ValueError, match="one feature"):
        steadfit.faults(np.c_[t, y], y)


def test_plot_shades_each_kind():
    t, y = faulty()
    y[50] = np.nan
    model = RobustRegressor(valid=(0, None), tolerance=0.3, missing="drop").fit(t[:, None], y)
    ax = steadfit.plot(pickle.loads(pickle.dumps(model)), t, y)
    assert {"offset", "stuck", "invalid", "step"} <= set(ax.get_legend_handles_labels()[1])
    assert len({patch.get_facecolor() for patch in ax.patches}) == 3


@pytest.mark.parametrize(
    "wrap",
    [np.asarray, pd.Series, pl.Series, pa.array, xr.DataArray, lambda y: xr.DataArray(y).chunk(99)],
)
def test_the_flags_come_in_the_container_of_y(wrap):
    t, y = faulty()
    y[7] = np.nan
    mended, flags = steadfit.repair(t, wrap(y), return_outliers=True)
    assert type(mended) is type(wrap(y)) and type(flags) is type(wrap(y > 0))
    expected = RobustRegressor(missing="drop").fit(t[:, None], y).outliers_
    assert np.asarray(flags).dtype == bool and np.array_equal(flags, expected)
    assert np.array_equal(mended, steadfit.repair(t, y))


@pytest.mark.parametrize("ahead", [1, 4, 30, 200])
@pytest.mark.parametrize("period", ["auto", None])
def test_judge_allows_for_straying_on_both_sides(ahead, period):
    false = []
    for seed in range(20):
        t, y = river(15, seed, swing=4)
        model = RobustRegressor(period=period).fit(t[240:1200, None], y[240:1200])
        rows = [240 - ahead, 1199 + ahead]
        false += list(model.judge(t[rows, None], y[rows])[0])
        assert model.judge(t[rows, None], y[rows] + 4 * ahead + 4)[0].all()
    assert np.mean(false) <= 0.05


@pytest.mark.parametrize("noise", ["independent", "correlated"])
def test_a_forecast_carries_the_season_and_widens(noise):
    t, y = river(22, swing=4)
    model = RobustRegressor(extrapolate="forecast", noise=noise).fit(t[:-192, None], y[:-192])
    model, future = pickle.loads(pickle.dumps(model)), t[-192:, None] + 5
    values = model.predict(future)
    assert np.allclose(values[:96], values[96:], atol=0.2) and np.ptp(values) > 6
    assert abs(values[0] - y[-192]) < 0.2 and np.ptp(model.trend(future)) == 0
    assert (np.diff(model.predict(future, return_std=True)[1][::24]) >= 0).all()
    slopes = (model.predict(future + 1) - model.predict(future - 1)) / 2
    assert np.allclose(model.gradient(future)[:, 0], slopes, atol=1e-6)
    with pytest.raises(ValueError, match="needs one feature"):
        model.fit(np.c_[t, y], y)


@pytest.mark.parametrize("frequency", ["h", "15min"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("follows", ["wall", "sun"])
def test_a_season_follows_the_clock_that_fits(follows, zone, frequency):
    when = pd.date_range("2023-02-01", "2023-11-30", freq=frequency, tz=zone)
    clock = when if follows == "wall" else when.tz_convert("UTC")
    y = 60.0 * ((clock.hour >= 8) & (clock.hour < 18) & (clock.day_of_week < 5))
    y += np.random.default_rng(0).normal(0, 2, len(when))
    known = when < "2023-09-25"
    model = RobustRegressor(extrapolate="forecast").fit(when[known].to_frame(), y[known])
    model = pickle.loads(pickle.dumps(model))
    assert model.outliers_.mean() < 0.001
    assert np.abs(model.predict(when.to_frame()) - y).max() < 20


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("2h", 7200), ("1D", 86400), ("1h 30min", 5400), ("1.5 days", 129600), ("W", 604800)],
)
def test_a_length_may_be_text(text, seconds):
    t, y = river(5)
    X = pd.to_datetime(t, unit="s").to_frame()
    assert RobustRegressor(text).fit(X, y).bandwidth_[0] == seconds
    with pytest.raises(ValueError, match="bandwidth"):
        RobustRegressor(text).fit(t[:, None], y)


@pytest.mark.parametrize("text", ["1M", "1Y", "", "2", "-2h", "h h", "soon"])
def test_other_text_is_refused(text):
    t, y = river(5)
    with pytest.raises(ValueError, match="max_gap"):
        steadfit.repair(pd.Series(y, pd.to_datetime(t, unit="s")), max_gap=text)


@pytest.mark.parametrize("longest", ["6h", dt.timedelta(hours=6), np.timedelta64(360, "m")])
def test_max_patch_may_be_a_duration(longest):
    t, y = river(20)
    y[500:520] += 5
    y[1000:1030] += 5
    series = pd.Series(y, pd.to_datetime(t, unit="s"))
    _, flags = steadfit.repair(series, max_patch=longest, return_outliers=True)
    assert flags.iloc[500:520].all() and not flags.iloc[1000:1030].any()
    with pytest.raises(ValueError, match="max_patch"):
        steadfit.repair(t, y, max_patch=longest)
