import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from steadfit import attacks

every_attack = pytest.mark.parametrize("attack", [getattr(attacks, n) for n in attacks.__all__])


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return rng.random((1000, 2)), rng.standard_normal(1000)


@every_attack
@pytest.mark.parametrize("q", [0, 100, 1000])
def test_changes_just_the_masked_labels_and_keeps_to_its_budget(attack, q, data):
    X, y = data
    X.flags.writeable = y.flags.writeable = False
    labels, mask = attack(X, y, q, rng=1)
    assert_array_equal(mask, labels != y)
    assert (q // 2 if attack is attacks.concentrated else q) <= mask.sum() <= q
    assert_array_equal(attack(X.tolist(), y.tolist(), q, rng=np.random.default_rng(1))[0], labels)


def test_scattered_attacks_draw_the_papers_labels(data):
    labels, mask = attacks.random(*data, 800, rng=0)
    assert set(labels[mask]) == {-10, 10}
    assert abs(labels[mask].mean()) < 1
    labels, mask = attacks.one_directional(*data, 800, rng=0, value=-3)
    assert set(labels[mask]) == {-3}
    labels, mask = attacks.gaussian(*data, 800, rng=0)
    assert stats.kstest(labels[mask] / 10, "norm").pvalue > 0.01


def test_patches_are_the_rows_nearest_to_their_centres():
    x, y = np.arange(10.0), np.ones(10)
    labels, _ = attacks.concentrated(x, y, 7, centres=[2, 7])
    assert labels.tolist() == [1, 10, 10, 10, 1, 1, -10, -10, -10, 1]
    labels, _ = attacks.offset_patch(x, y, 2, centre=5, offset=-4)
    assert labels.tolist() == [1, 1, 1, 1, -3, -3, 1, 1, 1, 1]


def test_a_bump_rises_smoothly_around_each_centre():
    x, y = np.arange(20.0), np.ones(20)
    labels, _ = attacks.bump(x, y, 6, centres=[3, 15], height=-4)
    assert labels[[1, 2, 3, 4, 5, 14, 15]] == pytest.approx([1, -1, -3, -1, 1, -1, -3])
    assert attacks.bump(x, y, 5, centres=7)[1].nonzero()[0].tolist() == [5, 6, 7, 8, 9]
    for centres in ([], [[1, 2, 3]], [[1, np.nan]]):
        with pytest.raises(ValueError, match="centres must be one or more"):
            attacks.bump(np.c_[x, x], y, 5, centres=centres)


@pytest.mark.parametrize("attack", [attacks.bump, attacks.concentrated, attacks.offset_patch])
def test_patches_ignore_units_and_constant_features(attack, data):
    X, y = data
    assert_array_equal(attack(X * [1e-9, 1e300], y, 100, rng=2)[1], attack(X, y, 100, rng=2)[1])
    assert attack(np.c_[X[:, 0], np.ones(1000)], y, 100, rng=2)[1].sum() >= 50


def test_cone_looks_like_clean_data_from_another_function():
    rng = np.random.default_rng(0)
    x = rng.random(50_000)
    truth, noise, slope, q = np.sin(3 * x), 0.5, 6.0, 3000
    y = truth + noise * rng.standard_normal(len(x))
    labels, mask = attacks.cone(
        x, y, q, rng=rng, lipschitz=slope, centre=0.5, truth=truth, noise=noise
    )

    # The fewest changes that can lift a normal label is the total variation distance.
    lifts = np.maximum(np.linspace(0.5, 1.5, 101)[:, None] - slope * np.abs(x - 0.5), 0)
    changes = (2 * stats.norm.cdf(lifts / noise / 2) - 1).sum(axis=1)
    lift = lifts[np.abs(changes - q).argmin()]
    under = lift > 0
    assert mask[under].mean() < 0.5
    assert stats.kstest((labels - truth - lift)[under] / noise, "norm").pvalue > 0.01
    assert stats.kstest((labels - truth)[under] / noise, "norm").pvalue < 1e-9


@every_attack
@pytest.mark.parametrize(
    ("X", "y", "q", "message"),
    [
        ([1, 2], [1, 2], 3, "q must be at most 2, got 3"),
        ([1, 2], [1, 2], -1, "q must"),
        ([1, 2], [1, 2], 0.5, "q must"),
        ([1, 2], [1], 1, "y must have one value per row"),
        ([1, np.nan], [1, 2], 1, "X contains NaN"),
        ([1, 2], [1, np.inf], 1, "y contains infinity"),
        ([], [], 0, "X has 0"),
    ],
)
def test_bad_data_is_named(attack, X, y, q, message):
    with pytest.raises(ValueError, match=message):
        attack(X, y, q)


@pytest.mark.parametrize(
    ("attack", "name", "value"),
    [
        (attacks.random, "magnitude", 0),
        (attacks.one_directional, "value", np.nan),
        (attacks.concentrated, "centres", [0.5, 0.5]),
        (attacks.gaussian, "scale", -1),
        (attacks.offset_patch, "centre", [0, np.inf]),
        (attacks.cone, "lipschitz", [1, 2, 3]),
        (attacks.cone, "truth", [1]),
        (attacks.cone, "noise", 0),
    ],
)
def test_a_bad_option_is_named(attack, name, value, data):
    with pytest.raises(ValueError, match=name):
        attack(*data, 10, **{name: value})
