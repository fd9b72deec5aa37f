"""Parameters reach the core as given, and bad ones are refused by name."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import steadfit
from steadfit import HuberKernelRegressor, LipschitzRegressor, baselines, project_lipschitz
from support import ESTIMATORS, every_estimator, every_robust_estimator, fitted_values, wave

X, Y = wave(features=2)

NOT_POSITIVE = [0, -1.5, np.nan, np.inf, "wide", None, True, 1j, 10**400]
NOT_PER_AXIS = [*NOT_POSITIVE, [], [1, 2, 3], [1, -1], [[1, 2]], ["auto", 1]]
BAD_VALUES = {
    "period": ["weekly", -1, 0, np.nan, [7, "x"]],
    "categorical_features": [[2], [-1], ["size"], [0.5], [[0]], [True]],
    "bandwidth": NOT_PER_AXIS,
    "lipschitz": NOT_PER_AXIS,
    "threshold": [*NOT_POSITIVE, [1, 2]],
    "bound": [0, -1, np.nan, "auto", (2, 1), (0, np.nan), (1, 2, 3), ("low", 1)],
    "valid": [1, "auto", (2, 1), (0, np.nan), (1, 2, 3), (50, 60)],
    "monotonic_cst": [1, [1], [1, 2], [1, 0.5], ["up", 0], {"load": 1}, {5: 1}, [1, np.nan]],
    "tolerance": [-1, np.nan, np.inf, None, "1"],
    "kernel": ["gaussian", None, 0, ["uniform"]],
    "grid": [0, -3, 2.5, None, [], [5, 5, 5], 10**6, 2**62, 10**30],
    "domain": [(0, 1), [(0, 1)], [(1, 0), (0, 1)], [(0, np.inf), (0, 1)], [("a", "b")] * 2, 5],
    "degree": [-1, 3, 1.5, None, 10**30],
    "missing": ["ignore", None],
    "extrapolate": ["cubic", None],
    "max_patch": [-1, -0.5, 1.5, np.nan, np.inf, None, True, "all", [5], 10**30],
    "max_poison": [-1, -0.5, 0.5, np.nan, True, "auto", [5], 10**30],
    "noise": ["white", None, 0],
    "groups": [0, -1, 2.5, 10**6],
    "trim": [-0.1, 0.5, np.nan, "auto"],
    "random_state": [-1, "seed", 0.5],
    "n_threads": [0, -1, 1.5, "auto", 10**30],
}


@pytest.mark.parametrize(
    ("estimator", "name"),
    [(estimator, name) for estimator, make in ESTIMATORS.items() for name in make().get_params()],
)
def test_a_bad_value_is_refused_by_name(estimator, name):
    for value in BAD_VALUES[name]:
        if (estimator, name, value) == ("RobustRegressor", "threshold", np.inf):
            continue  # It trusts every row.
        with pytest.raises(ValueError, match=name):
            ESTIMATORS[estimator](**{name: value}).fit(X, Y)


@pytest.mark.parametrize(
    ("given", "used"),
    [
        (0.25, [0.25, 0.25]),
        (np.float32(0.25), [0.25, 0.25]),
        (np.array(1), [1, 1]),
        ((0.25, 1), [0.25, 1]),
        (np.array([0.25, 0.5]), [0.25, 0.5]),
    ],
)
@every_estimator
def test_a_given_bandwidth_is_used_as_given(make, given, used):
    assert_array_equal(make(given).fit(X, Y).bandwidth_, used)


@every_robust_estimator
def test_a_given_threshold_and_limit_are_used_as_given(make):
    assert make(threshold=0.7).fit(X, Y).threshold_ == 0.7
    if "lipschitz" in make().get_params():
        assert_array_equal(make(lipschitz=[7, 9]).fit(X, Y).lipschitz_, [7, 9])


@pytest.mark.parametrize("make", [HuberKernelRegressor, LipschitzRegressor, baselines.TrimmedMean])
def test_chosen_values_repeat_the_fit(make):
    model = make().fit(X, Y)
    chosen = {name: getattr(model, f"{name}_", value) for name, value in model.get_params().items()}
    assert_array_equal(fitted_values(make, X, Y, **chosen), model.predict(X))


@pytest.mark.parametrize(("bound", "low", "high"), [(0.5, -0.5, 0.5), ((-0.25, 1), -0.25, 1)])
def test_a_bound_is_a_size_or_a_pair(bound, low, high):
    free = fitted_values(HuberKernelRegressor, X, Y)
    assert_array_equal(fitted_values(HuberKernelRegressor, X, Y, bound=bound), free.clip(low, high))


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_the_random_state_decides_the_groups(source):
    first, again, other = (
        fitted_values(baselines.MedianOfMeans, X, Y, random_state=source(seed))
        for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("q", [-1, 1.5, None, 10**30])
def test_a_bad_q_is_refused(q):
    with pytest.raises(ValueError, match="q must be"):
        HuberKernelRegressor().fit(X, Y).certify(X, q)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": []}, r"values must be .* got shape \(0,\)"),
        ({"values": 1.0}, r"values must be .* got shape \(\)"),
        ({"values": np.broadcast_to(0.0, (10**6, 10**6))}, r"values must be .* nodes"),
        ({"values": [["a", "b"]]}, "values holds text"),
        ({"values": [1, np.nan]}, "values contains NaN"),
        ({"lipschitz": "auto"}, "lipschitz must be a number"),
        ({"spacing": []}, "spacing must be"),
        ({"weights": np.ones((3, 2))}, r"weights must have the shape of values, \(2, 3\)"),
    ],
)
def test_bad_arguments_to_the_projection_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        project_lipschitz(**{"values": np.ones((2, 3)), "lipschitz": 1, **arguments})


def test_the_projection_reads_any_layout():
    values = np.random.default_rng(0).integers(9, size=(4, 5)).T
    expected = project_lipschitz(values.tolist(), [1, 2], weights=(values + 1).tolist()).values
    assert_array_equal(project_lipschitz(values, [1, 2], weights=values + 1).values, expected)


def test_only_the_documented_names_are_public():
    public = {name for name in vars(steadfit) if not name.startswith("_")}
    assert public == {*steadfit.__all__, "dask"}  # a star import must not shadow Dask itself
    assert all(inspect.getdoc(getattr(steadfit, name)) for name in public)
