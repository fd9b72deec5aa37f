"""The paper's synthetic data, attacks and estimators."""

from typing import Any

import numpy as np

from paper_experiments.session import Floats
from steadfit import HuberKernelRegressor, LipschitzRegressor, attacks, baselines

ROWS = 10_000
LIPSCHITZ = 2 * np.pi
BANDWIDTH = {1: 0.03, 2: 0.1}
GRID = {1: 50, 2: 20}
ATTACKS = {
    "random": attacks.random,
    "one-directional": attacks.one_directional,
    "concentrated": attacks.concentrated,
}
STYLES: dict[str, dict[str, Any]] = {
    "kernel": {"color": "tab:blue", "linestyle": ":"},
    "median of means": {"color": "tab:orange", "linestyle": "-."},
    "trimmed mean": {"color": "tab:green", "linestyle": (0, (5, 1, 1, 1, 1, 1))},
    "initial": {"color": "tab:purple", "linestyle": "--"},
    "corrected": {"color": "tab:red", "linestyle": "-"},
}


def truth(X: Floats) -> Floats:
    return np.sin(2 * np.pi * X[:, 0]) + np.cos(2 * np.pi * X[:, 1:]).sum(axis=1)


def draw(rows: int, d: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    X = rng.random((rows, d))
    return X, truth(X) + rng.standard_normal(rows)


def cell_centres(per_axis: int, d: int) -> Floats:
    """Where errors are measured."""
    centres = (np.arange(per_axis) + 0.5) / per_axis
    return np.stack(np.meshgrid(*[centres] * d), axis=-1).reshape(-1, d)


def errors(misses: Floats) -> Floats:
    """The L2 and the L-infinity error."""
    return np.array([np.sqrt(np.mean(misses**2)), np.abs(misses).max()])


def estimators(shared: dict[str, Any], threshold: float, seed: int = 0) -> dict[str, Any]:
    """The four that the corrected estimator is compared with, in the order of STYLES."""
    return {
        "kernel": baselines.NadarayaWatson(**shared),
        "median of means": baselines.MedianOfMeans(**shared, groups=20, random_state=seed),
        "trimmed mean": baselines.TrimmedMean(**shared, trim=0.2),
        "initial": HuberKernelRegressor(**shared, threshold=threshold),
    }


def synthetic_estimators(d: int, bandwidth: float, grid: int, seed: int = 0) -> dict[str, Any]:
    """All five, with T = 1 and M = 3. Each has one thread, since trials run in parallel."""
    shared = {"bandwidth": bandwidth, "bound": 3, "n_threads": 1}
    corrected = LipschitzRegressor(
        **shared, threshold=1, lipschitz=LIPSCHITZ, grid=grid, domain=[(0, 1)] * d
    )
    return {**estimators(shared, 1, seed), "corrected": corrected}
