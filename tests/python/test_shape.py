"""Monotone fits, and quantiles."""

import io

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

import steadfit
from steadfit import RobustRegressor
from support import rmse


def rising(rows, features, seed=0, skewed=False):
    """It rises along the first feature, falls along the second, and has flat parts."""
    rng = np.random.default_rng(seed)
    U = rng.random((rows, features))
    clean = np.tanh(12 * U[:, 0] - 6)
    if features > 1:
        clean = clean * (1 + U[:, -1] * (features > 2)) - 2 * np.maximum(U[:, 1] - 0.5, 0)
    X = np.exp(2 * stats.norm.ppf(U)) if skewed else U
    return X, clean + rng.normal(0, 0.2, rows), clean


def assert_monotone(model, X, signs):
    """Along lines through rows and through empty space, within the data and beyond."""
    rng, low, high = np.random.default_rng(1), X.min(axis=0), X.max(axis=0)
    starts = np.r_[X[:8], low + (high - low) * rng.uniform(-0.5, 1.5, (8, X.shape[1]))]
    for k in np.flatnonzero(signs):
        lines = np.repeat(starts[:, None], 160, axis=1)
        beyond = low[k] + (high[k] - low[k]) * np.linspace(-0.5, 1.5, 80)
        lines[:, :, k] = np.sort(np.r_[beyond, np.quantile(X[:, k], np.linspace(0, 1, 80))])
        values = model.predict(lines.reshape(-1, X.shape[1])).reshape(len(starts), -1)
        assert (signs[k] * np.diff(values)).min() >= -1e-11 * max(np.abs(values).max(), 1)


@pytest.mark.parametrize("features", [1, 2, 3, 5])
@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"extrapolate": "linear"},
        {"lipschitz": 4, "bound": (-2, 0.9)},
        {"max_poison": 0.05},
        {"degree": 1, "extrapolate": "linear"},
    ],
    ids=lambda params: "-".join(params),
)
def test_it_is_monotone_everywhere_and_after_saving(features, skewed, params):
    X, y, _ = rising(700, features, skewed=skewed)
    y[::30] += 10
    signs = [1, -1, 0, 0, 0][:features]
    model = RobustRegressor(monotonic_cst=signs, **params).fit(X, y, 1 + np.arange(700) % 3)
    model.save(file := io.BytesIO())
    loaded = steadfit.load(io.BytesIO(file.getvalue()))
    assert np.array_equal(loaded.predict(X), model.predict(X))
    assert_monotone(loaded, X, signs)
    if "lipschitz" in params:
        assert np.abs(model.gradient(X)).max() <= 4 * (1 + 1e-6)
    else:
        assert model.outliers_[::30].mean() > 0.9


@pytest.mark.parametrize("features", [1, 2, 3, 5])
@pytest.mark.parametrize("rows", [300, 3000])
def test_a_true_constraint_costs_no_accuracy(features, rows):
    errors = np.zeros(2)
    for seed in range(4):
        X, y, clean = rising(rows, features, seed)
        for k, signs in enumerate([None, [1, -1, 0, 0, 0][:features]]):
            errors[k] += rmse(RobustRegressor(monotonic_cst=signs).fit(X, y).predict(X), clean)
    assert errors[1] <= errors[0] * (1.1 if features > 3 else 1.02)


def test_the_curve_is_the_l1_projection_of_the_free_one():
    x = np.linspace(0, 1, 2000)[:, None]
    y = x[:, 0] + 0.3 * np.sin(20 * x[:, 0])
    free, held = (RobustRegressor(monotonic_cst=s, period=None).fit(x, y) for s in (None, [1]))
    values, step = free.predict(x), sparse.eye(1999, 2000) - sparse.eye(1999, 2000, k=1)
    least = linprog(np.ones(4000), sparse.hstack([step, -step]), -step @ values).fun
    assert np.abs(held.predict(x) - values).sum() == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize("height", [1, 30, 1e6])
@pytest.mark.parametrize("features", [1, 2])
def test_a_smooth_planted_bump_does_not_bend_it(features, height):
    X, y, clean = rising(3000, features)
    y += height * np.exp(-(((X[:, 0] - 0.2) / 0.015) ** 2))
    model = RobustRegressor(monotonic_cst=[1, 0][:features]).fit(X, y)
    assert np.median(np.abs(model.predict(X) - clean)) < 0.1


@pytest.mark.parametrize("features", [1, 2, 5])
def test_a_contradicted_constraint_gives_a_flat_fit_and_few_flags(features):
    rng = np.random.default_rng(0)
    X = rng.random((1500, features))
    y = 5 * X[:, 0] + rng.normal(0, 0.05, 1500)
    model = RobustRegressor(monotonic_cst={0: -1}).fit(X, y)
    assert np.std(model.predict(X)) < 0.25 and abs(np.mean(model.predict(X)) - 2.5) < 0.3
    assert model.outliers_.mean() < 0.01 and model.judge(X, y)[0].mean() < 0.01
    low, high = model.predict_interval(X, 0.9, kind="label")
    assert np.mean((low < y) & (y < high)) > 0.85


def test_a_table_with_text_dates_and_missing_cells():
    X, y, _ = rising(1500, 3)
    when = pd.Timestamp("2024") + pd.to_timedelta(X[:, 0] * 900, unit="D")
    frame = pd.DataFrame({"when": when, "load": X[:, 1], "site": np.where(X[:, 2] > 0.5, "a", "b")})
    frame.loc[::9, "load"] = np.nan
    model = RobustRegressor(monotonic_cst={"when": 1, "load": -1}, missing="keep").fit(frame, y)
    model.save(file := io.BytesIO())
    assert steadfit.load(io.BytesIO(file.getvalue())).monotonic_cst == {"when": 1, "load": -1}
    days = pd.date_range("2023-12-01", periods=150, freq="157h")
    assert np.diff([model.predict(frame[:40].assign(when=d)) for d in days], axis=0).min() > -1e-12
    assert model.score(frame, y) > 0.9
    with pytest.raises(ValueError, match=r"monotonic_cst.*category"):
        model.set_params(monotonic_cst={"site": 1}).fit(frame, y)


def test_smooth_and_repair_find_no_season_and_refuse_a_period():
    x = np.arange(1000.0)
    y = x / 100 + np.sin(x / 4) + np.random.default_rng(0).normal(0, 0.1, 1000)
    assert len(RobustRegressor(monotonic_cst=[1]).fit(x[:, None], y).periods_) == 0
    y[300:400] = np.nan
    assert np.diff(steadfit.smooth(x, y, monotonic_cst=[1])).min() >= 0
    assert np.diff(steadfit.repair(x, y, monotonic_cst=[1])[300:400]).min() >= 0
    with pytest.raises(ValueError, match="period cannot go with monotonic_cst"):
        steadfit.smooth(x, y, monotonic_cst=[1], period=25)


@pytest.mark.parametrize("features", [1, 2, 4])
def test_on_dask(features):
    X, y, clean = rising(600_000, features)
    signs = [1, -1, 0, 0][:features]
    lazy = da.from_array(X, 200_000), da.from_array(y, 200_000)
    model = steadfit.dask.fit(RobustRegressor(monotonic_cst=signs), *lazy)
    assert_monotone(model, X[:1000], signs)
    assert rmse(model.predict(X[:1000]), clean[:1000]) < 0.04
    assert abs(np.mean(y[:9000, None] < model.predict_quantile(X[:9000], 0.9)) - 0.9) < 0.02


NOISES = {
    "gaussian": stats.norm(),
    "skewed": stats.gamma(2),
    "falling": stats.gumbel_l(),
    "heavy": stats.t(3),
    "lognormal": stats.lognorm(0.7),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("features", [1, 2, 5])
@pytest.mark.parametrize("poison", [0, 0.15])
def test_quantiles_cover_their_levels(noise, features, poison):
    rng, levels = np.random.default_rng(0), np.array([0.005, 0.05, 0.3, 0.5, 0.7, 0.95, 0.995])
    X = rng.random((10_000, features))
    level, scale = np.sin(4 * X[:, :1]), 0.1 + 0.2 * X[:, :1]
    y = (level + scale * NOISES[noise].rvs((10_000, 1), random_state=rng))[:, 0]
    model = RobustRegressor().fit(X, y + 100 * (rng.random(10_000) < poison))
    curves = model.predict_quantile(X, levels)
    covered = NOISES[noise].cdf((curves - level) / scale).mean(axis=0)
    assert (np.abs(covered - levels) < [0.005, 0.02, 0.03, 0.03, 0.03, 0.02, 0.005]).all()
    assert np.allclose(model.predict_interval(X, 0.9, kind="label"), curves[:, [1, 5]].T)


@pytest.mark.parametrize("rows", [3, 20, 200, 5000])
def test_quantiles_never_cross_and_keep_to_a_floor_and_a_bound(rows):
    rng, levels = np.random.default_rng(rows), np.r_[1e-300, np.linspace(0.01, 0.99, 99), 1 - 1e-16]
    X = rng.random((rows, 1))
    y = np.maximum(3 * X[:, 0] - 1.5 + rng.normal(0, 0.5, rows), 0)
    model = RobustRegressor(valid=(None, 9), extrapolate="linear").fit(X, y)
    curves = model.predict_quantile(np.r_[X, [[-5], [5]]], levels)
    assert np.diff(curves).min() >= 0 and curves.max() <= 9
    assert rows < 20 or curves[:-2].min() == 0
    assert np.array_equal(model.predict_quantile(X, levels[::-1]), curves[:-2, ::-1])


@pytest.mark.parametrize("levels", [0, 1, -0.1, np.nan, [], [0.5, 50], "median", [[0.5]], None])
def test_bad_levels_are_refused(levels):
    X, y, _ = rising(50, 1)
    with pytest.raises(ValueError, match="levels"):
        RobustRegressor().fit(X, y).predict_quantile(X, levels)
