"""Compare RobustRegressor(), untuned, with robust smoothers that each get their best setting.

Errors are mean test RMSE, divided by that of a fit which is told the poisoned rows. A peer's
setting is the one with the lowest mean error on the test points themselves.
"""

import argparse
import functools
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import lightgbm
import numpy as np
from fastlowess import Lowess
from numpy.typing import NDArray
from skmisc.loess import loess
from tqdm import tqdm
from vega_datasets import local_data

import steadfit
from steadfit import attacks

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rng = np.random.Generator
Method = Callable[[Array, Array, Array], Array]

SPANS = (0.03, 0.06, 0.1, 0.17, 0.28, 0.45, 0.75)
TEST_POINTS = 300


@dataclass(frozen=True)
class Split:
    X: Array
    y: Array
    X_test: Array
    y_test: Array
    noise: float


def synthetic(
    curve: Callable[..., Array], rows: int, features: int, noise: float
) -> Callable[[Rng], Split]:
    def draw(rng: Rng) -> Split:
        X, X_test = rng.random((rows, features)), rng.random((TEST_POINTS, features))
        return Split(X, curve(*X.T) + rng.normal(0, noise, rows), X_test, curve(*X_test.T), noise)

    return draw


def cars(rng: Rng) -> Split:
    """Fuel economy from weight and power (StatLib's 1983 cars), with a fifth held out."""
    table = local_data.cars()[["Weight_in_lbs", "Horsepower", "Miles_per_Gallon"]].dropna()
    values = rng.permutation(table.to_numpy(float))
    test, train = np.split(values, [len(values) // 5])
    return Split(train[:, :2], train[:, 2], test[:, :2], test[:, 2], 4.0)


SOURCES: dict[str, Callable[[Rng], Split]] = {
    "decay, N = 250, d = 1": synthetic(lambda x: 3 * np.exp(-3 * x) * np.cos(10 * x), 250, 1, 0.25),
    "resonance, N = 4000, d = 1": synthetic(
        lambda x: 2 / (1 + (25 * x - 9) ** 2) + x, 4000, 1, 0.15
    ),
    "sweep, N = 4000, d = 1": synthetic(lambda x: np.sin(6 / (x + 0.3)), 4000, 1, 0.4),
    "ripple, N = 3000, d = 2": synthetic(
        lambda u, v: np.cos(8 * np.hypot(u - 0.4, v)), 3000, 2, 0.25
    ),
    "twist, N = 1500, d = 3": synthetic(
        lambda u, v, w: np.sin(3 * u + 2 * v * w) + w, 1500, 3, 0.2
    ),
    "cars, N = 314, d = 2": cars,
}


def swapped(split: Split, rng: Rng) -> tuple[Array, Mask]:
    mask = rng.random(len(split.y)) < 0.15
    labels = split.y.copy()
    labels[mask] = rng.permutation(labels[mask])
    return labels, mask


def one_sided(split: Split, rng: Rng) -> tuple[Array, Mask]:
    value = split.y.max() + 5 * split.noise
    return attacks.one_directional(split.X, split.y, len(split.y) // 3, value=value, rng=rng)


def shifted(split: Split, rng: Rng) -> tuple[Array, Mask]:
    centre = [np.quantile(column, rng.uniform(0.2, 0.8)) for column in split.X.T]
    rows = round(0.07 * len(split.y))
    return attacks.offset_patch(split.X, split.y, rows, offset=8 * split.noise, centre=centre)


ATTACKS: dict[str, Callable[[Split, Rng], tuple[Array, Mask]]] = {
    "clean": lambda split, _: (split.y, np.zeros(len(split.y), bool)),
    "swapped": swapped,
    "one-sided": one_sided,
    "shifted": shifted,
}


def by_column(X: Array) -> Array:
    """scikit-misc reads a matrix column by column, whatever its layout."""
    return X.T.ravel().reshape(X.shape)


def fit_loess(span: float, degree: int, robust: bool, X: Array, y: Array, Q: Array) -> Array:
    # Its fast surface is undefined outside the rows' box.
    inside = np.clip(Q, X.min(axis=0), X.max(axis=0))
    family = "symmetric" if robust else "gaussian"
    model = loess(by_column(X), y, span=span, degree=degree, family=family, iterations=10)
    model.control.statistics = "approximate"
    model.control.trace_hat = "approximate"
    if not robust:
        model.control.iterations = 1
    try:
        model.fit()
        return np.array(model.predict(by_column(inside)).values)
    except ValueError:  # too few rows in a window
        return np.full(len(Q), np.inf)


def fit_lowess(span: float, X: Array, y: Array, Q: Array) -> Array:
    order = np.argsort(X[:, 0])
    x = X[order, 0]
    fitted = Lowess(fraction=span, iterations=10, delta=span / 20).fit(x, y[order]).y
    return np.interp(Q[:, 0], x, fitted)


def fit_lightgbm(leaves: int, X: Array, y: Array, Q: Array) -> Array:
    settings = {"objective": "l1", "num_leaves": leaves, "verbose": -1, "num_threads": 1}
    return np.asarray(lightgbm.train(settings, lightgbm.Dataset(X, y), 150).predict(Q))


def loess_settings(robust: bool) -> list[Method]:
    return [functools.partial(fit_loess, s, degree, robust) for s in SPANS for degree in (1, 2)]


METHODS: dict[str, list[Method]] = {
    "steadfit": [lambda X, y, Q: steadfit.RobustRegressor().fit(X, y).predict(Q)],
    "robust loess": loess_settings(robust=True),
    "fastlowess": [functools.partial(fit_lowess, span) for span in SPANS],
    "LightGBM": [functools.partial(fit_lightgbm, leaves) for leaves in (4, 31)],
}


def best_error(settings: Sequence[Method], trials: Sequence[tuple[Split, Array, Array]]) -> float:
    def error(method: Method) -> float:
        residuals = [method(X, y, split.X_test) - split.y_test for split, X, y in trials]
        return float(np.mean([np.sqrt(np.mean(residual**2)) for residual in residuals]))

    return float(np.nanmin([error(method) for method in settings]))


def cases(trials: int) -> Iterator[tuple[str, str, float, dict[str, float]]]:
    for source, attack in tqdm([(s, a) for s in SOURCES for a in ATTACKS], unit="case"):
        poisoned, honest = [], []
        for seed in range(trials):
            rng = np.random.default_rng([seed, zlib.crc32(source.encode())])
            split = SOURCES[source](rng)
            labels, mask = ATTACKS[attack](split, rng)
            poisoned.append((split, split.X, labels))
            honest.append((split, split.X[~mask], labels[~mask]))
        informed = best_error(loess_settings(robust=False), honest)
        yield (
            source,
            attack,
            informed,
            {
                name: best_error(settings, poisoned) / informed
                for name, settings in METHODS.items()
                if name != "fastlowess" or split.X.shape[1] == 1
            },
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5, help="per case (default: 5)")
    rows = list(cases(parser.parse_args().trials))

    print("| data | attack | informed RMSE | " + " | ".join(METHODS) + " |")
    print("|---" * (3 + len(METHODS)) + "|")
    for source, attack, informed, ratios in rows:
        cells = [f"{ratios[name]:.2f}" if name in ratios else "" for name in METHODS]
        best = min(filter(None, cells), key=float)
        marked = [f"**{cell}**" if cell == best else cell for cell in cells]
        print(f"| {source} | {attack} | {informed:.3g} | " + " | ".join(marked) + " |")
    means = [
        np.exp(np.mean([np.log(r[3][name]) for r in rows if name in r[3]])) for name in METHODS
    ]
    print("| geometric mean | | | " + " | ".join(f"{mean:.2f}" for mean in means) + " |")


if __name__ == "__main__":
    main()
