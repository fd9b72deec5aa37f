"""What other libraries and the system document, at the edges where steadfit meets them."""

import io
import os
import struct
import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure

import steadfit
from steadfit import RobustRegressor
from support import run_python

x = np.linspace(0, 10, 300)
y = np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 300)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's files")


@pytest.mark.parametrize(
    "call",
    [
        lambda frame: RobustRegressor().fit(frame[["x"]], frame["y"]),
        lambda frame: steadfit.dask.fit(RobustRegressor(), frame[["x"]], 2 * frame["y"]),
        lambda frame: steadfit.repair(frame["x"], frame[["y"]]),
    ],
)
def test_dask_reads_only_the_columns_in_use(call):
    wide, read = pd.DataFrame({"x": x, "y": y, **dict.fromkeys("abcdef", y)}), []

    def part(i, columns=None):
        read.append(len(columns or wide.columns))
        return wide.iloc[100 * i : 100 * i + 100][columns or wide.columns]

    call(dd.from_map(part, range(3), meta=wide.iloc[:0]))
    assert max(read) == 2


def test_dask_arrays_that_are_expressions(monkeypatch):
    monkeypatch.setenv("DASK_ARRAY__QUERY_PLANNING", "True")
    output = run_python("""
        import dask.array as da, numpy as np, steadfit, xarray as xr
        X = da.from_array(np.linspace(0, 9, 300)[:, None], 70)
        y = da.sin(X[:, 0]) + 5 * (da.arange(300, chunks=70) == 99)
        model = steadfit.dask.fit(steadfit.RobustRegressor(tolerance=0.1), X, y)
        assert np.array_equal(steadfit.dask.predict(model, X).compute(), model.predict(X))
        cube = xr.DataArray(y, dims="t")
        _, lazy = steadfit.repair("t", cube, return_outliers=True, tolerance=0.1)
        flags = [steadfit.dask.judge(model, X, y)[0].compute(), lazy.data.compute()]
        print(*np.nonzero([*flags, model.fit(X, y).outliers_])[1])
    """)
    assert output == "99 99 99"


@pytest.mark.parametrize("wrap", [lambda labels: labels, xr.DataArray])
def test_a_lazy_quantity_is_refused(wrap):
    labels = wrap(pint.UnitRegistry(force_ndarray_like=True).Quantity(da.from_array(y), "m"))
    with pytest.raises(TypeError, match="Quantity"):
        RobustRegressor().fit(da.from_array(x[:, None]), labels)
    with pytest.raises(TypeError, match="Quantity"):
        steadfit.smooth(x, labels)


@pytest.mark.parametrize("frequency", ["min", "h", "B", "MS", "ME"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_plot_draws_where_pandas_drew(frequency, zone):
    series = pd.Series(y, pd.date_range("2024-03-01", periods=300, freq=frequency, tz=zone))
    ax = series.plot(ax=Figure().subplots())
    steadfit.plot(RobustRegressor().fit(series.index.to_frame(), series), series.index, series, ax)
    theirs, ours = (line.get_xydata() for line in ax.lines[:2])
    assert np.allclose(ours, theirs, rtol=0, atol=0.01)


def test_results_keep_nulls_and_metadata():
    gappy = pl.Series("y", y).scatter(list(range(100, 150)), None)
    assert steadfit.repair(x, gappy, max_gap=0.2).null_count() == 50
    assert steadfit.repair(x, gappy.to_frame(), max_gap=0.2)["y"].null_count() == 50
    field = pa.field("y", pa.float64(), metadata={"unit": "m"})
    table = pa.table([gappy.to_arrow()], schema=pa.schema([field], {"site": "quay"}))
    result = steadfit.repair(x, table, max_gap=0.2)
    assert result.schema.equals(table.schema, check_metadata=True) and result["y"].null_count == 50
    for labels in (pd.Series(y), pd.DataFrame({"y": y})):
        labels.attrs = {"unit": "m"}
        assert steadfit.smooth(x, labels).attrs == labels.attrs


def test_a_result_keeps_an_index_of_several_coordinates():
    indexes = pytest.importorskip("xarray.indexes")
    if not hasattr(indexes, "NDPointIndex"):
        pytest.skip("needs a newer xarray")
    cube = xr.DataArray(
        np.c_[y, y], {"t": x, "a": ("s", [1.0, 2]), "b": ("s", [3.0, 4])}, ("t", "s")
    )
    cube = cube.set_xindex(("a", "b"), indexes.NDPointIndex)
    cube.encoding = {"grid_mapping": "crs", "dtype": "int16"}
    assert steadfit.smooth("t", cube).encoding == {"grid_mapping": "crs"}


class Trickle(io.RawIOBase):
    """It moves 100 bytes at a time, and would block once `room` calls are used up."""

    def __init__(self, data=b"", room=np.inf):
        self.file, self.room = io.BytesIO(data), room

    def readinto(self, buffer):
        self.room -= 1
        return None if self.room < 0 else self.file.readinto(memoryview(buffer)[:100])

    def write(self, data):
        self.room -= 1
        return None if self.room < 0 else self.file.write(data[:100])


def test_short_reads_and_writes_go_on_and_blocked_ones_raise():
    model = RobustRegressor().fit(x[:, None], y)
    model.save(file := Trickle())
    whole = file.file.getvalue()
    assert np.array_equal(steadfit.load(Trickle(whole)).outlier_scores_, model.outlier_scores_)
    for call in (lambda: model.save(Trickle(room=5)), lambda: steadfit.load(Trickle(whole, 5))):
        with pytest.raises(BlockingIOError):
            call()


@on_linux
def test_saving_keeps_an_access_list(tmp_path):
    model, name = RobustRegressor().fit(x[:, None], y), "system.posix_acl_access"
    entries = [(1, 6, -1), (2, 6, 1234), (4, 0, -1), (0x10, 6, -1), (0x20, 0, -1)]
    wanted = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    model.save(path := tmp_path / "model")
    try:
        os.setxattr(path, name, wanted)
    except OSError:
        pytest.skip("this file system has no access lists")
    model.save(path)
    assert os.getxattr(path, name) == wanted


@on_linux
def test_saving_syncs_the_folder_and_reaches_a_descriptor(tmp_path, monkeypatch):
    model, synced = RobustRegressor().fit(x[:, None], y), []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    model.save(tmp_path / "model")
    assert synced == [(tmp_path / "model").stat().st_ino, tmp_path.stat().st_ino]
    with (tmp_path / "held").open("w+b") as file:
        model.save(f"/dev/fd/{file.fileno()}")
        assert file.read(8) == b"STEADFIT"


def test_small_slips():
    labels, when = np.where(x == x[50], np.nan, y), pd.date_range("2024", periods=300, freq="h")
    weighted = steadfit.repair(x, labels, sample_weight=0 * labels + 1)
    assert np.allclose(weighted, steadfit.repair(x, labels))
    for name in ("period", "bandwidth", "max_gap"):
        with pytest.warns(UserWarning, match=f"{name}=24 counts seconds"):
            steadfit.smooth(when, y, **{name: 24})
    for name in ("max_poison", "max_patch"):
        with pytest.raises(ValueError, match=rf"{name}.*5\.0"):
            steadfit.repair(x, y, **{name: 5.0})
