"""Laws that need no true answer, so they hold on any data."""

import pickle
import sys

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import steadfit
from steadfit import LipschitzRegressor, RobustRegressor
from support import rmse, run_python

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.PatchWarning")

DESIGNS = {
    "even": lambda rng, shape: rng.random(shape),
    "skewed": lambda rng, shape: rng.lognormal(0, 2, shape),
    "clustered": lambda rng, shape: rng.integers(5, size=shape) ** 3 + rng.random(shape),
    "tied": lambda rng, shape: rng.integers(12, size=shape) / 7,
    "remote": lambda rng, shape: rng.random(shape) + 1e3 * (rng.random((shape[0], 1)) < 0.05),
}
every_design = pytest.mark.parametrize("design", DESIGNS)
every_width = pytest.mark.parametrize("features", [1, 2, 3, 5])


def problems(design, features, sizes=(60, 400, 1500)):
    """A wave along the ranks of X, without weights and with them."""
    for rows in sizes:
        for weighted in (False, True):
            rng = np.random.default_rng([rows, features, weighted])
            X = DESIGNS[design](rng, (rows, features))
            ranks = np.column_stack([np.searchsorted(np.sort(x), x) for x in X.T]) / rows
            y = np.sin(5 * ranks).sum(axis=1) + rng.normal(0, 0.2, rows)
            yield rng, X, y, rng.integers(1, 4, rows) if weighted else None


def in_box(rng, X):
    return np.vstack([X, rng.uniform(X.min(axis=0), X.max(axis=0), (500, X.shape[1]))])


def excess(values, labels):
    """How far the values leave the labels' range, as a share of it."""
    return max(values.max() - labels.max(), labels.min() - values.min()) / np.ptp(labels)


@every_design
@every_width
def test_no_value_leaves_the_trusted_range_by_a_tenth(design, features):
    for rng, X, y, weights in problems(design, features):
        y[rng.choice(len(y), 3)] += 50
        bandwidth = rng.choice([1e-3, 0.3, 1, 100]) * np.ptp(X, axis=0)
        for params in ({}, {"bandwidth": bandwidth, "degree": 2}):
            model = RobustRegressor(**params).fit(X, y, weights)
            assert excess(model.predict(in_box(rng, X)), y[~model.outliers_]) <= 0.1
        y[X[:, 0] > np.quantile(X[:, 0], 0.85)] = np.nan
        model = RobustRegressor(missing="drop").fit(X, y, weights)
        for mend in (steadfit.smooth, steadfit.repair):
            filled = mend(X, y, sample_weight=weights)
            assert excess(filled, y[np.isfinite(y) & ~model.outliers_]) <= 0.1


@pytest.mark.parametrize("flicker", [0, 1e-4])
@pytest.mark.parametrize("days", [8, 40])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_floor_or_a_cap_holds_in_a_gap(flicker, days, sign):
    rng, x = np.random.default_rng(days), np.arange(48.0 * days)
    sun = np.sin(x * np.pi / 24).clip(0) * np.repeat(rng.uniform(0.2, 1, days), 48)
    y = sun * rng.uniform(0.9, 1, len(x)) + flicker * rng.random(len(x))
    y[155:250] = np.nan
    for mend in (steadfit.smooth, steadfit.repair):
        assert (sign * mend(x, sign * y)).min() >= -10 * flicker


@every_width
def test_a_line_goes_on_beyond_the_box(features):
    X = np.random.default_rng(0).integers(4, size=(600, features)) * 1.0
    slopes = np.arange(1.0, features + 1)
    model = RobustRegressor(extrapolate="linear").fit(X, X @ slopes)
    far = np.full((2, features), [[-10.0], [20.0]])
    assert_allclose(model.predict(far), far @ slopes, rtol=1e-4)
    assert_allclose(model.gradient(far), [slopes, slopes], rtol=1e-4)


def test_a_dropped_end_gets_no_invented_move():
    for seed in range(40):
        y = np.cumsum(np.random.default_rng(seed).normal(size=40))
        mended = steadfit.repair(np.arange(40), np.where(np.arange(40) < 32, y, 1000))
        assert np.abs(mended[32:] - y[31]).max() < 5


@pytest.mark.parametrize("days", [8, 30])
def test_a_phase_that_was_never_seen_gets_no_season(days):
    hour = np.arange(96 * days) % 96 / 4
    sun = np.sin((hour - 6) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.03, len(hour))
    night = np.abs(hour - 12) > 6
    filled = steadfit.repair(np.arange(len(hour)), np.where(night, np.nan, sun))
    assert filled[night].max() < 0.2


@every_width
@pytest.mark.parametrize("hair", ["float32", 1e-6, 1e-12])
def test_moving_tied_x_by_a_hair_hardly_moves_the_fit(features, hair):
    for rng, X, y, weights in problems("tied", features):
        if hair == "float32":
            moved = np.where(rng.random(X.shape) < 0.5, X.astype(np.float32), X)
        else:
            moved = X + hair * np.ptp(X) * rng.uniform(-0.5, 0.5, X.shape)
        queries = in_box(rng, X)
        before, after = (RobustRegressor().fit(x, y, weights).predict(queries) for x in (X, moved))
        assert np.abs(after - before).max() < 0.1 * np.ptp(y)
        for mend in (steadfit.smooth, steadfit.repair):
            before, after = (mend(x, y, sample_weight=weights) for x in (X, moved))
            assert np.abs(after - before).max() < 0.1 * np.ptp(y)


@pytest.mark.parametrize("length", [12, 40, 300])
@pytest.mark.parametrize("bursts", [2, 30])
def test_bursts_of_samples_are_no_ties(length, bursts):
    within = np.tile(np.linspace(0, 1, length), bursts * 300 // length)
    x = 1e8 * (np.arange(len(within)) // length) + within
    y = np.sin(2 * within) + np.random.default_rng(0).normal(0, 0.02, len(x))
    fitted = RobustRegressor().fit(x[:, None], y).predict(x[:, None])
    assert rmse(fitted, np.sin(2 * within)) < 0.05


@pytest.mark.parametrize("rows", [13, 100, 5000])
def test_a_logarithmic_scale_has_no_ties(rows):
    x = np.logspace(-12, 0, rows)
    assert rmse(steadfit.smooth(x, np.log10(x)), np.log10(x)) < 0.3


@every_design
@every_width
def test_a_constant_column_changes_nothing(design, features):
    for rng, X, y, weights in problems(design, features, (60, 400)):
        y[rng.choice(len(y), 3)] += 5
        at = rng.integers(features + 1)
        padded = np.insert(X, at, 7, axis=1)
        plain, model = (RobustRegressor().fit(x, y, weights) for x in (X, padded))
        model = pickle.loads(pickle.dumps(model))
        assert_array_equal(model.outlier_scores_, plain.outlier_scores_)
        assert_array_equal(model.predict_interval(padded), plain.predict_interval(X))
        assert_array_equal(model.judge(padded, y), plain.judge(X, y))
        assert_array_equal(model.gradient(padded), np.insert(plain.gradient(X), at, 0, axis=1))
        assert_array_equal(np.delete(model.bandwidth_, at), plain.bandwidth_)
        assert_array_equal(np.delete(model.lipschitz_, at), plain.lipschitz_)
        for mend in (steadfit.smooth, steadfit.repair):
            assert_array_equal(*(mend(x, y, sample_weight=weights) for x in (X, padded)))


def test_a_constant_column_still_bounds_the_box():
    X = np.c_[np.full(50, 7.0), np.arange(50)]
    model = RobustRegressor([1, 9], lipschitz=[1e-9, 2], extrapolate="nan").fit(X, X[:, 1])
    assert_allclose(model.predict([[7, 20], [8, 20]]), [20, np.nan])


@pytest.mark.parametrize("design", ["even", "clustered", "tied"])
@every_width
@pytest.mark.parametrize("slope", [10, 1e3, -1e7])
def test_an_added_line_hides_no_spike(design, features, slope):
    for rng, X, y, weights in problems(design, features, (150, 1500)):
        rows = rng.choice(len(y), 3, replace=False)
        y[rows] += 30 * np.ptp(y) * rng.choice([-1, 1], 3)
        y += slope * (X / X.std(axis=0)).sum(axis=1)
        if weights is not None:
            weights[rows] = 1
        assert RobustRegressor().fit(X, y, weights).outliers_[rows].all()
        for mend in (steadfit.smooth, steadfit.repair):
            assert (np.abs(mend(X, y, sample_weight=weights) - y)[rows] > 20).all()


@pytest.mark.parametrize("features", [1, 2])
def test_a_stuck_patch_and_a_slope_limit_still_count_on_a_steep_line(features):
    rng = np.random.default_rng(0)
    X = rng.random((2000, features))
    y = 1e3 * X.sum(axis=1) + rng.normal(0, 0.01, len(X))
    stuck = np.linalg.norm(X - 0.5, axis=1) < 0.1
    model = RobustRegressor().fit(X, np.where(stuck, 500 * features, y))
    assert model.outliers_[stuck].mean() > 0.9
    assert_allclose(model.lipschitz_, 1e3, rtol=0.01)
    assert np.abs(RobustRegressor(lipschitz=900).fit(X, y).gradient(X)).max() < 900.001


def attacked(rng, X, y, q, height):
    """The labels with a ramp or a plateau on q rows, and which those are."""
    centre = X[rng.choice([X[:, 0].argmax(), X[:, 0].argmin(), rng.integers(len(X))])]
    distances = np.linalg.norm((X - centre) / X.std(axis=0), axis=1)
    rows = np.argsort(distances, kind="stable")[:q]
    ramp = 1 - distances[rows] / (distances[rows].max() + 1e-9)
    labels = y.copy()
    labels[rows] += height * ramp ** rng.choice([0, 1, 3]) * rng.choice([-1, 1], rng.choice([1, q]))
    return labels, np.isin(np.arange(len(y)), rows)


@every_design
@every_width
@pytest.mark.parametrize("share", [0.01, 0.1, 0.4])
def test_max_poison_confines_the_fit(design, features, share):
    for rng, X, y, weights in problems(design, features, (300,)):
        for height in (3, 100, 1e6, 1e12):
            labels, bad = attacked(rng, X, y, int(share * len(y)), height)
            q = int(np.sum(bad * (1 if weights is None else weights)))
            model = RobustRegressor(max_poison=q).fit(X, labels, weights)
            assert excess(model.predict(in_box(rng, X)), y[~bad]) <= 0.5
            mended = steadfit.repair(X, labels, sample_weight=weights, max_poison=q)
            assert excess(mended, y[~bad]) <= 0.5


@pytest.mark.parametrize("design", ["skewed", "remote"])
@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize("q", [5, 1000])
def test_max_poison_confines_the_fit_on_dask(design, features, q, monkeypatch):
    monkeypatch.setattr(steadfit._sampling, "MOST_ROWS", 2000)
    rng, X, y, _ = next(problems(design, features, (20_000,)))
    X = np.insert(X, 1, 7, axis=1)
    for height in (30, 1e12):
        labels, bad = attacked(rng, np.delete(X, 1, axis=1), y, q, height)
        parts = da.from_array(X, (5000, -1)), da.from_array(labels, 5000)
        model = steadfit.dask.fit(RobustRegressor(max_poison=q), *parts)
        assert excess(model.predict(in_box(rng, X)), y[~bad]) <= 0.5
        assert rmse(model.predict(X[~bad]), y[~bad]) < 0.5


@every_design
@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
def test_on_clean_data_the_guard_cuts_about_q_rows_at_most(design, features, share):
    rng, X, wave, _ = next(problems(design, features, (1500,)))
    decay = np.exp(-8 * X[:, 0] / np.median(X[:, 0]) / 2) + rng.normal(0, 0.02, len(X))
    for y in (wave, decay):
        assert RobustRegressor(max_poison=share).fit(X, y).outliers_.mean() < 1.1 * share + 0.01


@pytest.mark.parametrize(("period", "high", "share"), [(7, 2, 0.1), (24, 10, 0.2), (12, 1, 0.03)])
def test_the_guard_keeps_a_season_that_q_labels_could_not_have_made(period, high, share):
    x = np.arange(100.0 * period)
    y = 2.0 * (x % period < high) + np.random.default_rng(0).normal(0, 0.2, len(x))
    assert_allclose(RobustRegressor(max_poison=share).fit(x[:, None], y).periods_, [period])


@pytest.mark.parametrize("lipschitz", ["auto", 3])
@pytest.mark.parametrize("height", [10, 1e6, -1e12])
@pytest.mark.parametrize("q", [20, 150])
def test_a_sparse_tail_cannot_outvote_the_rest_in_the_papers_estimator(lipschitz, height, q):
    rng = np.random.default_rng(q)
    X = rng.exponential(0.3, (2000, 1))
    y = np.tanh(3 * X[:, 0] - 1) + rng.normal(0, 0.2, 2000)
    y[np.argsort(-X[:, 0])[:q]] = height
    model = LipschitzRegressor(lipschitz=lipschitz).fit(X, y)
    assert abs(model.predict([[0.2]])[0] - np.tanh(-0.4)) < 0.3


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_work_follows_the_rows_and_every_model_loads():
    run_python("""
        import pickle, resource, numpy as np, steadfit
        used = int(open("/proc/self/statm").read().split()[0]) * 4096
        resource.setrlimit(resource.RLIMIT_AS, (used + (300 << 20),) * 2)
        for seed in range(400):
            rng = np.random.default_rng(seed)
            x = np.cumsum(10 ** rng.uniform(0, rng.uniform(0, 14), rng.choice([3, 4, 9, 50])))
            period = np.ptp(x) * 10 ** rng.uniform(-9, -2, 2) if seed % 2 else "auto"
            noise = rng.choice(["independent", "correlated"])
            model = steadfit.RobustRegressor(period=period, noise=noise, n_threads=1)
            try:
                model.fit(x[:, None], rng.normal(size=len(x)))
            except ValueError as error:
                assert "period" in str(error)
                continue
            assert len(stored := pickle.dumps(model)) < 10**6
            assert np.isfinite(pickle.loads(stored).predict(x[:, None])).all()
    """)


@pytest.mark.parametrize("cycles", [100, 1e4, 1e8])
def test_a_given_period_serves_rows_that_are_many_cycles_apart(cycles):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, cycles, (1000, 1))
    expected = np.sin(2 * np.pi * X[:, 0])
    model = RobustRegressor(period=1).fit(X[:500], expected[:500] + rng.normal(0, 0.1, 500))
    assert rmse(model.predict(X[500:]), expected[500:]) < 0.15
