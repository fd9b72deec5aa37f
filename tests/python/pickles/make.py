"""Stores small fitted models, with their answers to every query, in today's format.

    python tests/python/pickles/make.py answers[-NAME] [ESTIMATOR...]

writes format<N>/answers.pickle, and each model's saved file into format<N>/answers/, with some
answers as text for the C++ tests. It stores monitors beside them in the same way. A released
file is never rewritten: it shows that old models still open and answer as they did.
"""

import copy
import pickle
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd

import steadfit
from steadfit._inputs import Table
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


def with_levels(X, y):
    """The second column has four levels, and the first lacks some cells."""
    X = np.random.default_rng(0).uniform(size=(600, X.shape[1]))
    X[:, 1] = np.floor(4 * X[:, 1]) / 4
    y = np.sin(9 * X[:, 0] * X[:, 3]) + X[:, 1] + np.random.default_rng(1).normal(0, 0.1, len(X))
    X[::9, 0] = np.nan
    return X, y


def office(X, y):
    when = pd.date_range("2020-02-20", periods=1500, freq="h", tz="Europe/Berlin")
    noise = np.random.default_rng(0).normal(0, 0.1, len(when))
    return when.to_frame(name="office"), 3.0 * (abs(when.hour - 12) < 5) + noise


def with_text(X, y):
    return text_frame(X), y + (X[:, 0] > 0.5)


def text_frame(X):
    return pd.DataFrame({"site": np.where(X[:, 0] > 0.5, "kai", "Ålesund"), "load": X[:, 1]})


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
        (4, {"categorical_features": [1], "missing": "keep"}, with_levels),
        (4, {"missing": "keep", "monotonic_cst": {3: 1}, "max_poison": 0.02}, with_levels),
        (2, {}, with_text),
        (3, {}),
        (2, {"missing": "keep"}),
        (1, {"valid": (None, 8), "tolerance": 0.3, "max_patch": "20D"}),
        (1, {"extrapolate": "forecast"}, two_seasons),
        (1, {"extrapolate": "forecast", "noise": "correlated"}, office),
        (1, {"monotonic_cst": [1], "extrapolate": "linear"}),
        (2, {"monotonic_cst": [1, 0], "extrapolate": "linear"}),
        (4, {"monotonic_cst": [1, 0, -1, 0], "degree": 1}),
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


def as_fitted(model, X):
    """Queries are stored as arrays, since pandas does not promise to read its old pickles."""
    names = list(getattr(model, "feature_names_in_", ""))
    if names == ["office"]:
        return pd.DataFrame({"office": pd.to_datetime(X[:, 0], utc=True) + pd.Timedelta(days=40)})
    if names == ["site", "load"]:
        return text_frame(X)
    return as_frame(X) if names == FRAME_COLUMNS else X


def answers(model, X):
    """Every fitted attribute of the model, and its answer to every query, by name."""
    X = as_fitted(model, X)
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
        found["quantiles"] = model.predict_quantile(X, [0.01, 0.4, 0.9])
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
    lines = [
        answers_as_text(saved_file(path, number).name, model, X)
        for number, (model, X) in enumerate(fits)
        if isinstance(model, steadfit.RobustRegressor) and model.extrapolate != "nan"
    ]
    (path.with_suffix("") / "answers.txt").write_text("".join(lines))


def answers_as_text(name, model, X):
    """The name; then the queries as C++ takes them, and three answers, each after its size."""
    X = as_fitted(model, X[:4])
    rows = Table(X, text=True).rows(model._fit.axes)
    arrays = [rows, *model.predict(X, return_std=True), model.predict_quantile(X, [0.1, 0.9])]
    lists = [[array.size, *array.ravel().tolist()] for array in arrays]
    return " ".join([name, *(repr(value) for values in lists for value in values)]) + "\n"


def readings():
    """A seasonal log whose 650th row lies within a fault."""
    rows = np.arange(700)
    y = np.sin(rows * np.pi / 12) + rows * 7 % 11 / 100 + 5 * (abs(rows - 650) < 9)
    return np.datetime64("2020-01-01") + rows * np.timedelta64(1, "h"), np.where(
        rows == 680, -99, y
    )


def store_monitors(path):
    """Each with the rows that it has seen, and its verdicts on the next, before it learns again."""
    (x, y), stored = readings(), []
    path.with_suffix("").mkdir()
    for number, seen in enumerate([0, 5, 650]):
        monitor = steadfit.Monitor(300, valid=(-9, None), tolerance=0.01, max_patch="2D")
        monitor.update(x[:seen], y[:seen])
        monitor.save(saved_file(path, number))
        rows = slice(seen, seen + 40)
        stored.append((monitor, seen, tuple(copy.copy(monitor).update(x[rows], y[rows]))))
    with path.open("xb") as file:
        pickle.dump(stored, file, protocol=4)


def saved_file(path, number):
    return path.with_suffix("") / f"{number}.steadfit"


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format{FORMAT}"
    store(folder / f"{sys.argv[1]}.pickle", sys.argv[2:] or CASES)
    if not sys.argv[2:]:
        store_monitors(folder / "monitors.pickle")
