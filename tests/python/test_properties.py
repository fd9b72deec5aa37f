"""Degenerate, extreme and non-finite input ends in a sound result or a clear error."""

import pickle
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import steadfit
from support import every_estimator

SEEDS = range(150)
HUGE = 1.7e308
EXTREMES = [0, 1, -1, 5e-324, 1e-300, 1e-9, 1.7e12, 1e300, HUGE, -HUGE]
SIZES = [1e-300, 1e-6, 0.3, 1, 1e6, 1e300]
NAMES_AN_ARGUMENT = re.compile(
    r"\b(X|y|sample_weight|bandwidth|threshold|lipschitz|grid|values|weights|spacing)\b"
)


def awkward(rng, size):
    """Finite values of one of several unpleasant kinds."""
    plain = rng.uniform(-1, 1, size)
    kinds = [
        plain,
        np.full(size, rng.choice(EXTREMES)),
        np.round(2 * plain),
        plain * rng.choice(EXTREMES),
        plain + rng.choice(EXTREMES),
        np.where(rng.uniform(size=size) < 0.1, rng.choice(EXTREMES, size), plain),
        rng.choice(EXTREMES, size),
        np.sign(plain) * 10.0 ** (300 * np.sort(plain)),
    ]
    return kinds[rng.integers(len(kinds))]


def awkward_problem(rng, most_features=6):
    rows = rng.choice([1, 2, 3, 7, 30, 200])
    features = min(rng.choice([1, 1, 2, 3, 6]), most_features)
    X = np.column_stack([awkward(rng, rows) for _ in range(features)])
    weights = np.abs(awkward(rng, rows)) if rng.uniform() < 0.3 else None
    return X, awkward(rng, rows), weights


def result_or_none(call, *arguments, **options):
    try:
        return call(*arguments, **options)
    except ValueError as error:
        assert NAMES_AN_ARGUMENT.search(str(error)), error
        return None


def check_answers(model, queries, y):
    values = model.predict(queries)
    assert np.isfinite(values).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(queries), values)
    if isinstance(model, steadfit.RobustRegressor):
        low, high = model.predict_interval(queries)
        assert (model.predict(queries, return_std=True)[1] >= 0).all()
        assert not np.isnan(model.gradient(queries)).any()
        assert not np.isnan(model.outlier_scores_).any()
    elif isinstance(model, steadfit.HuberKernelRegressor):
        low, high = model.certify(queries, 1)
    else:
        low, high = y.min(), y.max()
    slack = 1e-9 * np.abs(y).max()
    assert (low / 2 - slack <= values / 2).all()
    assert (values / 2 <= high / 2 + slack).all()


@every_estimator
def test_estimators(make):
    fits = 0
    for seed in SEEDS:
        print("seed", seed)
        rng = np.random.default_rng(seed)
        X, y, weights = awkward_problem(rng)
        tunable = sorted({"bandwidth", "threshold", "lipschitz"} & set(make().get_params()))
        params = {name: rng.choice(SIZES) for name in tunable if rng.uniform() < 0.2}
        model = result_or_none(make(**params).fit, X, y, weights)
        if model is not None:
            fits += 1
            far = awkward(rng, (5, X.shape[1]))
            check_answers(model, np.vstack([X[:20], far]), y)
    assert fits > len(SEEDS) / 2


@pytest.mark.parametrize("blank", [np.nan, np.inf, -np.inf])
@every_estimator
def test_a_value_that_is_not_finite_is_always_refused(make, blank):
    rng = np.random.default_rng(0)
    for which in (0, 1, 2):
        arrays = [rng.uniform(size=(20, 2)), rng.uniform(size=20), rng.uniform(size=20)]
        model = make().fit(*arrays)
        arrays[which].flat[rng.integers(20)] = blank
        with pytest.raises(ValueError, match=r"NaN|infinity"):
            make().fit(*arrays)
    with pytest.raises(ValueError, match=r"NaN|infinity"):
        model.predict([[0, blank]])


def test_smooth_answers_exactly_where_x_is_known():
    answers = 0
    for seed in SEEDS:
        print("seed", seed)
        rng = np.random.default_rng(seed)
        X, y, _ = awkward_problem(rng)
        for array in (X, y):
            array[rng.uniform(size=array.shape) < 0.05] = rng.choice([np.nan, np.inf])
        values = result_or_none(steadfit.smooth, X, y)
        if values is not None:
            answers += 1
            assert_array_equal(np.isfinite(values), np.isfinite(X).all(axis=1))
    assert answers > len(SEEDS) / 2


def test_the_projection_is_finite_and_within_its_limits():
    answers = 0
    for seed in SEEDS:
        print("seed", seed)
        rng = np.random.default_rng(seed)
        shape = tuple(rng.integers(1, 7, rng.integers(1, 4)))
        values, limit = awkward(rng, shape), rng.choice(SIZES)
        weights = np.abs(awkward(rng, shape)) if rng.uniform() < 0.5 else None
        result = result_or_none(steadfit.project_lipschitz, values, limit, weights=weights)
        if result is not None:
            answers += 1
            assert result.objective >= 0
            assert result.gap >= 0
            for axis in range(len(shape)):
                steps = np.abs(np.diff(result.values / 2, axis=axis))
                assert (steps <= limit / 2 + 1e-9 * np.abs(result.values).max()).all()
    assert answers > len(SEEDS) / 2


def test_plot_draws_whatever_was_fitted():
    for seed in SEEDS[:20]:
        print("seed", seed)
        X, y, _ = awkward_problem(np.random.default_rng(seed), most_features=2)
        model = result_or_none(steadfit.RobustRegressor().fit, X, y)
        ax = Figure().subplots()
        if model is not None and result_or_none(steadfit.plot, model, X, y, ax):
            ax.figure.draw_without_rendering()
            assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
