import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadfit import worst_case_band
from support import truth, wave


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.parametrize("q", [0, 5, 60])
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_it_covers_under_the_attack_that_is_worst_for_it(features, q, level):
    """The curve is the tip of the steepest cone, so that no slack is left. The attacker sinks the
    nearest labels that lie above it, which are the ones that hold the upper end up."""
    rng, missed, trials = np.random.default_rng(q), 0, 300
    for _ in range(trials):
        X = rng.uniform(-1, 1, (400, features))
        noise = rng.standard_cauchy(400) * rng.uniform(0, 0.1, 400)
        y = noise - np.abs(X).sum(axis=1)
        above = np.flatnonzero(noise > 0)
        y[above[np.argsort(np.linalg.norm(X[above], axis=1))[:q]]] = -1e9
        tip = np.zeros((1, features))
        low, high = worst_case_band(X, y, tip, max_poison=q, lipschitz=1, level=level)
        assert -10 < high[0] < 10
        missed += not low[0] <= 0 <= high[0]
    # One side may use half of the risk. The band is not so wide that it never misses.
    assert (level == 0.5) <= missed <= trials * (1 - level) / 2


def test_it_narrows_with_more_rows_and_less_poison():
    def width(rows, share):
        X, y = wave(rows, noise=1)
        low, high = worst_case_band(X, y, X[:50], max_poison=share, lipschitz=2 * np.pi)
        assert np.all((low < truth(X[:50])) & (truth(X[:50]) < high))
        return np.median(high - low)

    assert width(30_000, 0.0) < 0.5 < width(30_000, 0.05) < width(500, 0.05) < 4


def test_with_too_few_rows_it_is_infinite():
    low, high = worst_case_band(range(9), range(9), [4], max_poison=4, lipschitz=1)
    assert (low[0], high[0]) == (-np.inf, np.inf)


def test_the_order_of_tied_rows_changes_nothing():
    rng = np.random.default_rng(0)
    x, y = rng.integers(0, 3, 600), rng.standard_normal(600)
    order, options = np.argsort(y), {"max_poison": 3, "lipschitz": 1}
    expected = worst_case_band(x, y, [0, 1.5], **options)
    assert_array_equal(worst_case_band(x[order], y[order], [0, 1.5], **options), expected)
    assert expected[0][0] < 0 < expected[1][0] < 0.5


def test_each_feature_has_its_own_slope_and_may_be_dates():
    X, y = wave(500, 2)
    expected = worst_case_band(X, y, X[:5], max_poison=5, lipschitz=7)
    frame = pd.DataFrame({"at": pd.to_datetime(1e6 * X[:, 0], unit="s"), "x": 10 * X[:, 1]})
    found = worst_case_band(frame, y, frame[:5], max_poison=0.01, lipschitz=[7e-6, 0.7])
    assert_allclose(found, expected)
    with pytest.raises(ValueError, match="queries"):
        worst_case_band(frame, y, frame[["x", "at"]], max_poison=5, lipschitz=7)


@pytest.mark.parametrize(
    "bad",
    [
        *({"max_poison": value} for value in (-1, 0.5, 150, True, None)),
        *({"lipschitz": value} for value in (-1, np.inf, [1, 2], "auto")),
        *({"queries": value} for value in ([np.nan], [[1, 2]])),
        {"level": 1},
        {"y": np.full(300, np.nan)},
    ],
)
def test_bad_input_is_refused_by_name(bad):
    X, y = wave(300)
    arguments = {"X": X, "y": y, "queries": X, "max_poison": 3, "lipschitz": 1}
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        worst_case_band(**arguments | bad)
