"""Compare RobustRegressor(), untuned, with robust smoothers that each get their best setting.

An error is test RMSE, divided by that of a loess which is told the poisoned rows. A peer's setting
is the one with the lowest mean error on a case's test points themselves. Where a case has several
attacks, each method is scored on the one that is worst for it. Prints Markdown tables.
"""

import argparse
import functools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import lightgbm
import numpy as np
from fastloess import Loess
from scipy.spatial import KDTree
from skmisc.loess import loess
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import accuracy_seasons
import accuracy_tables
import steadfit
from accuracy_cases import KINDS, Array, Trial

Method = Callable[[Array, Array, Array], Array]

SPANS = (0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6, 1.0)
LEAST_MAX_POISON = 0.05  # it is the true share of poison where that is more
ITERATIONS = 10  # of reweighting; the peers' defaults are too few for thick poison


def by_column(X: Array) -> Array:
    """scikit-misc reads a matrix column by column, whatever its layout."""
    return X.T.ravel().reshape(X.shape)


def holds_enough(span: float, degree: int, X: Array) -> bool:
    """Whether a window has two rows for each term of its polynomial."""
    terms = np.prod([(X.shape[1] + k) / k for k in range(1, degree + 1)])
    return bool(span * len(X) >= 2 * terms)


def fit_loess(robust: bool, span: float, degree: int, X: Array, y: Array, Q: Array) -> Array:
    if not holds_enough(span, degree, X):
        return np.full(len(Q), np.inf)
    family = "symmetric" if robust else "gaussian"
    model = loess(by_column(X), y, span=span, degree=degree, family=family)
    model.control.statistics = "approximate"
    model.control.trace_hat = "approximate"
    model.control.iterations = ITERATIONS if robust else 1
    # Its fast surface is undefined outside the rows' box.
    inside = np.clip(Q, X.min(axis=0), X.max(axis=0))
    try:
        model.fit()
        return np.array(model.predict(by_column(inside)).values)
    except ValueError:  # a window whose rows are tied
        return np.full(len(Q), np.inf)


def fit_fastloess(span: float, degree: int, X: Array, y: Array, Q: Array) -> Array:
    if not holds_enough(span, degree, X):
        return np.full(len(Q), np.inf)
    model = Loess(
        span,
        degree=("linear", "quadratic")[degree - 1],
        iterations=ITERATIONS,
        dimensions=X.shape[1],
        boundary_policy="noboundary",  # its default padding biases the ends
        parallel=False,
        retain_model=True,
    )
    return np.asarray(model.fit(X.ravel(), y).predict(Q.ravel()).y)


def fit_median(rows: int, X: Array, y: Array, Q: Array) -> Array:
    scale = X.std(axis=0)
    _, nearest = KDTree(X / scale).query(Q / scale, min(rows, len(X)))
    return np.median(y[nearest], axis=1)


def fit_lightgbm(leaves: int, X: Array, y: Array, Q: Array) -> Array:
    settings = {"objective": "l1", "num_leaves": leaves, "verbose": -1, "num_threads": 1}
    return np.asarray(lightgbm.train(settings, lightgbm.Dataset(X, y), 150).predict(Q))


def loess_settings(fit: Callable[..., Array], *first: bool) -> list[Method]:
    return [functools.partial(fit, *first, span, degree) for span in SPANS for degree in (1, 2)]


PEERS: dict[str, list[Method]] = {
    "scikit-misc": loess_settings(fit_loess, True),
    "fastloess": loess_settings(fit_fastloess),
    "local median": [functools.partial(fit_median, rows) for rows in (3, 7, 15, 31, 63, 127, 255)],
    "LightGBM": [functools.partial(fit_lightgbm, leaves) for leaves in (4, 31)],
}
METHODS = ["steadfit", "with max_poison", *PEERS]


@dataclass(frozen=True)
class Result:
    """Of one case. Each array has a value per method."""

    name: str
    informed: float
    mean: Array
    worst: Array


def best_errors(settings: Sequence[Method], trials: Sequence[Sequence[Trial]]) -> Array:
    """Each trial's RMSE under the worst attack, for the setting whose mean of that is lowest."""

    def under_worst(fit: Method) -> Array:
        errors = np.sqrt(
            [[np.mean((fit(t.X, t.y, t.X_test) - t.y_test) ** 2) for t in each] for each in trials]
        )
        return np.asarray(errors[errors.mean(axis=1).argmax()])

    errors = np.array([under_worst(fit) for fit in settings])
    return np.asarray(errors[np.nanargmin(errors.mean(axis=1))])


def measure(count: int, kind: str, number: int) -> Result:
    case = KINDS[kind][number]
    trials = [[case.draw(attack, seed) for seed in range(count)] for attack in case.attacks]
    honest = [[replace(t, X=t.X[~t.poisoned], y=t.y[~t.poisoned]) for t in each] for each in trials]
    poison = max(LEAST_MAX_POISON, *(t.poisoned.mean() for t in trials[0]))

    def fit_ours(max_poison: float | None, X: Array, y: Array, Q: Array) -> Array:
        return steadfit.RobustRegressor(max_poison=max_poison, **case.params).fit(X, y).predict(Q)

    ours = [[functools.partial(fit_ours, max_poison)] for max_poison in (None, poison)]
    with threadpool_limits(1):
        informed = best_errors(loess_settings(fit_loess, False), honest)
        errors = np.array([best_errors(settings, trials) for settings in [*ours, *PEERS.values()]])
    mean, worst = errors.mean(axis=1) / informed.mean(), (errors / informed).max(axis=1)
    return Result(case.name, informed.mean(), mean, worst)


def cells(mean: Array, worst: Array) -> list[str]:
    """The lowest mean is in bold."""
    shown = [f"{value:.2f}" for value in mean]
    marked = [f"**{text}**" if text == min(shown, key=float) else text for text in shown]
    return [f"{text} ({value:.1f})" for text, value in zip(marked, worst, strict=True)]


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    print("".join("| " + " | ".join(row) + " |\n" for row in rows))


def summary(kind: str, results: Sequence[Result]) -> list[str]:
    mean = np.exp(np.mean([np.log(result.mean) for result in results], axis=0))
    worst = np.max([result.worst for result in results], axis=0)
    return [kind, str(len(results)), *cells(mean, worst)]


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, got {text}")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add, kinds = parser.add_argument, [*KINDS, "tables", "seasons"]
    add("--kinds", nargs="+", choices=kinds, default=kinds, help="default: all")
    add("--trials", type=positive, default=5, help="per case (default: 5)")
    add("--jobs", type=positive, help="processes (default: one per core)")
    args = parser.parse_args()

    cases = [(kind, n) for kind in KINDS if kind in args.kinds for n in range(len(KINDS[kind]))]
    results: dict[str, list[Result]] = {}
    with ProcessPoolExecutor(args.jobs) as pool:
        measured = pool.map(functools.partial(measure, args.trials), *zip(*cases, strict=True))
        for (kind, _), result in zip(tqdm(cases, unit="case"), measured, strict=True):
            results.setdefault(kind, []).append(result)

    if results:
        print_table(["kind", "cases", *METHODS], [summary(*item) for item in results.items()])
    for kind, rows in results.items():
        lines = [[r.name, f"{r.informed:.3g}", *cells(r.mean, r.worst)] for r in rows]
        print_table([kind, "informed RMSE", *METHODS], lines)
    if "tables" in args.kinds:
        lines = [accuracy_tables.measure(args.trials, name) for name in accuracy_tables.TABLES]
        print_table(accuracy_tables.HEADER, lines)
    if "seasons" in args.kinds:
        lines = [accuracy_seasons.measure(args.trials, name) for name in accuracy_seasons.SERIES]
        print_table(accuracy_seasons.HEADER, lines)


if __name__ == "__main__":
    main()
