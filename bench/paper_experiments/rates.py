"""The corrected estimator's error as a power of N and of q, beside Theorem 4's."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from paper_experiments import setting
from paper_experiments.session import Floats, Session, markdown, new_figure
from steadfit import attacks

SIZES = 1000 * 2 ** np.arange(9)
CONE_ROWS = 256_000
CONE_BUDGETS = 1280 * 2 ** np.arange(5)
CONE_BANDWIDTH = {1: 0.01, 2: 0.04}
QUERIES_PER_AXIS = {1: 501, 2: 61}  # odd, so that one lies under the cone's tip
QUICK_DIVISOR = 16


def corrected_fit(X: Floats, y: Floats, bandwidth: float) -> tuple[Floats, Floats]:
    """The queries and the predictions there, from a grid of two cells a bandwidth."""
    d = X.shape[1]
    model = setting.synthetic_estimators(d, bandwidth, round(2 / bandwidth) + 1)["corrected"]
    queries = setting.cell_centres(QUERIES_PER_AXIS[d], d)
    return queries, model.fit(X, y).predict(queries)


def clean_trial(d: int, divisor: int, seed: int) -> Floats:
    """No attack; the bandwidth is the paper's at N = 10,000, and shrinks at the theory's rate."""
    rng = np.random.default_rng([seed, d])
    errors = []
    for rows in SIZES // divisor:
        bandwidth = setting.BANDWIDTH[d] * (rows / setting.ROWS) ** (-1 / (d + 2))
        queries, fit = corrected_fit(*setting.draw(rows, d, rng), bandwidth)
        errors.append(setting.errors(fit - setting.truth(queries)))
    return np.array(errors)


def cone_trial(d: int, divisor: int, seed: int) -> Floats:
    """The true function is zero, as in the proof of the lower bound."""
    rng = np.random.default_rng([seed, d])
    rows = CONE_ROWS // divisor
    X, y = rng.random((rows, d)), rng.standard_normal(rows)
    cone = partial(
        attacks.cone, lipschitz=setting.LIPSCHITZ, centre=[0.5] * d, truth=np.zeros(rows), noise=1
    )
    poisoned = (cone(X, y, q, rng=rng)[0] for q in CONE_BUDGETS // divisor)
    return np.array([setting.errors(corrected_fit(X, z, CONE_BANDWIDTH[d])[1]) for z in poisoned])


class Study(NamedTuple):
    variable: str
    values: Floats
    trial: Callable[[int, int, int], Floats]
    exponents: Callable[[int], tuple[float, float]]
    """The theory's, of the L2 (not squared) and the L-infinity error, by dimension."""


STUDIES = (
    Study("N, no attack", SIZES, clean_trial, lambda d: (-1 / (d + 2), -1 / (d + 2))),
    Study(
        "q, cone attack", CONE_BUDGETS, cone_trial, lambda d: ((d / 2 + 1) / (d + 1), 1 / (d + 1))
    ),
)
NORMS = {"L2": "$L_2$", "L-infinity": r"$L_\infty$"}


def run(session: Session) -> str:
    divisor = QUICK_DIVISOR if session.quick else 1
    figure = new_figure(10, 4.2)
    rows = []
    for study, panel in zip(STUDIES, figure.subplots(1, 2), strict=True):
        x = study.values // divisor
        for d, colour in ((1, "tab:blue"), (2, "tab:red")):
            label = f"rate in {study.variable}, d = {d}"
            results = session.repeat(label, partial(study.trial, d, divisor), 20)
            for norm, errors, theory, marker in zip(
                NORMS, results.mean(axis=0).T, study.exponents(d), "o^", strict=True
            ):
                fitted = np.polyfit(np.log(x), np.log(errors), 1)[0]
                rows.append([study.variable, d, norm, f"{fitted:.2f}", f"{theory:.2f}"])
                line = x**theory * np.exp(np.mean(np.log(errors / x**theory)))
                panel.loglog(x, errors, marker, color=colour, label=f"{NORMS[norm]}, d = {d}")
                panel.loglog(x, line, color=colour, linewidth=0.8, label=f"theory's slope, d = {d}")
        panel.set(xlabel=study.variable, ylabel="error of the corrected estimate")
        panel.set_xticks(x[::2], [f"{value:,}" for value in x[::2]])
        panel.set_xticks([], minor=True)
    session.save("rates", figure)
    table = markdown(["error as a power of", "d", "norm", "fitted exponent", "theory"], rows)
    return f"Over {len(results)} trials:\n\n{table}"
