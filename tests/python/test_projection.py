import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog

from steadfit import HuberKernelRegressor, LipschitzRegressor, attacks, project_lipschitz


def random_problem(seed):
    """Grids of rank 1 to 4, with ties, zero weights and axes of length 1."""
    rng = np.random.default_rng(seed)
    rank = 1 + seed % 4
    shape = rng.integers(1, [40, 12, 6, 5][rank - 1], rank)
    values, limits = 3 * rng.standard_normal(shape), 10 ** rng.uniform(-2, 0.5, rank)
    if rng.random() < 0.5:
        values, limits = values.round(), np.ceil(2 * limits) / 2
    weights = [np.ones(shape), rng.integers(0, 3, shape), rng.lognormal(0, 3, shape)][seed % 3]
    weights.flat[0] = 1
    return values, limits, weights


def constraints(shape, limits):
    """A and b such that the limits read A g <= b."""
    index = np.arange(np.prod(shape)).reshape(shape)
    eye = sparse.identity(index.size, format="csr")
    steps = [
        eye[np.delete(index, 0, axis).ravel()] - eye[np.delete(index, -1, axis).ravel()]
        for axis in range(len(shape))
    ]
    bounds = np.repeat(limits, [step.shape[0] for step in steps])
    return sparse.vstack(steps + [-step for step in steps]), np.tile(bounds, 2)


def linear_programme(values, limits, weights):
    """In the variables plus and minus, where g = values + plus - minus."""
    A, b = constraints(values.shape, limits)
    return np.tile(weights.ravel(), 2), sparse.hstack([A, -A]), b - A @ values.ravel()


def check_against_highs(values, limits, weights):
    result = project_lipschitz(values, 4 * limits, spacing=0.25, weights=weights)
    optimum = linprog(*linear_programme(values, limits, weights)).fun
    assert result.objective == pytest.approx(optimum, rel=1e-7, abs=1e-9)
    assert result.objective == pytest.approx((weights * np.abs(result.values - values)).sum())
    assert 0 <= result.gap <= 1e-9 * (1 + optimum)
    A, b = constraints(values.shape, limits)
    assert (A @ result.values.ravel() <= b + 1e-12).all()


@pytest.mark.parametrize("seed", range(60))
def test_reaches_the_optimum_of_the_linear_programme(seed):
    check_against_highs(*random_problem(seed))


def test_reaches_the_optimum_from_a_coarse_start():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((301, 4)) + 5 * (np.arange(301) // 40 % 3 == 1)[:, None]
    check_against_highs(values, np.array([0.05, 0.08]), rng.integers(0, 4, values.shape))


@pytest.mark.parametrize("seed", range(0, 36, 3))
def test_returns_the_midpoint_of_the_least_and_the_greatest_minimiser(seed):
    values, limits, weights = random_problem(seed)
    cost, A, b = linear_programme(values, limits, weights)
    tilt = np.repeat([1, -1], values.size) / (4 * values.size)  # too slight to outweigh a node
    ends = [linprog(cost + sign * tilt, A, b).x.reshape(2, *values.shape) for sign in (1, -1)]
    plus, minus = np.mean(ends, axis=0)
    assert_allclose(project_lipschitz(values, limits).values, values + plus - minus, atol=1e-7)


@pytest.mark.parametrize(("h", "grid", "corrected"), [(0.03, [50], 0.17), (0.1, [20, 20], 0.4)])
def test_the_correction_repairs_the_papers_concentrated_attack(h, grid, corrected):
    def truth(X):
        return np.sin(2 * np.pi * X[:, 0]) + np.cos(2 * np.pi * X[:, 1:]).sum(axis=1)

    rng = np.random.default_rng(0)
    shared = {"bandwidth": h, "threshold": 1, "bound": 3}
    models = (
        HuberKernelRegressor(**shared),
        LipschitzRegressor(**shared, lipschitz=2 * np.pi, grid=grid, domain=[(0, 1)] * len(grid)),
    )
    errors = []
    for _ in range(30):
        X, queries = rng.random((10_000, len(grid))), rng.random((500, len(grid)))
        y, _ = attacks.concentrated(X, truth(X) + rng.standard_normal(10_000), 1000, rng=rng)
        errors.append([model.fit(X, y).predict(queries) - truth(queries) for model in models])
    rmse = np.sqrt(np.square(errors).mean(axis=2)).mean(axis=0)
    assert rmse == pytest.approx([0.95, corrected], rel=0.2)
