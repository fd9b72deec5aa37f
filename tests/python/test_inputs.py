"""Every container and dtype gives the fit that plain doubles give, or a clear error."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from steadfit import HuberKernelRegressor, RobustRegressor
from support import every_estimator, every_robust_estimator, fitted_values, wave


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape)


def in_pandas(array, dtype=None):
    return (pd.DataFrame if array.ndim == 2 else pd.Series)(array).astype(dtype or float)


def in_polars(array, dtype=pl.Float64):
    return (pl.DataFrame(array, orient="row") if array.ndim == 2 else pl.Series(array)).cast(dtype)


CONTAINERS = {
    "list": np.ndarray.tolist,
    "read-only": read_only,
    "unaligned": unaligned,
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::2],
    "backwards": lambda a: a[::-1].copy()[::-1],
    "masked": np.ma.masked_invalid,
    "decimals": np.vectorize(Decimal),
    **{
        str(np.dtype(dtype)): lambda a, dtype=dtype: a.astype(dtype)
        for dtype in ["i1", "u2", "i8", "u8", "f2", "f4", ">f8", "g", object]
    },
    **{
        f"pandas {dtype}": lambda a, dtype=dtype: in_pandas(a, dtype)
        for dtype in ["float64", "int32", "Int64", "Float32", "object", "category"]
    },
    **{
        f"polars {dtype}": lambda a, dtype=dtype: in_polars(a, dtype)
        for dtype in [pl.Float64, pl.UInt8, pl.Int128, pl.Decimal(10, 2)]
    },
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("features", [1, 2])
@every_robust_estimator
def test_containers_give_the_same_bits(make, features, convert):
    X, y = wave(60, features)
    X, y, weights = np.round(100 * X), np.round(20 * y + 60), np.arange(60.0) % 3
    expected = make().fit(X, y, weights).predict(X)
    model = make().fit(convert(X), convert(y), convert(weights))
    assert_array_equal(model.predict(convert(X)), expected)


@every_robust_estimator
def test_booleans_are_zero_and_one(make):
    X = np.arange(40)[:, None] % 2 == 0
    assert_allclose(fitted_values(make, X, X[:, 0]), fitted_values(make, X * 1.0, X[:, 0] * 1.0))


@pytest.mark.parametrize("start", [1_700_000_000_000_000_001, -(2**63), 2**64 - 500])
@every_robust_estimator
def test_integers_too_long_for_a_double_keep_their_last_digits(make, start):
    steps = np.arange(100)[:, None]
    X = np.array([[start + step] for step in range(100)])
    y = np.sin(steps[:, 0] / 10)
    assert_allclose(fitted_values(make, X, y), fitted_values(make, steps, y), atol=1e-9)


@every_estimator
def test_the_model_neither_changes_its_input_nor_depends_on_it_later(make):
    X, y = wave()
    given = X.copy(), y.copy(), np.ones(len(y))
    model = make().fit(*given)
    before = model.predict(given[0])
    for array, original in zip(given, (X, y, np.ones(len(y))), strict=True):
        assert_array_equal(array, original)
        array[:] = np.nan
    assert_array_equal(model.predict(X), before)


@pytest.mark.parametrize(
    ("features", "convert"), [(1, np.asarray), (2, np.asarray), (1, in_pandas)]
)
def test_doubles_reach_the_core_uncopied(features, convert):
    X, y = map(convert, wave(100_000, features))
    tracemalloc.start()
    HuberKernelRegressor(0.1, threshold=1).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(y)


TEXT = {
    "pandas": pd.DataFrame({"t": [1, 2], "city": ["Oslo", "Rome"]}),
    "digits": pd.DataFrame({"t": [1, 2], "city": ["1", "2"]}),
    "one stray word": pd.DataFrame({"t": [1, 2], "city": [1.5, "n/a"]}),
    "category": pd.DataFrame({"t": [1, 2], "city": pd.Categorical(["Oslo", None])}),
    "polars": pl.DataFrame({"t": [1, 2], "city": [None, "Rome"]}),
    "enum": pl.DataFrame({"t": [1, 2], "city": pl.Series(["a", "b"], dtype=pl.Enum(["a", "b"]))}),
}


@pytest.mark.parametrize("X", TEXT.values(), ids=TEXT)
@every_estimator
def test_a_text_column_is_named(make, X):
    if make is RobustRegressor:  # It takes text, but not where it was fitted on numbers.
        model = make(missing="keep").fit(pd.DataFrame({"t": [1, 2], "city": [1, 2]}), [1, 2])
        with pytest.raises(ValueError, match="column 'city' of X holds text"):
            model.predict(X)
        return
    with pytest.raises(ValueError, match="column 'city' of X holds text"):
        make().fit(X, [1, 2])


TWO_ROWS = [[1.0], [2.0]]
BAD_INPUT = [
    ([[1, 5], [2, "b"]], [1, 2], None, "column 1 of X holds text"),
    ([[1, 2], [3]], [1, 2], None, "X must have rows of equal length"),
    ([1, 2], [1, 2], None, r"X must have 2 dimensions .* \(2,\)"),
    (np.ones((2, 1, 1)), [1, 2], None, r"X must have 2 dimensions .* \(2, 1, 1\)"),
    (None, [1, 2], None, "X must have 2 dimensions"),
    (np.ones((0, 1)), [], None, "X has 0 sample"),
    ([[1], [np.nan]], [1, 2], None, "column 0 of X contains NaN .* at row 1"),
    (pd.DataFrame({"a": [-np.inf, 1]}), [1, 2], None, "column 'a' of X contains infinity at row 0"),
    (pd.DataFrame({"a": [1, None]}, dtype="Int64"), [1, 2], None, "'a' of X contains NaN"),
    (pl.DataFrame({"a": [True, None]}), [1, 2], None, "'a' of X contains NaN"),
    (np.ma.masked_equal([[1], [2]], 2), [1, 2], None, "X contains NaN .* at row 1"),
    ([[1], [10**400]], [1, 2], None, "column 0 of X holds a value that no float can hold"),
    (TWO_ROWS, [1, 2, 3], None, r"y must have one value per row of X \(2\), got \(3,\)"),
    (TWO_ROWS, np.ones((2, 2)), None, "y must have one value per row"),
    (TWO_ROWS, [1, None], None, "y contains NaN .* at row 1"),
    (TWO_ROWS, ["a", "b"], None, "y holds text"),
    (TWO_ROWS, np.array([1, 2], "M8[D]"), None, "y must hold numbers, got dates"),
    (TWO_ROWS, [1, 2], [], "sample_weight must have one value per row"),
    (TWO_ROWS, [1, 2], [1, -1], "sample_weight must not be negative, got -1"),
    (TWO_ROWS, [1, 2], [1, np.nan], "sample_weight contains NaN"),
    (TWO_ROWS, [1, 2], 0, "every weight is zero"),
    (np.broadcast_to(0.0, (10**12, 1)), [1], None, "X has 1000000000000 samples .* limit"),
    (np.broadcast_to(0.0, (2, 10**12)), [1, 2], None, "X has 1000000000000 features .* limit"),
    (TWO_ROWS, np.broadcast_to(0.0, 10**12), None, "y must have one value per row"),
]


@pytest.mark.parametrize(("X", "y", "weights", "message"), BAD_INPUT)
@every_estimator
def test_bad_input_is_explained_and_leaves_no_model(make, X, y, weights, message):
    model = make()
    with pytest.raises(ValueError, match=message):
        model.fit(X, y, weights)
    assert vars(model) == vars(make())
    with pytest.raises(NotFittedError):
        model.predict(TWO_ROWS)


@every_estimator
def test_a_failed_fit_keeps_the_earlier_model(make):
    X, y = wave()
    frame = pd.DataFrame(X, columns=["a"])
    model = make().fit(frame, y)
    before = model.predict(frame)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(pd.DataFrame({"b": [1, 2], "c": [3, np.nan]}), [1, 2])
    assert list(model.feature_names_in_) == ["a"]
    assert_array_equal(model.predict(frame), before)


def test_a_new_fit_forgets_the_old_names():
    X, y = wave()
    model = RobustRegressor().fit(pd.DataFrame(X, columns=["a"]), y).fit(X, y)
    assert not hasattr(model, "feature_names_in_")
