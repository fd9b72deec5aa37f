"""max_poison: whatever q labels say, the error stays bounded."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import steadfit
from steadfit import LipschitzRegressor, RobustRegressor, attacks
from support import rmse, truth, wave

SLOPE = 2 * np.pi
PROFILES = [np.ones_like, lambda u: 1 - u, lambda u: np.exp(-5 * u), lambda u: np.sin(9 * u)]


def random_attack(X, y, q, rng):
    """Of any shape, place, density and height. It may pick its rows by their noise."""
    centres = rng.random((rng.choice([1, 1, 2, 6, q // 4]), X.shape[1]))
    if len(centres) < 3 and rng.random() < 0.5:
        centres = centres.round()
    distances = np.linalg.norm(X[:, None] - centres, axis=2).min(axis=1)
    region = np.argsort(distances)[: int(q / rng.choice([1, 1, 0.75, 0.55, 0.3]))]
    height = rng.choice([-1, 1]) * 10 ** rng.choice([rng.uniform(-0.5, 1), rng.uniform(1, 300)])
    order = (y - truth(X))[region] * height if rng.random() < 0.5 else rng.random(len(region))
    rows = region[np.argsort(order)[:q]]
    profile = PROFILES[rng.integers(len(PROFILES))](distances[rows] / distances[region].max())
    labels = y.copy()
    labels[rows] = (y, truth(X))[rng.integers(2)][rows] + height * profile
    return labels


def worst_error(model, X, attacked):
    return max(rmse(model.fit(X, labels).predict(X), truth(X)) for labels in attacked)


@pytest.mark.parametrize(
    ("rows", "features", "noise", "q"),
    [(200, 1, 0.2, 10), (3000, 1, 1.0, 150), (1500, 1, 0.1, 200), (1500, 2, 0.2, 75)],
)
def test_a_search_finds_no_attack_far_worse_than_on_the_papers_estimator(rows, features, noise, q):
    X, y = wave(rows, features, noise)
    rng = np.random.default_rng(rows)
    attacked = [random_attack(X, y, q, rng) for _ in range(40)]
    told = {"threshold": noise, "lipschitz": SLOPE, "bound": 3}
    reference = min(
        worst_error(LipschitzRegressor(h * rows ** (-1 / (features + 2)), **told), X, attacked)
        for h in (0.5, 1)
    )
    assert worst_error(RobustRegressor(max_poison=q), X, attacked) < 2 * reference
    if q <= rows / 10:
        assert worst_error(LipschitzRegressor(), X, attacked) < 3 * reference


@pytest.mark.parametrize("features", [1, 2, 3])
@pytest.mark.parametrize("centres", [1, 12])
def test_no_height_of_bump_steers_the_chosen_values(features, centres):
    X, y = wave(3000, features, 0.3)
    at = np.random.default_rng(1).random((centres, features))
    clean = RobustRegressor(max_poison=0.05).fit(X, y)
    assert np.all((clean.lipschitz_ > SLOPE) & (clean.lipschitz_ < 2 * SLOPE))
    for height in (1, 10, 1e3, -1e300):
        labels, _ = attacks.bump(X, y, 150, height=height, centres=at)
        model = RobustRegressor(max_poison=0.05).fit(X, labels)
        assert np.all(model.lipschitz_ < 3 * clean.lipschitz_)
        assert np.all(model.bandwidth_ > clean.bandwidth_ / 5)
        assert model.threshold_ == pytest.approx(clean.threshold_, rel=0.2)
        assert np.all(np.abs(model.gradient(X)) <= 1.05 * model.lipschitz_)
        assert rmse(model.predict(X), truth(X)) < 0.3


@pytest.mark.parametrize("features", [1, 2, 5, 12])
@pytest.mark.parametrize("share", [0.02, 0.2, 0.45])
def test_the_fit_is_bounded_in_any_dimension_up_to_half_of_the_rows(features, share):
    X, y = wave(1000, features, 0.3)
    rng = np.random.default_rng(0)
    for _ in range(6):
        labels = random_attack(X, y, int(1000 * share), rng)
        fitted = RobustRegressor(max_poison=share).fit(X, labels).predict(X)
        assert np.abs(fitted).max() < 20 * np.abs(y).max()


def test_labels_that_set_the_working_units_cannot_erase_the_others():
    X = np.linspace(0, 1, 5120)[:, None]
    y = truth(X) + np.random.default_rng(0).normal(0, 0.1, len(X))
    for values in ([1e200, -1e200], [0, 1e-200]):
        labels = y.copy()
        labels[::11] = np.resize(values, len(labels[::11]))
        assert rmse(RobustRegressor(max_poison=0.1).fit(X, labels).predict(X), truth(X)) < 0.05


@pytest.mark.parametrize("features", [1, 2])
def test_what_is_cut_is_flagged_as_one_patch_with_its_true_scores(features):
    X, y = wave(4000, features)
    labels, _ = attacks.bump(X, y, 200, height=100, centres=[0.5] * features)
    model = RobustRegressor(max_poison=200).fit(X, labels)
    far = labels - y > 2
    assert model.outliers_[far].all()
    assert model.outliers_[labels == y].mean() < 0.02
    assert np.bincount(model.patches_[far] + 1)[1:].max() > 0.95 * far.sum()
    assert model.outlier_scores_.max() > 300


@pytest.mark.parametrize("height", [4, 6, 8, 12])
def test_the_rest_of_a_stuck_patch_goes_with_the_part_that_is_cut(height):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = rng.random((1500, 2))
        y = np.cos(8 * np.hypot(X[:, 0] - 0.4, X[:, 1])) + rng.normal(0, 0.25, len(X))
        stuck = np.linalg.norm(X - rng.uniform(0.2, 0.8, 2), axis=1) < 0.15
        y[stuck] = np.median(y[stuck]) + 0.25 * height
        plain, guarded = (RobustRegressor(max_poison=q).fit(X, y).outliers_ for q in (None, 0.07))
        assert guarded[stuck].mean() >= plain[stuck].mean() - 0.02


@pytest.mark.parametrize("height", [5, 8, 12])
@pytest.mark.parametrize("rows", [500, 2000])
def test_a_patch_goes_even_if_the_guard_cuts_honest_rows_beside_it(rows, height):
    X = np.linspace(0, 1, rows)[:, np.newaxis]
    y = np.sin(9 * X[:, 0]) + X[:, 0] + np.random.default_rng(rows).normal(0, 0.3, rows)
    q = rows * 7 // 100
    for centre in np.linspace(0.2, 0.8, 13):
        labels, bad = attacks.offset_patch(X, y, q, offset=0.3 * height, centre=centre)
        found = RobustRegressor().fit(X, labels).outliers_[bad].mean()
        assert RobustRegressor(max_poison=q).fit(X, labels).outliers_[bad].mean() > found - 0.1


@pytest.mark.parametrize("rows", [300, 5000])
@pytest.mark.parametrize("noise", [0.01, 0.3, 1])
@pytest.mark.parametrize("features", [1, 2])
def test_clean_waves_are_fitted_as_well_as_by_default(rows, noise, features):
    errors = np.zeros(2)
    for seed in range(3):
        X, y = wave(rows, features, noise, seed)
        models = RobustRegressor(), RobustRegressor(max_poison=0.05)
        errors += [rmse(model.fit(X, y).predict(X), truth(X)) for model in models]
    assert errors[1] < 1.25 * errors[0]


@pytest.mark.parametrize("height", [3, 1000])
@pytest.mark.parametrize(("rows", "kept"), [(50, False), (100, False), (600, True)])
def test_a_peak_on_many_more_rows_is_kept(height, rows, kept):
    X = np.linspace(0, 1, 2000)[:, None]
    peak, _ = attacks.bump(X, X[:, 0], rows, height=height, centres=0.5)
    y = peak + np.random.default_rng(0).normal(0, 0.1, len(X))
    top = RobustRegressor(max_poison=100).fit(X, y).predict([[0.5]])[0] - 0.5
    assert top == pytest.approx(height if kept else 0, abs=0.1 * height + 0.2)


@pytest.mark.parametrize("period", [12, 50, 300])
def test_a_fast_cycle_is_kept(period):
    x = np.arange(6000.0)
    cycle = np.sin(2 * np.pi * x / period)
    y = cycle + np.random.default_rng(0).normal(0, 0.3, len(x))
    assert (
        rmse(RobustRegressor(max_poison=0.05).fit(x[:, None], y).predict(x[:, None]), cycle) < 0.2
    )


def test_each_axis_gets_its_own_limit():
    X, y = wave(4000, 2)
    limits = RobustRegressor(max_poison=0.05).fit(X * [1, 100], y - truth(X[:, 1:])).lipschitz_
    assert SLOPE < limits[0] < 2 * SLOPE
    assert 100 * limits[1] < SLOPE / 5


@pytest.mark.parametrize("features", [1, 2])
def test_a_given_limit_still_holds_exactly(features):
    X, y = wave(2000, features)
    model = RobustRegressor(lipschitz=3, max_poison=0.1).fit(X, attacks.bump(X, y, 200, rng=0)[0])
    assert_array_equal(model.lipschitz_, 3)
    assert np.abs(model.gradient(X)).max() <= 3 * (1 + 1e-6)


def test_smooth_and_repair_see_the_trend_beneath_short_events():
    x = np.arange(5000.0)
    trend, dips = np.sin(x / 700), 3 * np.clip(2 - np.abs(x % 1000 - 500) / 10, 0, 1)
    y = trend - dips + np.random.default_rng(0).normal(0, 0.1, len(x))
    assert np.abs(steadfit.smooth(x, y, max_poison=0.05) - trend).max() < 0.1
    mended = steadfit.repair(x, y, max_poison=0.05)
    assert np.abs(mended - trend).max() < 0.7
    assert np.mean(mended != y) < 0.05


@pytest.mark.parametrize("features", [1, 2])
def test_it_holds_on_dask(features, monkeypatch):
    monkeypatch.setattr(steadfit._sampling, "MOST_ROWS", 4000)
    X, y = wave(40_000, features, 0.3)
    labels, _ = attacks.bump(X, y, 2000, height=1000, centres=[0.4] * features)
    parts = da.from_array(X, (10_000, -1)), da.from_array(labels, 10_000)
    model = steadfit.dask.fit(RobustRegressor(max_poison=2000), *parts)
    assert rmse(model.predict(X), truth(X)) < 0.15
    assert np.all(model.lipschitz_ < 2 * SLOPE)
    with pytest.raises(ValueError, match="max_poison must be less than half"):
        steadfit.dask.fit(RobustRegressor(max_poison=20_000), *parts)


def test_a_number_counts_weight_and_a_share_does_not_depend_on_its_scale():
    X, y = wave(1000)
    labels, _ = attacks.bump(X, y, 50, height=100, rng=0)
    expected = RobustRegressor(max_poison=50).fit(X, labels).predict(X)
    for budget in (150, 0.05):
        assert_allclose(RobustRegressor(max_poison=budget).fit(X, labels, 3).predict(X), expected)


def test_no_poison_is_the_default():
    X, y = wave()
    expected = RobustRegressor().fit(X, y).predict(X)
    for budget in (0, 0.0, 0.001):
        assert_array_equal(RobustRegressor(max_poison=budget).fit(X, y).predict(X), expected)


def test_the_papers_estimator_uses_given_values_as_they_are():
    X, y = wave()
    given = {"bandwidth": 0.05, "threshold": 0.2, "lipschitz": 7}
    fits = [LipschitzRegressor(**given, max_poison=q).fit(X, y).predict(X) for q in (None, 0.4)]
    assert_array_equal(*fits)


@pytest.mark.parametrize("kind", [RobustRegressor, LipschitzRegressor])
@pytest.mark.parametrize("bad", [-1, -0.1, 0.5, 1.0, 150, 10**30, np.nan, True, np.True_, "auto"])
def test_a_bad_budget_is_refused_by_name(kind, bad):
    with pytest.raises(ValueError, match="max_poison must"):
        kind(max_poison=bad).fit(*wave(300))


def test_trusting_every_row_contradicts_it():
    with pytest.raises(ValueError, match=r"threshold.*max_poison"):
        RobustRegressor(threshold=np.inf, max_poison=3).fit(*wave())
