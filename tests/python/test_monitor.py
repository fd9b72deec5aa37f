"""Judging readings as they arrive."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import steadfit
from steadfit import Monitor
from support import river

ROWS = np.arange(4000.0)
KINDS = {
    "white": lambda rng: rng.normal(size=4000),
    "persistent": lambda rng: lfilter([1], [1, -0.9], rng.normal(size=4000)),
    "walk": lambda rng: np.cumsum(rng.normal(size=4000)),
    "trend": lambda rng: ROWS / 2 + rng.normal(size=4000),
    "shifts": lambda rng: 50 * (ROWS % 96 < 40) + rng.normal(size=4000),
    "counts": lambda rng: rng.poisson(2, 4000).astype(float),
    "rounded": lambda rng: np.round(3 * np.sin(ROWS / 200) + rng.normal(0, 0.1, 4000)),
    "sun": lambda rng: np.clip(9 * np.sin(ROWS * np.pi / 48), 0, None) * rng.uniform(0.8, 1, 4000),
}


def same(a, b):
    return all(np.array_equal(one, other, equal_nan=True) for one, other in zip(a, b, strict=True))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [1, 7, 100])
@pytest.mark.parametrize("height", [200, -1e6, 1e308])
def test_faults_are_found_and_little_else(kind, length, height):
    y = KINDS[kind](np.random.default_rng(length))
    bad = (ROWS > 1100) & (length > ROWS % 530)
    found = Monitor().update(ROWS, y + height * bad)
    assert found.outliers[bad].all() and found.outliers[1000:][~bad[1000:]].mean() < 0.01
    assert np.abs(found.repaired - y)[bad].max() < 70
    assert np.array_equal(found.repaired[~found.outliers], y[~found.outliers])


@pytest.mark.parametrize(("max_patch", "rows"), [("auto", 150), (20, 20), (0.05, 50), ("5h", 21)])
def test_a_lasting_step_is_accepted_and_so_is_its_return(max_patch, rows):
    t, y = river(30)
    y[1500:1900] += 20
    flags = Monitor(max_patch=max_patch).update(pd.to_datetime(t, unit="s"), y).outliers
    assert np.array_equal(np.flatnonzero(flags), np.arange(1500, 1500 + rows))


@pytest.mark.parametrize("length", [30, 400, 3000])
def test_a_stuck_run_stays_flagged_and_is_filled_with_the_season(length):
    t, y = river(60, swing=2)
    stuck = y.copy()
    stuck[1500 : 1500 + length] = y[1500]
    found = Monitor().update(t, stuck)
    assert found.outliers[1512 : 1500 + length].all() and found.outliers[1500 + length :].sum() < 3
    assert np.corrcoef(found.repaired[1512:1530], y[1512:1530])[0, 1] > 0.9


@pytest.mark.parametrize("history", [16, 200, 1000])
def test_batches_restarts_and_the_future_change_nothing(history):
    t, y = river(25)
    y[[30, 900]], y[1000:1010], y[1500:1540], y[2000:2100] = -99, np.nan, 30, y[2000]
    when = pd.to_datetime(t + 0.001, unit="s", utc=True).tz_convert("Europe/Paris")
    params = {"history": history, "valid": (0, None), "tolerance": 0.02, "max_patch": "1D"}
    whole, watch, parts = Monitor(**params).update(when, y), Monitor(**params), []
    cuts = np.sort(np.random.default_rng(0).integers(0, len(y), 60))
    for count, rows in enumerate(np.split(np.arange(len(y)), [0, 1, 2, *(cuts + 2)])):
        if count % 2:
            watch = pickle.loads(pickle.dumps(watch))
        else:
            watch.save(file := io.BytesIO())
            watch = steadfit.load(io.BytesIO(file.getvalue()))
        parts.append(watch.update(when[rows], y[rows]))
    assert same(map(np.concatenate, zip(*parts, strict=True)), whole)


@pytest.mark.parametrize("kind", [float, int, np.float32, pd.Timestamp, np.datetime64])
def test_single_readings(kind):
    _, y = river(2)
    seconds = 900 * np.arange(len(y))
    x = seconds if kind in (float, int, np.float32) else seconds.astype("M8[s]")
    watch = Monitor()
    parts = [watch.update(kind(at), label) for at, label in zip(x, y.tolist(), strict=True)]
    assert same(map(np.concatenate, zip(*parts, strict=True)), Monitor().update(pd.Series(y, x)))
    assert np.isfinite(watch.update(x[-1], None).repaired).all()


def test_until_it_can_judge_it_flags_only_invalid_labels():
    found = Monitor(valid=(0, 100)).update(np.arange(6), [np.nan, -5, 3, 90, np.inf, 200])
    assert found.outliers.tolist() == [False, True, False, False, False, True]
    assert np.isnan(found.scores).all()
    assert np.array_equal(found.repaired, [np.nan, np.nan, 3, 90, 90, 90], equal_nan=True)


def test_tolerance_bound_and_gaps():
    t, y = river(20)
    y[[1200, 1300]] += 0.8, 1.5
    y[1400:1500] = np.nan
    t[1700:], y[1700:] = t[1700:] + 900 * 960, y[1700:] + 1.5
    found = Monitor(tolerance=1, bound=(None, 10)).update(t, y)
    assert np.flatnonzero(found.outliers).tolist() == [1300]
    assert found.repaired[1400:1500].max() == 10 and np.isnan(found.scores[1400:1500]).all()


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([600.0, 599.0], [1, 1], "backwards, but at row 1"),
        (400.0, 1, "backwards"),
        (np.nan, 1, "x must be known"),
        (pd.Timestamp("2024"), 1, "x holds dates"),
        ("noon", 1, "x holds text"),
        ([600, 601], [1], "y must have one value per x"),
        (600, "high", "y holds text"),
        ([[600, 601]], [1], "x must hold one value per row"),
    ],
)
def test_a_bad_call_changes_nothing(x, y, message):
    watch = Monitor()
    watch.update(np.arange(500) // 2 * 2, river(6)[1][:500])
    before = pickle.dumps(watch)
    with pytest.raises(ValueError, match=message):
        watch.update(x, y)
    assert pickle.dumps(watch) == before


@pytest.mark.parametrize(
    "params",
    [{"history": 3}, {"valid": (1, 0)}, {"tolerance": -1}, {"period": 0}, {"max_patch": 1.5}],
)
def test_bad_parameters_are_refused_at_once(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        Monitor(**params)


def test_a_period_must_fit_the_history_twice():
    t, y = river(10)
    assert not Monitor(200, period=86400).update(t, y).outliers[300:].any()
    with pytest.raises(ValueError, match="history must hold two cycles"):
        Monitor(100, period=86400).update(t, y)


def test_its_size_is_flat_and_copies_are_independent():
    t, y = river(300)
    watch = Monitor(300)
    watch.update(t[:1000], y[:1000])
    early, size = copy.copy(watch), len(pickle.dumps(watch))
    rest = watch.update(t[1000:], y[1000:])
    assert len(pickle.dumps(watch)) < 1.5 * size and same(early.update(t[1000:], y[1000:]), rest)
