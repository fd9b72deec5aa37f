"""No container loses a name, a digit, a date or a mask on its way to the core."""

import datetime as dt
import tracemalloc
from decimal import Decimal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import (
    HuberKernelRegressor,
    LipschitzRegressor,
    RobustRegressor,
    attacks,
    project_lipschitz,
    repair,
    smooth,
)
from support import every_estimator, fitted_values

STEPS = np.arange(120)
Y = np.sin(STEPS / 10) + np.random.default_rng(0).normal(0, 0.05, 120)
DAYS = pd.date_range("2024", periods=120)
START = 1_700_000_000_000_000_001
HIDDEN = STEPS == 5


def cases(table):
    return pytest.mark.parametrize("convert", table.values(), ids=table)


@cases(
    {
        "table": pa.Table.from_pandas,
        "batch": pa.RecordBatch.from_pandas,
        "pandas on arrow": lambda f: pa.Table.from_pandas(f).to_pandas(types_mapper=pd.ArrowDtype),
        "dask": lambda f: dd.from_pandas(f, npartitions=2),
    }
)
@every_estimator
def test_frames_keep_their_names_and_dates(make, convert):
    frame = pd.DataFrame({"t": DAYS.tz_localize("+01:00"), "b": STEPS % 7})
    model = make().fit(convert(frame), Y)
    assert list(model.feature_names_in_) == ["t", "b"]
    assert_array_equal(model.predict(convert(frame)), fitted_values(make, frame, Y))
    with pytest.raises(ValueError, match="same order"):
        model.predict(convert(frame[["b", "t"]]))


class ForeignFrame:
    """A frame that no release of scikit-learn knows."""

    columns = property(lambda self: list(self.data))
    shape = property(lambda self: (len(Y), len(self.data)))

    def __init__(self, **data):
        self.data = data

    def __getitem__(self, name):
        return self.data[name]


@cases(
    {
        "foreign": ForeignFrame,
        "polars": lambda **data: pl.DataFrame(data),
        "numpy's strings": lambda **data: pd.DataFrame(data).set_axis(
            pd.Index(map(np.str_, data), dtype=object), axis=1
        ),
    }
)
def test_swapped_columns_are_refused_whichever_frames_scikit_learn_knows(convert):
    model = RobustRegressor().fit(convert(a=STEPS, b=STEPS % 7), Y)
    assert list(model.feature_names_in_) == ["a", "b"]
    with pytest.raises(ValueError, match="same order"):
        model.predict(convert(b=STEPS % 7, a=STEPS))


def test_names_on_one_side_give_a_warning_and_mixed_ones_an_error():
    frame = pd.DataFrame({"a": STEPS, "b": STEPS % 7})
    with pytest.warns(UserWarning, match="fitted with feature names"):
        RobustRegressor().fit(frame, Y).predict(frame.to_numpy())
    with pytest.warns(UserWarning, match="fitted without feature names"):
        RobustRegressor().fit(frame.to_numpy(), Y).predict(frame)
    with pytest.raises(TypeError, match="string names"):
        RobustRegressor().fit(frame.set_axis(["a", 1], axis=1), Y)


@pytest.mark.parametrize(
    "column",
    [
        pa.array(DAYS.date),
        pa.array(DAYS.date, pa.date64()),
        pa.array(DAYS - DAYS[0]),
        pa.array(DAYS).dictionary_encode(),
        pa.chunked_array([STEPS[:50] * 86400, STEPS[50:] * 86400]),
        pa.array([Decimal(86400 * step) for step in range(120)]),
    ],
    ids=lambda column: str(column.type),
)
def test_arrow_columns_are_read_as_their_values(column):
    assert_array_equal(smooth(column, Y), smooth(STEPS * 86400, Y))


def with_blank(items, blank):
    return [blank if item is None else item for item in items]


LONG_INTEGERS = {
    "list": list,
    "list with NaN": lambda items: with_blank(items, np.nan),
    "beyond 64 bits": lambda items: [item and item + 2**70 for item in items],
    "negative": lambda items: [item and item - 2 * START for item in items],
    "decimals": lambda items: [item and Decimal(item) for item in items],
    "masked": lambda items: np.ma.masked_equal(with_blank(items, 0), 0),
    "pandas Int64": lambda items: pd.Series(items, dtype="Int64"),
    "pandas array": lambda items: pd.array(items, dtype="UInt64"),
    "pandas object": lambda items: pd.Series(items, dtype=object),
    "pandas category": lambda items: pd.Series(items, dtype="Int64").astype("category"),
    "pandas on arrow": lambda items: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(items))),
    "polars": pl.Series,
    "polars Int128": lambda items: pl.Series(items, dtype=pl.Int128),
    "polars decimal": lambda items: pl.Series(items).cast(pl.Decimal(30, 0)),
    "arrow": pa.array,
    "arrow scalars": lambda items: list(pa.array(items)),
    "arrow dictionary": lambda items: pa.array(items).dictionary_encode(),
}


@cases(LONG_INTEGERS)
def test_long_integers_keep_their_digits_beside_a_null(convert):
    x = convert([None if step == 5 else START + step for step in range(120)])
    assert_allclose(smooth(x, Y), smooth(np.where(HIDDEN, np.nan, STEPS), Y), atol=1e-9)


@every_estimator
def test_long_integers_keep_their_digits_beside_a_column_of_floats(make):
    rows = [[START + step, step % 3 / 2] for step in range(120)]
    expected = fitted_values(make, np.column_stack([STEPS, STEPS % 3 / 2]), Y, bandwidth=7.5)
    assert_allclose(fitted_values(make, rows, Y, bandwidth=7.5), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("near", "far"),
    [
        (DAYS[60].as_unit("ns"), dt.date(2300, 1, 1)),
        (np.datetime64(DAYS[60], "ns"), np.datetime64("1500")),
        (np.datetime64(DAYS[60], "ns"), np.datetime64(10**18 * 2, "10ns")),
        (
            DAYS[60].as_unit("ns").tz_localize("UTC"),
            dt.datetime.max.replace(tzinfo=dt.timezone.min),
        ),
        (pd.Timedelta(1, "ns"), dt.timedelta(days=200_000)),
        (pd.Timedelta(1, "ns"), dt.timedelta.max),
    ],
)
def test_a_far_time_does_not_wrap_round_beside_a_fine_one(near, far):
    rows = [[near + np.timedelta64(step, "D")] for step in range(30)]
    model = RobustRegressor(extrapolate="linear").fit(rows, np.arange(30))
    alone = [model.predict([[time]])[0] for time in (near, far)]
    assert abs(alone[1]) > 90_000
    assert np.sign(alone[1]) == (-1 if np.asarray(far).dtype == "M8[Y]" else 1)
    assert_array_equal(model.predict([[near], [far]]), alone)
    assert_array_equal(model.predict([np.array([near]), np.array([far])]), alone)


@cases(
    {
        "list of rows": list,
        "lists of entries": lambda a: [list(row) for row in a],
        "dask": lambda a: da.from_array(a, chunks=50),
        "xarray on dask": lambda a: xr.DataArray(da.from_array(a, chunks=50)),
        "objects": lambda a: a.astype(object),
    }
)
def test_a_masked_entry_is_missing(convert):
    X = convert(np.ma.array(np.where(HIDDEN, -9999, STEPS), mask=HIDDEN)[:, None])
    model = RobustRegressor(missing="drop").fit(X, Y)
    assert_array_equal(np.isnan(model.outlier_scores_), HIDDEN)
    assert_array_equal(np.isnan(model.predict(X)), HIDDEN)
    for refuse in (
        lambda: HuberKernelRegressor().fit(X, Y),
        lambda: attacks.random(X, Y, 1),
        lambda: project_lipschitz(X, 1),
    ):
        with pytest.raises(ValueError, match="contains NaN"):
            refuse()


@pytest.mark.parametrize("blank", [None, np.nan, pd.NaT, pd.NA, np.datetime64("NaT", "s")])
@pytest.mark.parametrize("x", [DAYS, DAYS.tz_localize("UTC"), DAYS - DAYS[0], STEPS])
def test_a_query_of_only_missing_values_gets_nan(x, blank):
    model = RobustRegressor(missing="drop").fit(pd.DataFrame({"t": x}), Y)
    query = pd.DataFrame({"t": [blank]})
    answers = model.predict(query), model.gradient(query)[0], *model.predict_interval(query)
    assert np.isnan(answers).all()
    with pytest.raises(ValueError, match="'t' of X contains NaN"):
        model.set_params(missing="raise").predict(query)


def test_an_infinite_query_is_missing_on_dates_too():
    model = RobustRegressor(missing="drop").fit(DAYS.to_numpy()[:, None], Y)
    assert np.isnan(model.predict([[np.inf], [np.nan]])).all()


def test_an_error_counts_rows_that_were_dropped_as_missing():
    X = np.where(HIDDEN, np.nan, STEPS)[:, None]
    model = RobustRegressor(missing="drop", extrapolate="raise")
    with pytest.raises(ValueError, match="got -1 at row 50"):
        model.fit(X, Y, np.where(STEPS == 50, -1, 1))
    with pytest.raises(ValueError, match="500 at row 2"):
        model.fit(X, Y).predict([[np.nan], [3], [500]])


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_score_does_not_depend_on_the_labels_unit(unit):
    def score(y):
        return HuberKernelRegressor(5).fit(STEPS[:, None], y).score(STEPS[:, None], -y)

    assert score(Y * unit) == pytest.approx(score(Y), rel=1e-3)


@every_estimator
def test_score_reads_labels_and_weights_as_fit_does(make):
    X = STEPS[:, None]
    model = make().fit(X, Y)
    masked = np.ma.array(Y + 2, mask=HIDDEN)
    assert model.score(X, pa.array(Y), pl.Series(1 - HIDDEN)) == pytest.approx(
        model.score(X[~HIDDEN], Y[~HIDDEN])
    )
    for y, weights, message in [
        (masked, None, "y contains NaN .* at row 5"),
        (Y.astype(str), None, "y holds text"),
        (Y, masked, "sample_weight must be finite .* at row 5"),
        (Y, -1, "sample_weight must be finite and not negative"),
        (Y, 0, "nothing to score"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.score(X, y, weights)


@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_score_refuses_complete_rows_that_have_no_prediction(missing):
    X = STEPS[:, None]
    model = RobustRegressor(missing=missing, extrapolate="nan").fit(X[:100], Y[:100])
    with pytest.raises(ValueError, match=r"NaN at 20 complete row.* first at row 100"):
        model.score(X, Y)


@pytest.mark.parametrize(
    "x",
    [START + STEPS, DAYS, DAYS.tz_localize("Asia/Tokyo"), DAYS.to_numpy(), DAYS - DAYS[0]],
)
def test_an_attack_is_centred_where_it_is_told(x):
    def poisoned(attack, q, X=x, **where):
        return np.flatnonzero(attack(X, Y, q, rng=0, **where)[1]).tolist()

    assert poisoned(attacks.offset_patch, 3, centre=x[100]) == [99, 100, 101]
    assert poisoned(attacks.concentrated, 6, centres=x[[9, 50]]) == [8, 9, 10, 49, 50, 51]
    assert poisoned(attacks.cone, 1, centre=x[100], truth=Y, noise=0.01) == [100]
    frame = pd.DataFrame({"t": x, "b": STEPS / 2})
    assert poisoned(attacks.offset_patch, 3, frame, centre=[x[100], 50.0]) == [99, 100, 101]
    assert poisoned(attacks.concentrated, 2, frame, centres=frame.iloc[[9, 50]]) == [9, 50]


def test_a_number_is_no_centre_for_dates():
    with pytest.raises(ValueError, match="centre holds numbers, but the feature holds dates"):
        attacks.offset_patch(DAYS, Y, 3, centre=100)


def test_a_centre_with_its_features_in_another_order_is_refused():
    frame = pd.DataFrame({"a": STEPS, "b": STEPS % 7, "c": STEPS % 3})
    swapped = frame[["b", "a", "c"]]
    for centre in swapped.iloc[100], swapped.iloc[[100]], pl.from_pandas(swapped)[100]:
        with pytest.raises(ValueError, match=r"centre has the columns \['b', 'a', 'c'\]"):
            attacks.offset_patch(frame, Y, 1, centre=centre)
    with pytest.raises(ValueError, match=r"2 finite point\(s\) of 3 feature"):
        attacks.concentrated(frame, Y, 2, centres=frame.to_numpy()[[9, 50]].T)
    assert attacks.offset_patch(frame, Y, 1, centre=frame.iloc[100])[1][100]


def test_a_domain_keeps_its_nanoseconds():
    X = pd.DataFrame({"t": pd.date_range("2024", periods=120, freq="ns")})
    domain = [pl.Series(X["t"].iloc[[0, -1]])]
    expected = fitted_values(LipschitzRegressor, X, Y)
    assert_allclose(fitted_values(LipschitzRegressor, X, Y, domain=domain), expected)


WIDE, LABELS = np.broadcast_to(np.int8(1), (10**5, 101)), np.ones(10**5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RobustRegressor().fit(WIDE, LABELS), "limit for RobustRegressor is 100"),
        (lambda: LipschitzRegressor(1, threshold=1).fit(WIDE, LABELS), '"auto" value is 100'),
        (lambda: repair(WIDE, LABELS), "limit for RobustRegressor is 100"),
        (lambda: attacks.cone(WIDE, LABELS, 1), '"auto" value is 100'),
        (lambda: HuberKernelRegressor().fit([[0] * 1001] * 10**4, Y), "1001 features"),
        (lambda: HuberKernelRegressor().fit(da.ones((10**9 + 1, 1)), Y), "1000000001 samples"),
        (lambda: RobustRegressor().fit([[1]], [1]).predict([[0] * 999] * 10**4), "expecting 1"),
        (lambda: smooth(range(10**12), Y), "1000000000000 samples"),
        (lambda: smooth(STEPS, range(10**12)), "y must have one value per row"),
        (lambda: smooth(STEPS, Y, by=range(10**12)), "by must hold one key per row"),
        (lambda: RobustRegressor().fit([[1]], [1], range(10**12)), "sample_weight must have one"),
        (lambda: project_lipschitz([range(10**6)] * 10**4, 1), "values must be an array of 1 to"),
    ],
)
def test_what_is_too_large_is_refused_before_it_is_converted(call, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call()
        assert tracemalloc.get_traced_memory()[1] < 5 * 10**6
    finally:
        tracemalloc.stop()


def test_given_values_lift_the_limit_on_features():
    X = np.eye(101)
    assert_allclose(
        fitted_values(HuberKernelRegressor, X, Y[:101], bandwidth=1, threshold=1), Y[:101]
    )
