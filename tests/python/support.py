"""What the tests of the Python layer share."""

import subprocess
import sys
import textwrap
from functools import partial

import numpy as np
import pytest

import steadfit
from steadfit import baselines

ROBUST_ESTIMATORS = {
    "HuberKernelRegressor": steadfit.HuberKernelRegressor,
    "LipschitzRegressor": steadfit.LipschitzRegressor,
    "RobustRegressor": steadfit.RobustRegressor,
}
ESTIMATORS = {
    **ROBUST_ESTIMATORS,
    "NadarayaWatson": baselines.NadarayaWatson,
    "MedianOfMeans": partial(baselines.MedianOfMeans, random_state=0),
    "TrimmedMean": baselines.TrimmedMean,
}

every_estimator = pytest.mark.parametrize("make", ESTIMATORS.values(), ids=ESTIMATORS)
every_robust_estimator = pytest.mark.parametrize(
    "make", ROBUST_ESTIMATORS.values(), ids=ROBUST_ESTIMATORS
)


def truth(X):
    return np.sin(2 * np.pi * X).sum(axis=1)


def wave(rows=300, features=1, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(rows, features))
    return X, truth(X) + noise * rng.normal(size=rows)


def river(days, seed=0, swing=1.0):
    """Readings every 15 minutes, by their seconds: a daily cycle on slow weather."""
    rng, rows = np.random.default_rng(seed), np.arange(96 * days)
    weather = np.convolve(rng.normal(size=len(rows) + 399), np.hanning(400), "valid") / 24
    level = 10 + swing * (weather + np.sin(rows * np.pi / 48))
    return rows * 900.0, level + rng.normal(0, 0.01, len(rows))


def fitted_values(make, X, y, **params):
    return make(**params).fit(X, y).predict(X)


def run_python(code, *arguments):
    """Run code in a new interpreter, so that a hang or a crash fails one test. Gives its output."""
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


in_one_and_two_features = pytest.mark.parametrize("features", [1, 2])


def fit(X, y, **params):
    X = np.reshape(X, (len(y), -1))
    model = steadfit.RobustRegressor(**params).fit(X, y)
    return model, model.predict(X)


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def assert_kept(model, rows=slice(None), but=0.01):
    assert model.patches_.max() == -1
    assert model.outliers_[rows].mean() <= but
