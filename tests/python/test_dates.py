"""Dates and durations are seconds, whatever their unit, zone and container."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import HuberKernelRegressor, LipschitzRegressor, RobustRegressor
from support import every_estimator, every_robust_estimator, fitted_values

DAY = 86400.0
DAYS = pd.date_range("2021-02-01", periods=120)  # Clocks change within these.
ZONED = DAYS.tz_localize("UTC").tz_convert("America/New_York")
SECONDS = DAY * np.arange(120)[:, None]
Y = np.sin(np.arange(120) / 10) + np.random.default_rng(0).normal(0, 0.1, 120)


def frame(times):
    return pd.DataFrame({"t": times})


def nested(times):
    return [[time] for time in times]


def polars_frame(times, dtype):
    return pl.DataFrame({"t": times.to_numpy()}).cast(dtype)


TIMES = {
    **{
        f"numpy {unit}": DAYS.to_numpy().astype(f"M8[{unit}]")[:, None]
        for unit in ["D", "h", "s", "10ms", "ns"]
    },
    "big-endian": DAYS.to_numpy().astype(">M8[s]")[:, None],
    "pandas": frame(DAYS),
    "pandas with a zone": frame(ZONED),
    "pandas periods": frame(DAYS.to_period("D")),
    "pandas category": frame(pd.Categorical(DAYS)),
    "pandas durations": frame(DAYS - DAYS[0]),
    "polars dates": polars_frame(DAYS, pl.Date),
    "polars with a zone": polars_frame(DAYS, pl.Datetime("ms", "Asia/Tokyo")),
    "polars durations": polars_frame(DAYS - DAYS[0], pl.Duration("us")),
    "dates": nested(DAYS.date),
    "datetimes with a zone": nested(ZONED.to_pydatetime()),
    "timestamps": nested(ZONED),
    "timedeltas": nested((DAYS - DAYS[0]).to_pytimedelta()),
    "the year 1000": np.datetime64("1000-01-01") + np.arange(120)[:, None],
}


@pytest.mark.parametrize("X", TIMES.values(), ids=TIMES)
@every_robust_estimator
def test_times_fit_as_their_seconds(make, X):
    assert_array_equal(fitted_values(make, X, Y), fitted_values(make, SECONDS, Y))


def test_nanoseconds_are_kept():
    ticks = np.arange(120)
    times = DAYS[0].as_unit("ns") + pd.to_timedelta(ticks, unit="ns")
    width = pd.Timedelta(5, "ns")
    expected = fitted_values(HuberKernelRegressor, ticks[:, None], Y, bandwidth=5, kernel="tricube")
    for X in (frame(times), nested(times)):
        fitted = fitted_values(HuberKernelRegressor, X, Y, bandwidth=width, kernel="tricube")
        assert_allclose(fitted, expected, atol=1e-9)


def test_queries_may_have_another_unit_or_zone():
    model = HuberKernelRegressor().fit(frame(ZONED), Y)
    other = ZONED[50:].tz_convert("Asia/Kolkata").as_unit("s")
    assert_array_equal(model.predict(frame(other)), model.predict(frame(ZONED))[50:])


@pytest.mark.parametrize(
    "week", [dt.timedelta(days=7), pd.Timedelta("7D"), np.timedelta64(1, "W"), 7 * DAY]
)
@every_estimator
def test_a_bandwidth_may_be_a_timedelta(make, week):
    model = make(week).fit(frame(DAYS), Y)
    assert model.bandwidth == week
    assert_array_equal(model.bandwidth_, [7 * DAY])
    expected = fitted_values(make, SECONDS, Y, bandwidth=7 * DAY)
    assert_array_equal(model.predict(frame(DAYS)), expected)


def test_dates_sit_beside_numbers():
    depth = np.arange(120) % 7
    X = frame(DAYS).assign(depth=depth)
    fitted = fitted_values(HuberKernelRegressor, X, Y, bandwidth=[dt.timedelta(days=9), 3])
    plain = np.column_stack([SECONDS, depth])
    assert_array_equal(
        fitted, fitted_values(HuberKernelRegressor, plain, Y, bandwidth=[9 * DAY, 3])
    )
    with pytest.raises(ValueError, match=r"bandwidth must be .* a number for each feature"):
        HuberKernelRegressor(dt.timedelta(days=9)).fit(X, Y)


def test_a_domain_may_be_dates():
    fitted = fitted_values(LipschitzRegressor, frame(DAYS), Y, domain=[(DAYS[10], DAYS[90].date())])
    expected = fitted_values(LipschitzRegressor, SECONDS, Y, domain=[(10 * DAY, 90 * DAY)])
    assert_array_equal(fitted, expected)


def test_the_gradient_is_per_second():
    model = RobustRegressor().fit(frame(DAYS), 2 * np.arange(120))
    assert_allclose(model.gradient(frame(DAYS[5:-5])), 2 / DAY, rtol=1e-6)


@pytest.mark.parametrize(
    ("fitted_on", "asked", "message"),
    [
        (DAYS, SECONDS[:, 0], "'t' of X holds numbers, but the feature holds dates"),
        (SECONDS[:, 0], DAYS, "holds dates, but the feature holds numbers"),
        (ZONED, DAYS, "holds dates, but the feature holds dates with a time zone"),
        (DAYS, DAYS - DAYS[0], "holds durations, but the feature holds dates"),
        (DAYS, DAYS.insert(2, pd.NaT), "'t' of X contains NaN .* at row 2"),
        (DAYS, [DAYS[0], 5], "mixes dates or durations with values of another kind"),
        (DAYS, [DAYS[0], ZONED[0]], "mixes dates with and without a time zone"),
    ],
)
def test_a_query_of_the_wrong_kind_is_refused(fitted_on, asked, message):
    model = HuberKernelRegressor().fit(frame(fitted_on), Y)
    with pytest.raises(ValueError, match=message):
        model.predict(frame(asked))


def test_an_error_about_a_far_query_says_how_dates_are_counted():
    model = RobustRegressor(extrapolate="raise").fit(frame(DAYS[:60]), Y[:60])
    with pytest.raises(ValueError, match="'t' of X is counted in seconds from 2021-02-01T00:00:00"):
        model.predict(frame(DAYS))


def test_a_month_is_no_bandwidth():
    with pytest.raises(ValueError, match="bandwidth is in a unit of no fixed length"):
        HuberKernelRegressor(np.timedelta64(1, "M")).fit(frame(DAYS), Y)
