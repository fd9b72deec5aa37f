"""What counts as poison by default, and the ordinary data that must come to no harm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import RobustRegressor
from support import assert_kept, fit, in_one_and_two_features, rmse, truth, wave


def distance(X, centre):
    return np.linalg.norm(X - centre, axis=1)


def nearest(X, centre, count):
    return np.argsort(np.argsort(distance(X, centre))) < count


def assert_dropped_as_patch(model, patch):
    assert (model.patches_[patch] >= 0).mean() > 0.95
    assert model.outliers_[model.patches_ >= 0].all()
    assert model.outliers_[~patch].mean() < 0.01


@in_one_and_two_features
@pytest.mark.parametrize("together", [1, 3])
def test_a_row_or_a_few_far_from_their_neighbours_are_dropped(features, together):
    X, y = wave(1500, features)
    bad = nearest(X, 0.25, together) | nearest(X, 0.7, together)
    y[bad] -= 1.5 * np.sign(y[bad])  # within the range of the other labels
    model, fitted = fit(X, y)
    assert model.outliers_[bad].all()
    assert model.outliers_[~bad].mean() < 0.005
    assert_allclose(fitted[bad], truth(X[bad]), atol=0.1)


@in_one_and_two_features
@pytest.mark.parametrize("shift", [-1.2, 1.2, 50])
def test_regions_that_jumps_enclose_are_dropped_and_numbered(features, shift):
    X, y = wave(4000, features)
    first, second = nearest(X, 0.3, 200), nearest(X, 0.7, 120)
    model, fitted = fit(X, y + shift * (first | second))
    assert_dropped_as_patch(model, first | second)
    assert {np.median(model.patches_[patch]) for patch in (first, second)} == {0, 1}
    assert rmse(fitted, truth(X)) < 0.03


@in_one_and_two_features
def test_one_repeated_label_that_a_jump_leads_to_is_dropped(features):
    X, y = wave(4000, features)
    patch = nearest(X, 0.45, 300)
    y[patch] = truth(X[patch]).min()  # it meets the curve on one side
    assert_dropped_as_patch(fit(X, y)[0], patch)


@in_one_and_two_features
def test_a_displaced_region_at_the_edge_is_kept(features):
    X, y = wave(4000, features)
    edge = X[:, 0] > 0.88
    model, fitted = fit(X, y + 2 * edge)
    assert_kept(model, edge, but=0.05)
    assert np.median(np.abs(fitted - truth(X) - 2)[edge]) < 0.1


@in_one_and_two_features
@pytest.mark.parametrize("fault", [lambda y: 0 * y + 1.5, lambda y: y + 30], ids=["stuck", "far"])
def test_a_region_at_the_edge_is_dropped_if_stuck_or_far_off(features, fault):
    X, y = wave(4000, features)
    edge = X[:, 0] > 0.88
    assert_dropped_as_patch(fit(X, np.where(edge, fault(y), y))[0], edge)


@in_one_and_two_features
def test_a_step_that_does_not_return_is_kept(features):
    X, y = wave(4000, features)
    step = 3 * (X[:, 0] > 0.6)
    model, fitted = fit(X, y + step)
    assert_kept(model, but=0.02)
    away = np.abs(X[:, 0] - 0.6) > 0.08
    assert rmse(fitted[away], (truth(X) + step)[away]) < 0.06


@in_one_and_two_features
@pytest.mark.parametrize("level", [3, 40])
def test_a_new_level_after_a_gap_in_x_is_kept(features, level):
    X, y = wave(2000, features)
    beyond = X[:, 0] > 0.85
    expected = truth(X) + level * beyond
    X[beyond, 0] += 0.5
    model, fitted = fit(X, y + level * beyond)
    assert_kept(model, beyond)
    assert rmse(fitted, expected) < 0.06


@pytest.mark.parametrize("deviations", [0, 2.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_reading_that_freezes_within_the_noise_is_dropped(deviations, seed):
    i = np.arange(3000)
    y = 5 * np.sin(i / 500) + np.random.default_rng(seed).normal(size=3000)
    frozen = (i >= 720) & (i < 840)
    assert_dropped_as_patch(fit(i, np.where(frozen, 5 + deviations, y))[0], frozen)


def test_a_high_patch_does_not_hide_a_low_one():
    X, y = wave(4000, noise=0.02)
    high, low = nearest(X, 0.75, 150), nearest(X, 0.2, 150)
    assert_dropped_as_patch(fit(X, y + 1.5 * high + 0.2 * low)[0], high | low)


@pytest.mark.parametrize("share", [0.3, 0.4, 0.5])
def test_a_load_that_is_on_for_much_of_the_time_is_kept(share):
    rng = np.random.default_rng(0)
    on = np.repeat(rng.permutation(100) < 100 * share, 40)
    assert_kept(fit(np.arange(4000), 100.0 * on + rng.normal(size=4000))[0])


def test_branches_that_overlap_give_no_patches():
    i = np.arange(3000)
    rng = np.random.default_rng(0)
    upper = rng.random(3000) < 0.5 + 0.2 * np.sin(i / 150)
    model, _ = fit(i, np.sin(i / 500) + 6 * upper + rng.normal(0, 0.3, 3000))
    assert (model.patches_ >= 0).mean() < 0.02


def test_a_sparse_tail_beyond_a_gap_in_x_is_kept():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(1e3, 1e5, 340), 10 ** rng.uniform(8.5, 13, 170)]
    y = x * rng.lognormal(0.3, 0.2, len(x))
    model, fitted = fit(x, y)
    assert_kept(model, x > 1e8, but=0.05)
    assert np.median(np.abs(fitted / y - 1)[x > 1e8]) < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_floor_that_the_curve_runs_into_at_the_end_is_kept(seed):
    x = np.arange(60.0)
    share = np.minimum(1 - x / 100, (50 - x) / 10) + np.random.default_rng(seed).normal(0, 0.04, 60)
    assert_kept(fit(x, np.where(x < 50, np.abs(share), 0))[0], but=0.02)


@pytest.mark.parametrize(
    ("features", "rows", "deviations"), [(2, 1000, 12), (2, 8000, -5), (3, 6000, 12)]
)
def test_a_patch_on_a_hilly_surface_is_dropped(features, rows, deviations):
    found = []
    for seed in range(6):
        X, y = wave(rows, features, seed=seed)
        patch = nearest(X, 0.4, rows // 16)
        y += truth(X[:, :2]) - truth(X) + 0.1 * deviations * patch
        dropped = fit(X, y, bandwidth=0.3)[0].patches_ >= 0
        assert dropped[~patch].mean() < 0.01
        found.append(dropped[patch].mean() > 0.95)
    assert sum(found) >= 6 - 2 * (features - 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_low_narrow_peak_on_a_hilly_surface_is_kept(seed):
    X, y = wave(10_000, 2, noise=0.2, seed=seed)
    peak = 2 * np.exp(-((distance(X, [0.75, 0.25]) / 0.05) ** 2))
    assert fit(X, y + peak, bandwidth=0.3)[0].patches_.max() == -1


def test_steps_of_a_common_size_are_kept_and_the_spikes_among_them_dropped():
    rng = np.random.default_rng(0)
    layers = np.repeat(rng.normal(0, 2, 40), rng.integers(30, 120, 40))
    x = np.arange(len(layers))
    spikes = x % 211 == 100
    model, fitted = fit(x, layers + rng.normal(0, 0.1, len(x)) + 3 * spikes)
    assert_kept(model, ~spikes)
    assert model.outliers_[spikes].mean() > 0.9
    assert np.median(np.abs(fitted - layers)) < 0.03


@in_one_and_two_features
def test_raised_regions_that_hold_over_a_third_of_the_rows_are_kept(features):
    X, y = wave(4000, features)
    raised = nearest(X, 0.29, 800) | nearest(X, 0.71, 800)
    model, fitted = fit(X, y + 2 * raised)
    assert_kept(model, but=0.025 * features)  # cells straddle the rims
    assert np.median(np.abs(fitted - truth(X) - 2)[raised]) < 0.1


@in_one_and_two_features
def test_spikes_in_a_raised_region_do_not_make_it_small_enough_to_drop(features):
    X, y = wave(4000, features)
    raised = nearest(X, 0.5, 1550)
    spikes = raised & (np.arange(4000) % 5 == 0)
    model, _ = fit(X, y + 8 * raised + spikes * np.resize([-3, 3], 4000))
    assert_kept(model, nearest(X, 0.5, 1000) & ~spikes)  # away from the rim


def test_ground_among_many_buildings_is_kept():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(8000, 2))
    lots, within = np.divmod(5 * X, 1)
    roofs = rng.uniform(3, 9, (5, 5))[tuple(lots.astype(int).T)]
    built = np.abs(within - 0.5).max(axis=1) < 0.35
    model, _ = fit(X, X[:, 0] + roofs * built + rng.normal(0, 0.05, len(X)))
    assert model.outliers_[~built].mean() < 0.05


@pytest.mark.parametrize(("features", "width"), [(1, 0.002), (1, 0.02), (2, 0.06)])
@pytest.mark.parametrize("height", [3, 100])
def test_a_peak_that_rows_climb_is_kept(features, width, height):
    X, y = wave(4000, features)
    peak = height * np.exp(-((distance(X, 0.4) / width) ** 2))
    model, fitted = fit(X, y + peak)
    assert_kept(model, peak > 0.1 * height, but=0.05)
    assert_allclose(fitted[peak.argmax()], (truth(X) + peak)[peak.argmax()], rtol=0.15)


@in_one_and_two_features
def test_a_peak_that_a_given_limit_forbids_is_dropped(features):
    X, y = wave(4000, features)
    peak = 5 * np.exp(-((distance(X, 0.4) / (0.01 * features**2)) ** 2))
    model, fitted = fit(X, y + peak, lipschitz=7)
    assert model.outliers_[peak > 3].mean() > 0.8
    assert np.abs(fitted - truth(X)).max() < 1


def test_the_tallest_line_of_a_spectrum_is_kept():
    x = np.arange(1500.0)
    lines = {200: 4, 450: 9, 700: 300, 1000: 6, 1300: 15}
    spectrum = sum(height * np.exp(-(((x - at) / 3) ** 2)) for at, height in lines.items())
    model, fitted = fit(x, spectrum + np.random.default_rng(0).normal(0, 0.2, len(x)))
    assert_kept(model, spectrum > 1, but=0)
    assert_allclose(fitted[list(lines)], list(lines.values()), rtol=0.15)


@pytest.mark.parametrize("direction", [1, -1], ids=["outbreak", "steep start"])
def test_counts_that_soar_at_an_end_are_kept(direction):
    weeks = np.arange(100.0)
    cases = np.random.default_rng(0).poisson(5 + np.exp(0.55 * (weeks - 85)))
    model, fitted = fit(direction * weeks, cases)
    assert not model.outliers_[-15:].any()
    assert_allclose(fitted[-4:], cases[-4:], rtol=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_twelve_points_on_a_rise_and_decay_are_followed(seed):
    hours = np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 18, 24])
    level = 10 * (np.exp(-0.12 * hours) - np.exp(-1.5 * hours))
    model, fitted = fit(hours, level + np.random.default_rng(seed).normal(0, 0.2, 12))
    assert not model.outliers_.any()
    assert rmse(fitted, level) < 0.05 * level.max() + 0.15


@in_one_and_two_features
@pytest.mark.parametrize(("low", "high"), [(0, None), (None, 0.5)], ids=["floor", "cap"])
def test_a_floor_or_a_cap_is_kept(features, low, high):
    X, y = wave(4000, features)
    model, fitted = fit(X, np.clip(y, low, high))
    assert_kept(model, but=0.02)
    assert rmse(fitted, np.clip(truth(X), low, high)) < 0.05


def test_sunny_and_cloudy_days_between_nights_of_zeros_are_kept():
    rng = np.random.default_rng(0)
    hours = np.arange(30 * 96) / 4
    sky = np.repeat(rng.choice([0.15, 0.5, 1], 30), 96)
    clouds = np.exp(np.convolve(rng.normal(0, 0.08, len(hours)), np.ones(6), "same"))
    power = np.round(4000 * sky * clouds * np.maximum(np.sin(2 * np.pi * (hours - 6) / 24), 0))
    model, fitted = fit(hours, power)
    assert_kept(model, but=0.02)
    assert fitted.min() > -0.03 * power.max()
    assert_allclose(fitted.reshape(30, -1).sum(1), power.reshape(30, -1).sum(1), rtol=0.1)


def test_a_fault_of_weeks_in_a_drifting_rounded_log_is_dropped():
    rng = np.random.default_rng(0)
    days = np.arange(24 * 200) / 24
    drift = np.cumsum(rng.normal(0, 0.004, len(days)))
    acidity = 8 + drift + 0.1 * np.sin(2 * np.pi * days) + rng.normal(0, 0.02, len(days))
    fault = (days >= 90) & (days < 107)
    assert_dropped_as_patch(fit(days, np.round(acidity - 1.2 * fault, 2))[0], fault)


@in_one_and_two_features
@pytest.mark.parametrize("shift", [1, -20])
def test_two_rows_in_five_pushed_one_way_cost_no_more_than_their_loss(features, shift):
    X, y = wave(5000, features)
    bad = np.random.default_rng(1).uniform(size=len(y)) < 0.4
    model, fitted = fit(X, y + features**2 * shift * bad)
    informed = RobustRegressor().fit(X[~bad], y[~bad]).predict(X)
    assert model.outliers_[bad].mean() > 0.99
    assert model.outliers_[~bad].mean() < 0.02
    assert rmse(fitted, truth(X)) < 1.3 * rmse(informed, truth(X))


def damaged(features, rows=3000):
    """A step that stays, a shifted patch, a stuck one and scattered poison."""
    X, y = wave(rows, features)
    y += 2 * (X[:, 0] > 0.9) + 1.5 * nearest(X, 0.25, rows // 20)
    y[nearest(X, 0.65, rows // 20)] = 0.5
    y[::50] += 6
    return X, y


def assert_same_fit(model, other, X, rows=slice(None)):
    """`other` was fitted to these `rows` of the data of `model`."""
    assert model.patches_.max() >= 1
    assert_array_equal(other.outliers_, model.outliers_[rows])
    assert_array_equal(other.patches_ >= 0, model.patches_[rows] >= 0)
    assert_allclose(other.predict(X, True), model.predict(X, True), atol=1e-6)


every_kind_of_fit = pytest.mark.parametrize(
    ("features", "noise"), [(1, "independent"), (1, "correlated"), (2, "independent")]
)


@every_kind_of_fit
@pytest.mark.parametrize("tied", [False, True])
def test_row_order_changes_nothing(features, noise, tied):
    X, y = damaged(features)
    X = np.round(X, 4 - features) if tied else X
    order = np.random.default_rng(1).permutation(len(y))
    model, shuffled = fit(X, y, noise=noise)[0], fit(X[order], y[order], noise=noise)[0]
    assert_same_fit(model, shuffled, X, order)
    assert_array_equal(shuffled.patches_, model.patches_[order])


@every_kind_of_fit
@pytest.mark.parametrize(("scale", "shift"), [(3e7, -1e9), (-7e-5, 0)])
def test_units_change_nothing(features, noise, scale, shift):
    X, y = damaged(features)
    model, fitted = fit(X, y, noise=noise)
    other, moved = fit(X * [86400, 1e-3][:features] + 17, y * scale + shift, noise=noise)
    assert_array_equal(other.outliers_, model.outliers_)
    assert_array_equal(other.patches_ >= 0, model.patches_ >= 0)
    assert_allclose((moved - shift) / scale, fitted, atol=1e-6)


@pytest.mark.parametrize(("x_unit", "scale", "shift"), [(2.54, 1, 0), (1, 1.8, 32), (1, -1, 0)])
def test_units_change_nothing_on_whole_numbers(x_unit, scale, shift):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        rows = rng.choice([40, 150, 600])
        x = np.round(rng.gamma(3, size=rows) * rng.choice([3, 20, 100]))
        share = x / x.max()
        y = 8 * np.sin(9 * share) + 15 * (abs(share - 0.4) < 0.04) + 10 * (share > 0.7)
        y = np.round(y + rng.standard_t(3, rows) + 25 * (rng.random(rows) < 0.05))
        (model, fitted), (other, moved) = fit(x, y), fit(x * x_unit, y * scale + shift)
        assert_array_equal(other.outliers_, model.outliers_, f"seed {seed}")
        assert_allclose((moved - shift) / scale, fitted, atol=1e-3, err_msg=f"seed {seed}")


@every_kind_of_fit
def test_threads_change_no_bit(features, noise):
    X, y = damaged(features, 70_000 if features == 1 else 6000)
    (one, first), (two, second) = (fit(X, y, noise=noise, n_threads=n) for n in (1, 2))
    assert one.patches_.max() >= 1
    assert_array_equal(first, second)
    assert_array_equal(one.patches_, two.patches_)
    assert_array_equal(one.outlier_scores_, two.outlier_scores_)


@every_kind_of_fit
def test_weights_are_copies(features, noise):
    X, y = damaged(features)
    weights = np.random.default_rng(1).integers(0, 4, len(y))
    copies = np.repeat(np.arange(len(y)), weights)
    weighted = RobustRegressor(noise=noise).fit(X, y, sample_weight=weights)
    assert_same_fit(weighted, fit(X[copies], y[copies], noise=noise)[0], X, copies)
