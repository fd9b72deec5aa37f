"""What RobustRegressor keeps, what it drops, and how close it comes to knowing the bad rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from steadfit import LipschitzRegressor, RobustRegressor, attacks, smooth
from support import truth, wave


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def nearest(X, centre, count):
    mask = np.zeros(len(X), bool)
    mask[np.argsort(np.linalg.norm(X - centre, axis=1))[:count]] = True
    return mask


@pytest.mark.parametrize("features", [1, 2, 3])
def test_clean_gaussian_noise_is_rarely_flagged(features):
    X, y = wave(5000, features, noise=1)
    assert RobustRegressor().fit(X, y).outliers_.mean() < 0.0005


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize(
    ("attack", "q"),
    [(attacks.random, 2500), (attacks.one_directional, 2000), (attacks.concentrated, 1000)],
)
def test_the_papers_attacks_cost_no_more_than_the_lost_rows(features, attack, q):
    X, y = wave(5000, features, noise=1)
    labels, poisoned = attack(X, y, q, rng=1)
    model = RobustRegressor().fit(X, labels)
    informed = RobustRegressor().fit(X[~poisoned], y[~poisoned])
    kept = X[~poisoned]
    assert model.outliers_[poisoned].mean() > 0.99
    assert rmse(model.predict(kept), truth(kept)) < 1.3 * rmse(informed.predict(kept), truth(kept))


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize(
    "fault",
    [
        lambda y, rng: y + 0.8,
        lambda y, rng: np.full_like(y, y[0]),
        lambda y, rng: rng.uniform(-1e6, 1e6, len(y)),
    ],
    ids=["shifted", "stuck", "junk"],
)
def test_a_faulty_patch_is_dropped_and_bridged(features, fault):
    X, y = wave(6000, features)
    patch = nearest(X, 0.3, 300)
    y[patch] = fault(y[patch], np.random.default_rng(0))
    model = RobustRegressor().fit(X, y)
    assert model.outliers_[patch].mean() > 0.97
    assert rmse(model.predict(X[patch]), truth(X[patch])) < 0.06


def test_two_patches_side_by_side_at_the_edge_are_both_dropped():
    X, y = wave(5000)
    y[X[:, 0] < 0.2], y[X[:, 0] < 0.1] = 3, -3
    assert RobustRegressor().fit(X, y).outliers_[X[:, 0] < 0.2].all()


@pytest.mark.parametrize(
    "curve",
    [
        lambda x: 3 * np.exp(-(((x - 0.4) / 0.004) ** 2)),
        lambda x: 8 * np.abs(x - 0.3),
        lambda x: np.sin(2 * np.pi * 100 * x) + 3 * x,
        lambda x: 3.0 * (x > 0.45),
    ],
    ids=["peak", "kink", "season", "step"],
)
def test_real_features_survive(curve):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=6000)
    model = RobustRegressor().fit(x[:, None], curve(x) + rng.normal(0, 0.1, len(x)))
    assert model.outliers_.mean() < 0.01
    assert rmse(model.predict(x[:, None]), curve(x)) < 0.07


def test_a_floor_is_not_a_stuck_sensor():
    hours = np.arange(24 * 120.0)
    sun = np.maximum(np.sin(2 * np.pi * (hours + 0.5) / 24), 0)
    power = sun * np.random.default_rng(0).normal(1, 0.03, len(sun))
    assert rmse(smooth(hours, power), sun) < 0.06


def test_a_rare_category_with_a_large_effect_is_kept():
    X, y = wave(2000)
    dummy = np.arange(2000) % 8 == 0
    features = np.column_stack([X, dummy])
    fitted = RobustRegressor().fit(features, y + 20 * dummy).predict(features)
    assert rmse(fitted, truth(X) + 20 * dummy) < 0.06


def test_noise_that_varies_is_followed():
    rng = np.random.default_rng(0)
    X = rng.beta(1, 2, (5000, 1))
    noise = 0.05 + X[:, 0]
    y = truth(X) + noise * rng.normal(size=len(X))
    model = RobustRegressor().fit(X, y)
    low, high = model.predict_interval([[0.05], [0.6]], kind="label")
    assert model.outliers_.mean() < 0.001
    assert_allclose((high - low) / (2 * 1.96), [0.1, 0.65], rtol=0.35)


@pytest.mark.parametrize(
    ("draw", "scale"),
    [(lambda rng, mean: rng.poisson(mean), 6), (lambda rng, mean: rng.binomial(1, mean), 1)],
    ids=["counts", "binary"],
)
def test_integer_labels_give_their_mean(draw, scale):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=4000)
    mean = scale * (0.5 + 0.4 * np.sin(6 * x))
    assert rmse(smooth(x, draw(rng, mean), threshold=100), mean) < 0.04 * scale


def test_stacked_copies_give_the_same_fit():
    X, y = wave(300, noise=0.3)
    stacked = RobustRegressor().fit(np.tile(X, (3, 1)), np.tile(y, 3))
    assert_allclose(stacked.predict(X), RobustRegressor().fit(X, y).predict(X), atol=1e-8)


def test_a_large_threshold_gives_the_mean_of_the_kept_rows():
    y = np.random.default_rng(0).gamma(4, 1, 2000)
    X = np.zeros((2000, 1))
    model = RobustRegressor(threshold=1e6).fit(X, y)
    assert_allclose(model.predict(X[:1]), y[~model.outliers_].mean())


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize("attack", ["cone", "bump"])
def test_a_given_limit_defends_where_no_jump_shows(features, attack):
    X, y = wave(6000, features, noise=0.5)
    if attack == "cone":
        y, _ = attacks.cone(X, y, 300, lipschitz=2 * np.pi, truth=truth(X), noise=0.5, rng=0)
    else:
        y = y + 4 * np.exp(-np.sum((X - 0.4) ** 2, axis=1) / (0.03 * features**1.5) ** 2)
    robust, paper = (
        rmse(make(lipschitz=2 * np.pi).fit(X, y).predict(X), truth(X))
        for make in (RobustRegressor, LipschitzRegressor)
    )
    assert robust <= 1.5 * paper
    assert robust < 0.2  # under half of the noise


def test_a_sharp_peak_in_exact_data_is_kept():
    x = np.linspace(0, 1, 500)
    peak = np.exp(-(((x - 0.5) / 0.02) ** 2))
    assert_allclose(smooth(x, peak), peak, atol=1e-3)


@pytest.mark.parametrize("far", [1e4, 1e20])
def test_one_far_feature_value_does_not_flatten_its_axis(far):
    X, y = wave(2000, 2)
    X[0, 0] = far
    assert rmse(RobustRegressor().fit(X, y).predict(X[1:]), truth(X[1:])) < 0.04


def test_a_long_season_has_no_jumps_by_chance():
    x = np.arange(100_000.0)
    y = np.sin(x / 32) + np.random.default_rng(0).normal(0, 0.2, len(x))
    assert RobustRegressor().fit(x[:, None], y).outliers_.mean() < 0.0005
