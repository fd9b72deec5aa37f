"""Noise that is not Gaussian is ordinary, and no poison."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from steadfit import RobustRegressor
from support import assert_kept, fit, in_one_and_two_features, rmse, truth, wave


@in_one_and_two_features
@pytest.mark.parametrize(
    ("draw", "scale"),
    [("poisson", 0.3), ("poisson", 2), ("poisson", 30), ("binomial", 0.03), ("binomial", 0.19)],
)
def test_counts_and_events_get_their_mean(features, draw, scale):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(5000, features))
    mean = scale * (1 + 0.6 * truth(X) / features)
    y = rng.poisson(mean) if draw == "poisson" else rng.binomial(1, mean)
    model, fitted = fit(X, y)
    assert_kept(model, y > 0, but=0.005)
    assert_allclose(fitted.mean(), y.mean(), rtol=0.03)
    assert rmse(fitted, mean) < 0.12 * y.std()


@pytest.mark.parametrize("features", [2, 4, 10])
@pytest.mark.parametrize("noise", [0.2, 0.7])
def test_whole_number_ratings_are_not_taken_for_stuck(features, noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, features))
    quality = 5.5 + 0.7 * X[:, 0] - 0.4 * X[:, 1]
    model, fitted = fit(X, np.round(quality + rng.normal(0, noise, len(X))))
    assert_kept(model)
    assert rmse(fitted, quality) < 0.15


@in_one_and_two_features
@pytest.mark.parametrize("tails", ["student", "laplace"])
def test_heavy_tails_are_noise(features, tails):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(4000, features))
    noise = rng.standard_t(3, len(X)) if tails == "student" else rng.laplace(size=len(X))
    model, fitted = fit(X, truth(X) + 0.2 * noise)
    assert_kept(model, but=0.02)
    assert rmse(fitted, truth(X)) < 0.03 * features


@pytest.mark.parametrize(("features", "bursts"), [(1, 20), (2, 2)])
def test_bursts_of_loud_noise_are_kept(features, bursts):
    X, y = wave(5000, features, noise=1)
    loud = (bursts * X[:, 0] + 0.4) % 1 < 0.25
    model, fitted = fit(X, truth(X) + (y - truth(X)) * np.where(loud, 0.5, 0.05))
    assert_kept(model, loud, but=0.05)
    assert rmse(fitted, truth(X)) < 0.06 * features
    low, high = model.predict_interval(X, kind="label")
    assert np.median((high - low)[loud]) > 4 * np.median((high - low)[~loud])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("skew", [1, 2])
def test_a_skewed_tail_is_noise_and_spikes_beyond_it_are_not(sign, skew):
    X, _ = wave(3000)
    y = truth(X) + sign * np.random.default_rng(1).lognormal(0, skew, len(X))
    assert_kept(fit(X, y)[0], but=0.05)
    spikes = np.arange(len(y)) % 12 == 0
    model, _ = fit(X, y + sign * 3 * np.ptp(y) * spikes)
    assert model.outliers_[spikes].all()
    assert model.outliers_[~spikes].mean() < 0.05


def test_a_short_series_whose_second_half_is_far_louder_is_rarely_harmed():
    x = np.arange(60.0)
    noises = np.random.default_rng(0).normal(size=(50, 60)) * np.where(x < 30, 0.02, 1)
    flagged = np.array([fit(x, 0.05 * x + noise)[0].outliers_.mean() for noise in noises])
    assert np.mean(flagged > 0.1) <= 0.1


@in_one_and_two_features
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("dry", [0.3, 0.4, 0.5, 0.55, 0.8])
def test_amounts_among_many_exact_zeros_are_kept(features, tied, dry):
    rng = np.random.default_rng(1)
    X = rng.random((3000, features))
    X = np.round(X * 20 / features**2) if tied else X
    rain = np.where(rng.random(3000) < dry, 0, rng.gamma(0.8, 1 + X[:, 0] / X.max()))
    assert fit(X, rain)[0].outliers_.mean() < 0.1
    assert fit(X, -rain)[0].outliers_.mean() < 0.1


def test_trusting_every_row_gives_the_mean_of_skewed_noise_and_follows_no_spike():
    X, _ = wave(30_000)
    y = truth(X) + np.random.default_rng(1).lognormal(-1.125, 1.5, len(X))
    _, fitted = fit(X, y, threshold=np.inf)
    assert np.abs(fitted - truth(X) - 1).max() < 0.4


@pytest.mark.parametrize("seed", [1, 3, 10, 11])
def test_a_heavy_row_is_no_less_noisy(seed):
    X, y = wave(30_000)
    weights = np.random.default_rng(seed).lognormal(0, 2, len(y))
    model = RobustRegressor().fit(X, y, sample_weight=weights)
    assert_kept(model)
    assert np.abs(model.predict(X) - truth(X)).max() < 0.15
