"""Stores small fitted models, with their answers to every query, in today's format.

    python tests/python/pickles/make.py answers[-NAME] [ESTIMATOR...]

writes format<N>/answers.pickle, and each model's saved file into format<N>/answers/. A released
file is never rewritten: it shows that old models still open and answer as they did.
"""

import pickle
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd

import steadfit
from steadfit._storage import FORMAT

FRAME_COLUMNS = ["when", "lag", "serial"]


def counts(X, y):
    return X, np.random.default_rng(0).poisson(np.minimum(y, 9).clip(0.1))


def stepped(X, y):
    return X, y + 4 * (X[:, 0] > np.sort(X[:, 0])[60])


def stuck(X, y):
    return X, np.where(X[:, 0] < 0.3, 20, y)


def seasonal(X, y):
    days = np.arange(len(y))
    weekly = y % 1 / 5 + days / 30 - 3 * (days % 7 == 6)
    return X.min() + days[:, np.newaxis] * np.timedelta64(36, "h"), np.where(days == 30, 9, weekly)


def calendar(X, y):
    """A season that grows with the level, on months of unequal length."""
    months = np.arange(len(y))
    swing = (1 + months / 20) * (1 + 0.3 * np.sin(months * np.pi / 6)) + y % 1 / 50
    return (np.datetime64("2016-01") + months[:, np.newaxis]).astype("M8[s]"), swing


def two_seasons(X, y):
    """Enough cycles that each stored one stands for several, with a hole."""
    hours = np.delete(np.arange(2800), np.s_[900:1000])
    load = np.sin(hours * np.pi / 12) - (hours // 24 % 7 == 6)
    when = X.min() + hours[:, np.newaxis] * np.timedelta64(1, "h")
    return when, load + np.random.default_rng(0).normal(0, 0.1, len(hours))


def long(X, y):
    """Enough rows that their scores are packed."""
    seconds = np.arange(66_000) * 150
    noise = np.random.default_rng(0).normal(0, 0.1, len(seconds))
    return X.min() + seconds[:, np.newaxis].astype("m8[s]"), np.sin(seconds / 1e6) + noise


def constant_column(X, y):
    return np.c_[X[:, 0], np.full(len(X), 0.5)], y


def one_row(X, y):
    return X[:1], y[:1]


def wide(X, y):
    X = np.random.default_rng(0).uniform(size=(3000, X.shape[1]))
    return X, X.sum(axis=1) + X[:, 0] * X[:, 1] + np.random.default_rng(1).normal(0, 1, len(X))


def weighted(X, y):
    return X, y, np.arange(len(y)) % 4


def as_frame(X):
    """Named columns of zoned dates, durations, and integers that a double cannot hold."""
    seconds = pd.to_timedelta((1e7 * X[:, :2]).astype(int).ravel(), unit="s")
    when = pd.Timestamp("2020-01-01", tz="UTC") + seconds[::2]
    serial = 2**60 + (1e6 * X[:, 2]).astype(np.int64)
    return pd.DataFrame(dict(zip(FRAME_COLUMNS, (when, seconds[1::2], serial), strict=True)))


def on_dask(X, y):
    return da.from_array(X, (40, -1)), da.from_array(y, 40)


# Per estimator: the number of features, the parameters, and what else `fit` is to be given. One
# feature is a column of dates, and three are a frame.
CASES = {
    "RobustRegressor": [
        (1, {}),
        (1, {"lipschitz": 2e-7, "extrapolate": "linear"}),
        (1, {"missing": "drop", "extrapolate": "nan", "degree": 0}),
        (1, {"max_patch": 12, "bound": (0.2, np.inf), "noise": "correlated"}),
        (1, {"threshold": np.inf, "bandwidth": np.timedelta64(9, "D")}),
        (2, {}),
        (2, {"max_patch": 0.2, "bound": 1.5}),
        (2, {"lipschitz": 20.0, "bandwidth": 4.0, "degree": 1, "threshold": 0.2}),
        (4, {"lipschitz": 2.0, "degree": 1}),
        (8, {"degree": 1}),
        (1, {}, counts),
        (1, {}, stepped),
        (1, {}, weighted),
        (1, {}, on_dask),
        (1, {}, seasonal),
        (1, {"noise": "correlated"}, seasonal),
        (1, {"period": [np.timedelta64(252, "h"), 3e6], "lipschitz": 2e-5}, seasonal),
        (13, {}, wide),
        (2, {}, counts),
        (2, {}, stuck),
        (3, {"degree": 1}),
        (1, {}, calendar),
        (1, {}, two_seasons),
        (1, {"max_poison": 0.05}, seasonal),
        (1, {"bandwidth": np.timedelta64(20, "D")}, seasonal),
        (1, {}, long),
        (1, {"max_poison": 15}),
        (2, {"max_poison": 15, "extrapolate": "linear"}),
        (5, {"max_poison": 15, "degree": 1}),
        (2, {}, on_dask),
        (2, {}, weighted),
        (2, {"extrapolate": "linear"}, constant_column),
        (2, {}, one_row),
    ],
    "HuberKernelRegressor": [
        (1, {}),
        (2, {"bound": 1.5, "kernel": "tricube"}),
        (8, {}),
        (3, {}, weighted),
    ],
    "LipschitzRegressor": [(1, {}), (2, {"lipschitz": 2.0, "grid": 6}), (8, {})],
    "NadarayaWatson": [(2, {})],
    "MedianOfMeans": [(2, {"random_state": 0})],
    "TrimmedMean": [(2, {})],
}


def answers(model, X):
    """Every fitted attribute of the model, and its answer to every query, by name."""
    if list(getattr(model, "feature_names_in_", "")) == FRAME_COLUMNS:
        X = as_frame(X)  # Only now, since pandas does not promise to read its old pickles.
    found = {name: value for name, value in vars(model).items() if name[0] != "_" == name[-1]}
    found["predict"] = model.predict(X)
    if isinstance(model, steadfit.RobustRegressor):
        found["std"] = model.predict(X, return_std=True)[1]
        found["interval"] = model.predict_interval(X, 0.9)
        found["label interval"] = model.predict_interval(X, kind="label")
        found["gradient"] = model.gradient(X)
        if hasattr(model, "trend"):
            found["trend"] = model.trend(X)
        if hasattr(model, "judge"):
            found["judge"] = model.judge(X, np.linspace(-1, 3, len(X)))
    if isinstance(model, steadfit.HuberKernelRegressor):
        found["certify"] = model.certify(X, 1)
    return found


def fit(name, features, params, change=lambda X, y: (X, y)):
    """The model, and queries inside and outside its rows' box."""
    rng = np.random.default_rng(features)
    X, queries = rng.uniform(size=(80, features)), rng.uniform(-0.1, 1.1, (12, features))
    y = np.sin(3 * X).sum(axis=1) + rng.normal(0, 0.1, len(X))
    y[::13] = 9
    y[np.argsort(np.linalg.norm(X - 0.5, axis=1))[:8]] += 5
    if params.get("missing") == "drop":
        y[5] = np.nan
    if features == 1:
        X, queries = (
            np.datetime64("2020-01-01", "s") + (1e7 * x).astype(int) for x in (X, queries)
        )
    if features == 3:
        X = as_frame(X)
    kind = getattr(steadfit, name, None) or getattr(steadfit.baselines, name)
    method = steadfit.dask.fit if change is on_dask else kind.fit
    return method(kind(**params), *change(X, y)), queries


def store(path, names):
    """Write the pickle, and beside it the folder of saved files."""
    fits = [fit(name, *case) for name in names for case in CASES[name]]
    path.with_suffix("").mkdir(parents=True)
    with path.open("xb") as file:
        pickle.dump([(model, X, answers(model, X)) for model, X in fits], file, protocol=4)
    for number, (model, _) in enumerate(fits):
        model.save(saved_file(path, number))


def saved_file(path, number):
    return path.with_suffix("") / f"{number}.steadfit"


if __name__ == "__main__":
    store(
        Path(__file__).parent / f"format{FORMAT}" / f"{sys.argv[1]}.pickle", sys.argv[2:] or CASES
    )
