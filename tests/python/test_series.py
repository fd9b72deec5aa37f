"""Many series in one call: each gets what a call of its own gives."""

import pickle
import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from steadfit import PatchWarning, RobustRegressor, repair, smooth

both = pytest.mark.parametrize("function", [smooth, repair])

DAYS = pd.date_range("2024", periods=150)
NAMES = list("abcdef")


def fleet():
    """Six series with spikes and gaps of their own; the fourth is empty."""
    rng = np.random.default_rng(0)
    Y = np.sin(np.arange(150)[:, None] / 15 + np.arange(6)) + rng.normal(0, 0.05, (150, 6))
    Y[rng.random(Y.shape) < 0.03] += 5
    Y[rng.random(Y.shape) < 0.05] = np.nan
    Y[:, 3] = np.nan
    Y.flags.writeable = False
    return Y


Y = fleet()


def one_by_one(function, x=DAYS, Y=Y):
    return np.column_stack([y if np.isnan(y).all() else function(x, y) for y in Y.T])


def test_repair_replaces_only_distrusted_and_missing_labels():
    X, y = np.arange(150.0)[:, None], Y[:, 0].copy()
    X[7], y[7], y[20] = np.nan, 99, np.inf
    model = RobustRegressor(missing="drop").fit(X, y)
    replaced = model.outliers_ | ~np.isfinite(y)
    assert model.outliers_.any()
    assert not replaced[7]
    assert_array_equal(repair(X, y), np.where(replaced, model.predict(X), y))


def test_only_smooth_looks_beneath_correlated_noise():
    rng = np.random.default_rng(0)
    x = np.arange(1500)
    y = np.sin(x / 250) + 0.1 * np.convolve(rng.normal(size=1500), 0.8 ** np.arange(40), "same")
    y[::50] = np.nan
    assert_array_equal(smooth(x, y), smooth(x, y, noise="correlated"))
    assert not np.array_equal(smooth(x, y), smooth(x, y, noise="independent"))
    assert_array_equal(repair(x, y)[::50], smooth(x, y, noise="independent")[::50])


@both
@pytest.mark.parametrize("n_threads", [1, 2])
def test_each_column_is_a_series(function, n_threads):
    assert_array_equal(function(DAYS, Y, n_threads=n_threads), one_by_one(function))
    assert_array_equal(function(DAYS, Y[:, :1]), one_by_one(function)[:, :1])


@both
def test_series_may_have_several_features(function):
    X = np.column_stack([np.arange(150), np.arange(150) % 4])
    assert_array_equal(function(X, Y), one_by_one(function, X))


@both
def test_the_result_has_the_container_of_y(function):
    expected = one_by_one(function)
    frame = pd.DataFrame(Y, index=DAYS, columns=list("abcdee"))
    for given in (frame, frame.astype("Float64")):
        pd.testing.assert_frame_equal(
            function(DAYS, given), pd.DataFrame(expected, DAYS, frame.columns), check_exact=True
        )
    columns = dict(zip(NAMES, Y.T, strict=True))
    for given in (pl.DataFrame(columns).fill_nan(None), pa.table(columns)):
        result = function(DAYS, given)
        assert type(result) is type(given)
        assert_array_equal(np.column_stack([result[name] for name in NAMES]), expected)
        assert type(function(DAYS, given["a"])) is type(given["a"])
    batch = function(DAYS, pa.record_batch(columns))
    assert (type(batch), batch.schema.names) == (pa.RecordBatch, NAMES)
    assert_array_equal(batch["f"], expected[:, 5])
    masked = function(DAYS, np.ma.masked_equal(np.nan_to_num(Y, nan=-9), -9))
    assert_array_equal(masked.mask, np.isnan(expected))
    assert_array_equal(masked.data, expected)


KEYS = {
    "integers": lambda keys: keys + 2**60,
    "text": lambda keys: np.array(NAMES)[keys],
    "list": lambda keys: [NAMES[key] for key in keys],
    "dates": lambda keys: keys.astype("M8[ns]"),
    "category": lambda keys: pd.Categorical(keys, range(9)),
    "polars": lambda keys: pl.Series(np.array(NAMES)[keys]).cast(pl.Categorical),
    "arrow": pa.array,
    "two columns": lambda keys: pd.DataFrame({"site": keys // 2, "odd": keys % 2 == 1}),
    "tuples": lambda keys: [(NAMES[key // 2], key % 2) for key in keys],
}


@both
@pytest.mark.parametrize("convert", KEYS.values(), ids=KEYS)
def test_each_group_is_a_series(function, convert):
    order = np.random.default_rng(0).permutation(Y.size)
    rows, keys = np.divmod(order, 6)
    x, y = DAYS[rows], Y[rows, keys]
    expected = np.full(Y.size, np.nan)
    for key in (0, 1, 2, 4, 5):
        expected[keys == key] = function(x[keys == key], y[keys == key])
    assert_array_equal(function(x, y, by=convert(keys)), expected)


@pytest.mark.parametrize("dtype", ["i8", "M8[ns]"])
def test_groups_that_lie_far_apart_keep_their_last_digits(dtype):
    x = np.concatenate([np.arange(150), 17 * 10**17 + np.arange(150)]).astype(dtype)
    result = smooth(x, np.concatenate([Y[:, :2]] * 2), by=np.repeat([0, 1], 150))
    assert_array_equal(result[:150], smooth(x[:150], Y[:, :2]))
    assert_array_equal(result[150:], smooth(x[150:], Y[:, :2]))


@pytest.mark.parametrize("convert", [np.ndarray.tolist, np.asarray, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize(("blank", "key"), [(None, "a"), (np.nan, 1.5)])
def test_a_row_without_a_key_is_in_no_series(convert, blank, key):
    by = convert(np.array([blank] + [key] * 149))
    y = np.nan_to_num(Y[:, 0])
    assert_array_equal(smooth(DAYS, y, by=by), [np.nan, *smooth(DAYS[1:], y[1:])])
    assert repair(DAYS, y, by=by)[0] == y[0]
    with pytest.raises(ValueError, match=r"by contains NaN .* at row 0"):
        smooth(DAYS, y, by=by, missing="raise")


@pytest.mark.parametrize(
    "convert",
    [
        lambda keys: pd.MultiIndex.from_arrays([keys, np.ones(150)], names=["a", "a"]),
        lambda keys: pd.arrays.ArrowExtensionArray(pa.array(keys)),
    ],
)
def test_nan_is_no_key_where_pandas_would_take_it_for_one(convert):
    keys = np.where(np.arange(150) < 20, np.nan, 1)
    assert_array_equal(smooth(DAYS, Y, by=convert(keys)), smooth(DAYS, Y, by=keys))


@both
def test_no_series_at_all_give_an_empty_result(function):
    assert function(DAYS, Y[:, :0]).shape == (150, 0)
    assert function(DAYS[:0], Y[:0]).shape == (0, 6)
    assert function([], [], by=[], bandwidth=pd.Timedelta("3D")).shape == (0,)


def cube(values=Y):
    data = values.reshape(150, 2, 3).transpose(1, 0, 2)
    coords = {"time": DAYS, "lat": [10, 20], "half": ("time", np.arange(150) // 75)}
    return xr.DataArray(data, coords, ("lat", "time", "lon"), name="t", attrs={"units": "K"})


@both
def test_a_data_array_is_fitted_along_a_dimension(function):
    xr.testing.assert_identical(function("time", cube()), cube(one_by_one(function)))
    by_half = cube(function(DAYS, Y, by=np.arange(150) // 75))
    xr.testing.assert_identical(function("time", cube(), by="half"), by_half)
    bare = xr.DataArray(Y, dims=("step", "sensor"))
    assert_array_equal(function("step", bare), one_by_one(function, np.arange(150)))
    line = cube()[0, :, 0]
    xr.testing.assert_identical(function(line.time, line), function("time", line))


def test_a_labelled_x_runs_along_its_own_dimension():
    square = xr.DataArray(Y[:6], {"time": DAYS[:6]}, ("time", "sensor")).T
    for x in (square["time"], square.indexes["time"], square["time"].to_series()):
        xr.testing.assert_identical(smooth(x, square), smooth("time", square))


@both
@pytest.mark.parametrize("chunks", [-1, {"lon": 1}, {"time": 7}, {"time": 40, "lat": 1, "lon": 2}])
def test_a_data_array_on_dask_stays_lazy(function, chunks):
    def forbid(*_, **__):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=forbid):
        result = function("time", cube().chunk(chunks))
    assert isinstance(result.data, da.Array)
    sent = pickle.loads(pickle.dumps(result))
    xr.testing.assert_identical(sent.compute(), function("time", cube()))


def test_joining_chunks_along_time_keeps_them_small():
    frames = xr.DataArray(da.zeros((1000, 500, 500), chunks=(100, -1, -1)), dims=("t", "y", "x"))
    assert np.prod(smooth("t", frames).data.chunksize) < 100 * 500 * 500


@both
@pytest.mark.parametrize(
    ("x", "y", "more", "message"),
    [
        (DAYS, Y.T, {}, r"y must have one value per row of X \(150\).* got \(6, 150\)"),
        (DAYS, Y[:, :, None], {}, "y must have one value per row"),
        (DAYS, None, {}, "y is None"),
        (DAYS, Y[:, 3], {}, "missing or infinite in each of the 150 rows"),
        (DAYS, pd.DataFrame({"a": Y[:, 0], "city": "Oslo"}), {}, "column 'city' of y holds text"),
        (DAYS, Y[:, 3:], {"missing": "raise"}, "column 0 of y contains NaN"),
        (DAYS, Y, {"by": "sensor"}, r"by must hold one key per row \(150\), got 'sensor'"),
        (DAYS, Y, {"by": [1, 2]}, r"by must hold one key per row \(150\), got shape \(2,\)"),
        (DAYS, Y[:, 3:4], {"degree": 3}, "^degree must be"),
        ([0, 1], [[1, 1], [1, None]], {"extrapolate": "raise"}, "series that .* of column 1"),
        ("time", Y, {}, "y must be a DataArray, got ndarray"),
        ("day", cube(), {}, "x must name a dimension of y"),
        ("time", cube(), {"by": "lat"}, "by must lie along 'time'"),
        ("time", cube().chunk(), {"max_patch": 1.5}, "max_patch must be"),
        ("time", cube().astype(str).chunk(), {}, "y must hold numbers"),
    ],
)
def test_bad_arguments_are_explained(function, x, y, more, message):
    with pytest.raises(ValueError, match=message):
        function(x, y, **more)


def with_patches(*lengths):
    labels = np.random.default_rng(0).normal(0, 0.1, (500, len(lengths)))
    for column, length in enumerate(lengths):
        labels[200 : 200 + length, column] += 5
    return labels


@both
def test_large_patches_give_one_warning_at_the_caller(function):
    x = np.arange(500)
    with pytest.warns(PatchWarning, match=r"^80 of 500 rows .* max_patch") as caught:
        function(x, with_patches(80)[:, 0])
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(PatchWarning, match=r"^150 of 1000 rows .* in 2 of 4 series") as caught:
        function(x, with_patches(80, 0, 70, 30))
    assert len(caught) == 1
    lazy = function("dim_0", xr.DataArray(with_patches(80, 80, 80)).chunk({"dim_1": 1}))
    with pytest.warns(PatchWarning) as caught:
        lazy.compute()
    assert len(caught) == 1


@both
def test_small_or_kept_patches_give_no_warning(function):
    with warnings.catch_warnings():
        warnings.simplefilter("error", PatchWarning)
        assert function(np.arange(500), with_patches(50, 0))[220, 0] < 1
        assert function(np.arange(500), with_patches(80), max_patch=0)[240, 0] > 4
