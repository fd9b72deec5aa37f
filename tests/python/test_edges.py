"""Input and output at the edges: lazy columns, open files, units, calendars and weights."""

import io
import os
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import steadfit
from steadfit import RobustRegressor, _sampling
from support import every_estimator, fit, rmse, truth, wave

REORDERINGS = {
    "shuffle": lambda table: table.shuffle("k"),
    "merge": lambda table: table.merge(
        dd.from_pandas(pd.DataFrame({"k": range(50)}), 3), on="k", broadcast=False
    ),
    "sort": lambda table: table.sort_values("k"),
}


@pytest.mark.parametrize("reorder", REORDERINGS.values(), ids=REORDERINGS)
def test_lazy_columns_keep_their_pairs(reorder):
    X, y = wave(8000)
    frame = pd.DataFrame({"x": X[:, 0], "y": y, "k": np.arange(8000) % 50, "w": 1 + X[:, 0]})
    table = reorder(dd.from_pandas(frame, npartitions=8))
    with dask.config.set(scheduler="threads", num_workers=2):
        model = RobustRegressor().fit(table[["x"]], table["y"], table["w"])
        assert rmse(model.predict(frame[["x"]]), truth(X)) < 0.02
        assert model.score(table[["x"]], table["y"]) > 0.95
        assert model.judge(table[["x"]], table["y"])[0].mean() < 0.01
        smoothed = steadfit.smooth(table["x"], table["y"], by=table["k"] % 2)
        assert_allclose(np.sort(smoothed), np.sort(truth(X)), atol=0.05)
        assert_allclose(np.sort(steadfit.repair(table["x"], table["y"])), np.sort(y), atol=0.2)
        low, high = steadfit.worst_case_band(
            table["x"], table["y"], [0.25], max_poison=9, lipschitz=7
        )
        assert 0.5 < low < 1 < high
        ax = steadfit.plot(model, table[["x"]], table["y"])
    x, drawn = ax.lines[0].get_data()
    pyplot.close(ax.figure)
    assert rmse(drawn, truth(x[:, None])) < 0.12


def test_lazy_arrays_share_one_computation():
    X, y = wave(300, 2)
    reads = []
    both = da.from_array(np.c_[X, y], (100, 3)).map_blocks(
        lambda part: reads.append(1) or part, meta=X[:0]
    )
    assert_array_equal(RobustRegressor().fit(both[:, :2], both[:, 2]).predict(X), fit(X, y)[1])
    assert len(reads) == 3


@pytest.mark.parametrize(
    ("params", "width"),
    [({"degree": 7}, 1), ({"bandwidth": -1}, 2), ({"missing": "x"}, 1), ({}, 101), ({}, 1001)],
)
def test_dask_checks_its_arguments_before_it_reads_a_row(params, width):
    reads = []
    X = da.ones((100, width), chunks=(50, -1)).map_blocks(
        lambda part: reads.append(1) or part, meta=np.empty((0, 0))
    )
    with pytest.raises(ValueError, match=next(iter(params), "features")):
        steadfit.dask.fit(RobustRegressor(**params), X, da.ones(100, chunks=50))
    assert not reads


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("cycle", [9, 30, 100, 3000, 100_000])
def test_dask_follows_a_cycle_or_says_that_it_cannot(cycle, shuffled, monkeypatch):
    monkeypatch.setattr(_sampling, "MOST_ROWS", 8192)
    rng = np.random.default_rng(0)
    t = rng.permutation(200_000) if shuffled else np.arange(200_000)
    expected = np.sin(2 * np.pi * t / cycle)
    y = expected + rng.normal(0, 0.1, len(t)) + 9 * (abs(t - 100_000) < 5000)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model = steadfit.dask.fit(
            RobustRegressor(), da.from_array(t[:, None], 50_000), da.from_array(y, 50_000)
        )
    warned = any("in pieces" in str(each.message) for each in seen)
    assert warned == (np.median(np.abs(model.predict(t[:, None]) - expected)) > 0.1)


@every_estimator
def test_models_save_to_an_open_file_one_after_another(make):
    X, y = wave()
    models, file = [make().fit(X, y), make().fit(X, -y)], io.BytesIO()
    for model in models:
        model.save(file)
    file.seek(0)
    for model in models:
        assert_array_equal(steadfit.load(file).predict(X), model.predict(X))
    assert not file.closed


def test_a_text_file_is_refused():
    for use in (fit(*wave())[0].save, steadfit.load):
        with pytest.raises(TypeError, match="binary mode"):
            use(io.StringIO())


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="giving a file away needs root")
def test_saving_keeps_the_owner_and_the_group(tmp_path):
    model, path = fit(*wave())[0], tmp_path / "model"
    model.save(path)
    os.chown(path, 123, 456)
    model.save(path)
    assert (path.stat().st_uid, path.stat().st_gid) == (123, 456)


def test_a_read_only_file_is_not_replaced(tmp_path):
    path = tmp_path / "model"
    path.write_text("kept")
    path.chmod(0o444)
    with pytest.raises(PermissionError):
        fit(*wave())[0].save(path)
    assert path.read_text() == "kept"


def test_a_quantity_is_refused_by_name():
    X, y = wave()
    for call in (
        lambda: RobustRegressor().fit(pint.Quantity(X, "m"), y),
        lambda: steadfit.smooth(X[:, 0], pint.Quantity(y, "m")),
        lambda: steadfit.smooth("t", xr.DataArray(pint.Quantity(y, "m"), dims="t")),
    ):
        with pytest.raises(TypeError, match=r"Quantity in meter.*m_as"):
            call()


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "julian"])
def test_a_climate_calendar_is_read(calendar):
    days = xr.date_range("0850", periods=200, calendar=calendar, use_cftime=True)
    y = np.sin(np.arange(200) / 29) + np.random.default_rng(0).normal(0, 0.1, 200)
    cube = xr.DataArray(y, coords={"time": days}, dims="time")
    assert_allclose(steadfit.smooth("time", cube), steadfit.smooth(np.arange(200), y))
    assert_allclose(
        steadfit.smooth("time", cube, bandwidth=pd.Timedelta(days=9)),
        steadfit.smooth(np.arange(200), y, bandwidth=9),
    )


def test_mixed_calendars_are_refused():
    days = [xr.date_range("2000", periods=1, calendar=name)[0] for name in ("noleap", "360_day")]
    with pytest.raises(ValueError, match="mixes the calendars"):
        steadfit.smooth(days, [1, 2])


def test_series_take_weights():
    X, y = wave(600)
    weights, keys = np.arange(600) % 4 / 2, np.arange(600) % 3
    found = steadfit.smooth(X, np.c_[y, -y], by=keys, sample_weight=weights, noise="independent")
    for rows in (keys == key for key in range(3)):
        expected = RobustRegressor().fit(X[rows], y[rows], weights[rows]).predict(X[rows])
        assert_allclose(found[rows], np.c_[expected, -expected], atol=1e-9)
    for bad in (-weights, weights[1:], 0 * weights, np.where(keys, weights, np.nan)):
        with pytest.raises(ValueError, match="sample_weight"):
            steadfit.repair(X, y, sample_weight=bad)


@pytest.mark.parametrize("dtype", ["str", "category"])
def test_text_is_refused_with_a_remedy(dtype):
    with pytest.raises(ValueError, match=r"'kind'.*OneHotEncoder"):
        steadfit.HuberKernelRegressor().fit(
            pd.DataFrame({"kind": list("abab")}).astype(dtype), range(4)
        )
