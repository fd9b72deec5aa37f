"""Writes a small pickle of each named estimator, with its predictions, for today's format.

    python tests/python/pickles/make.py RobustRegressor ...

A released format's files are never rewritten: they show that old pickles still open.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

import steadfit
from steadfit._storage import FORMAT


def samples(features):
    rng = np.random.default_rng(features)
    X = rng.uniform(size=(40, features))
    y = np.sin(3 * X).sum(axis=1) + rng.normal(0, 0.1, 40)
    y[::13] = 9
    return X, y


def cases(name):
    """A date feature, and enough features for a neighbour graph; with a given limit too."""
    kind = getattr(steadfit, name, None) or getattr(steadfit.baselines, name)
    params = {"random_state": 0} if "random_state" in kind().get_params() else {}
    X, y = samples(1)
    dates = np.datetime64("2020-01-01", "s") + (1e7 * X).astype(int)
    for X, labels in ((dates, y), samples(4)):
        models = [kind(**params)]
        if kind is steadfit.RobustRegressor:
            models.append(kind(lipschitz=2.0))
        for model in models:
            yield model, X[:8], model.fit(X, labels).predict(X[:8])


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format{FORMAT}"
    folder.mkdir(exist_ok=True)
    for name in sys.argv[1:]:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(list(cases(name)), protocol=4))
