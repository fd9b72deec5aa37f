"""Verdicts over sweeps of size, count and height, and what must not change them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import steadfit
from steadfit import RobustRegressor
from support import assert_kept, fit, in_one_and_two_features, truth, wave

ROWS = 4000
X = np.arange(float(ROWS))
CURVES = {
    "decay": lambda rng: 60 * np.exp(-X / 900),
    "chirp": lambda rng: 15 * np.sin((X / 600) ** 2),
    "walk": lambda rng: np.cumsum(rng.normal(0, 0.3, ROWS)),
}
FAULTS = {
    "offset": lambda rng, rows: np.ones(rows),
    "drifting": lambda rng, rows: np.linspace(-1, -1.2, rows),
    "noisy": lambda rng, rows: 1 + 0.05 * rng.normal(size=rows),
}
every_curve = pytest.mark.parametrize("curve", CURVES)


def log(curve, seed):
    rng = np.random.default_rng(seed)
    return CURVES[curve](rng) + rng.normal(size=ROWS), rng


def stretches(starts, rows):
    return np.isin(X, np.add.outer(starts, np.arange(rows)))


@every_curve
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("rows", [4, 40, 300])
def test_a_larger_fault_is_never_found_less_often(curve, fault, rows):
    found = np.zeros(5, int)
    for seed in range(5):
        y, rng = log(curve, seed)
        bad = stretches(rng.integers(300, 2000), rows)
        shape = np.zeros(ROWS)
        shape[bad] = FAULTS[fault](rng, rows)
        for i, height in enumerate([6, 15, 40, 200, 1e5]):
            found[i] += fit(X, y + height * shape)[0].outliers_[bad].mean() > 0.9
    assert (np.diff(found) >= 0).all()
    assert (found[2:] == 5).all()


@every_curve
@pytest.mark.parametrize(("count", "rows"), [(3, 8), (10, 8), (40, 8), (12, 50)])
def test_a_fault_does_not_become_real_by_recurring(curve, count, rows):
    for seed in range(3):
        y, rng = log(curve, seed)
        apart = 2 * rows + 20
        starts = np.sort(rng.choice(ROWS - 120 - apart * count, count)) + apart * np.arange(count)
        bad = stretches(60 + starts, rows)
        flags = fit(X, y + 50 * bad)[0].outliers_
        assert flags[bad].mean() > 0.95
        assert flags[~bad].mean() < 0.005


@every_curve
@pytest.mark.parametrize("seed", range(4))
def test_neither_cut_ends_nor_a_fault_elsewhere_change_a_verdict(curve, seed):
    y, _ = log(curve, seed)
    bad = stretches(1500, 120) | stretches(2100, 5)
    y += 25 * bad + 25 * (X > 2500)
    middle = (X > 1200) & (X < 2700)
    for kept in (X >= 0, X > 333, X < 3456, (X > 700) & (X < 3100)):
        assert_array_equal(fit(X[kept], y[kept])[0].patches_[middle[kept]] >= 0, bad[middle])
    frozen = np.where(stretches(3300, 200), y[3299], y)
    for other in (y + 25 * stretches(400, 60), y - 1e4 * stretches(3500, 9), frozen):
        assert_array_equal(fit(X, other)[0].patches_[middle] >= 0, bad[middle])


@pytest.mark.parametrize("rows", range(5, 16))
@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_typo_is_mended_among_few_rows(rows, factor):
    clean = 78 + np.random.default_rng(rows).normal(0, 0.5, rows).round(1)
    for place in range(1, rows - 1):
        y = np.where(np.arange(rows) == place, factor * clean, clean)
        assert_allclose(steadfit.repair(range(rows), y), clean, atol=2.5)


@pytest.mark.parametrize("rows", [30, 100, 400])
@pytest.mark.parametrize("width", [1.5, 3, 8])
def test_the_plateau_of_a_titration_is_kept(rows, width):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = np.arange(float(rows))
        y = 3 + 8 / (1 + np.exp((rows * rng.uniform(0.6, 0.85) - x) / width * 3))
        assert_kept(fit(x, y + rng.normal(0, 0.02, rows))[0], but=0.07)


@pytest.mark.parametrize("rows", [30, 150, 900])
def test_a_sensor_that_froze_amid_a_daily_cycle_is_dropped(rows):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        y = (10 + np.sin(2 * np.pi * X / 96) + rng.normal(0, 0.05, ROWS)).round(2)
        start = rng.integers(500, 2500)
        bad = stretches(start, rows)
        flags = fit(X, np.where(bad, y[start], y))[0].outliers_
        assert flags[bad].all()
        assert flags[~bad].mean() < 0.003


@in_one_and_two_features
@pytest.mark.parametrize("height", [1, 3, 100])
def test_max_patch_is_a_maximum_and_a_lower_one_drops_no_more(features, height):
    points, y = wave(ROWS, features)
    for centre, count in ((0.2, 40), (0.5, 130), (0.75, 400)):
        y[np.argsort(np.linalg.norm(points - centre, axis=1))[:count]] += height
    before = np.zeros(ROWS, bool)
    for limit in (0, 10, 39, 60, 129, 200, 399, 1000):
        numbers = fit(points, y, max_patch=limit)[0].patches_
        assert np.bincount(numbers + 1)[1:].max(initial=0) <= limit
        assert (numbers >= 0)[before].all()
        before = numbers >= 0
    assert before.sum() > 380


@in_one_and_two_features
@pytest.mark.parametrize("factor", [1e-4, 0.37, 250])
def test_a_common_factor_of_the_weights_changes_nothing_on_tied_x(features, factor):
    points, y = wave(1500, features, noise=0.5)
    points = points.round(3 - features)
    weights = np.random.default_rng(1).integers(50, 500, len(y))
    one, other = (RobustRegressor().fit(points, y, w) for w in (weights, factor * weights))
    assert_allclose(one.predict(points, True), other.predict(points, True), atol=1e-6)
    unweighted = fit(points, y)[0].predict(points, True)[1]
    assert 0.7 < np.median(one.predict(points, True)[1] / unweighted) < 1.6


@in_one_and_two_features
@pytest.mark.parametrize(("share", "least"), [(0.1, 0.8), (0.3, 0.9), (0.7, 0.97)])
def test_imprecise_rows_are_no_outliers_but_wrong_precise_ones_are(features, share, least):
    points, _ = wave(1500, features)
    found = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        deviations = np.where(rng.random(1500) < share, 0.05, 0.5)
        bad = (deviations < 0.1) & (np.cumsum(deviations < 0.1) % 40 == 0)
        y = truth(points) + rng.normal(0, deviations) + 1.5 * bad
        flags = RobustRegressor().fit(points, y, deviations**-2).outliers_
        assert flags[~bad].mean() < 0.01
        found.extend(flags[bad])
    assert np.mean(found) > least  # a lone precise row may outvote its neighbours


@in_one_and_two_features
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, mean: rng.negative_binomial(1, 1 / (1 + mean)),
        lambda rng, mean: rng.poisson(mean / 4),
        lambda rng, mean: mean + rng.standard_t(2, len(mean)),
        lambda rng, mean: rng.normal(mean, mean) + 20 * (rng.random(len(mean)) < 0.1),
    ],
    ids=["counts", "events", "heavy tail", "poisoned"],
)
def test_judge_agrees_with_the_fit(features, draw):
    points, _ = wave(5000, features)
    y = draw(np.random.default_rng(1), 0.3 + points[:, 0])
    model = RobustRegressor().fit(points, y)
    flags, scores = model.judge(points, y)
    assert np.mean(flags != model.outliers_) < 0.004
    assert (abs(np.log(scores / model.outlier_scores_))[flags != model.outliers_] < 0.5).all()
    assert_allclose(scores.max(), model.outlier_scores_.max(), rtol=0.3)


@pytest.mark.parametrize(("rows", "levels"), [(10_000, 100), (10_000, 1000), (300_000, 100)])
def test_a_stuck_run_goes_whole_where_it_ends_among_the_rows_of_one_x(rows, levels):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.integers(levels, size=(rows, 1)) / (levels - 1)
        curve = np.sin(2 * np.pi * x[:, 0])
        y, bad = steadfit.attacks.concentrated(
            x, curve + rng.normal(size=rows), rows // 10, rng=rng
        )
        model = RobustRegressor().fit(x, y)
        assert model.outliers_[bad].all() and np.abs(model.predict(x) - curve).max() < 1.5
