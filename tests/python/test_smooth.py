import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import RobustRegressor, smooth
from support import fitted_values, wave

X, Y = wave()
PARAMS = {"degree": 1, "bandwidth": 0.1}


@pytest.mark.parametrize("convert", [np.ravel, np.asarray, np.ndarray.tolist, pl.DataFrame])
def test_it_is_the_robust_fit_row_for_row(convert):
    result = smooth(convert(X), Y, **PARAMS)
    assert type(result) is np.ndarray
    assert_array_equal(result, fitted_values(RobustRegressor, X, Y, **PARAMS))


def test_every_row_whose_x_is_known_gets_a_value():
    x, y = X[:, 0].tolist(), Y.tolist()
    x[0], y[1], y[2] = None, None, np.inf
    result = smooth(x, y)
    assert np.isnan(result[0])
    assert_array_equal(result[1:], RobustRegressor().fit(X[3:], Y[3:]).predict(X[1:]))


def test_dates_with_a_zone_missing_labels_and_a_reversed_index():
    curve = np.sin(np.arange(200) / 15)
    frame = pd.DataFrame(
        {
            "day": pd.date_range("2021-02-01", periods=200, tz="Europe/London"),
            "level": curve + np.random.default_rng(0).normal(0, 0.05, 200),
        }
    )
    frame.loc[[0, 70], "level"] = np.nan
    frame = frame[::-1]
    result = smooth(frame["day"], frame["level"])
    assert result.name == "level"
    assert result.index.equals(frame.index)
    assert_allclose(result.sort_index(), curve, atol=0.15)
    by_date = frame.set_index("day")["level"]
    assert_array_equal(smooth(by_date.index, by_date), result)


def test_a_missing_date_gets_nan():
    days = np.datetime64("2020-01-01") + np.arange(30)
    days[4] = np.datetime64("NaT", "D")
    expected = np.where(np.isnat(days), np.nan, np.arange(30))
    assert_allclose(smooth(days, np.arange(30)), expected, atol=1e-6)


def test_the_index_comes_from_y_or_else_from_x():
    index = pd.Index(["a", "b"] * 150)
    assert smooth(X, pd.Series(Y, index)).index.equals(index)
    assert smooth(pd.Series(X[:, 0], index), Y).index.equals(index)
    assert smooth(pd.DataFrame(X, index), Y).index.equals(index)


def test_a_polars_series_gives_one():
    result = smooth(pl.Series("x", X[:, 0]), pl.Series("level", Y))
    assert result.name == "level"
    assert_array_equal(result.to_numpy(), smooth(X, Y))


def test_errors_name_the_cause():
    with pytest.raises(ValueError, match="column 'city' of X holds text"):
        smooth(pd.Series(["a", 5], name="city"), [1, 2])
    with pytest.raises(ValueError, match="y contains NaN"):
        smooth([1, 2], [1, np.nan], missing="raise")
    with pytest.raises(TypeError, match="span"):
        smooth([1, 2], [1, 2], span=0.5)
