"""Single fits in one dimension: the two-spike example, and a profile under each attack."""

import numpy as np
from matplotlib.axes import Axes

from paper_experiments import setting
from paper_experiments.session import Floats, Session, markdown, new_figure
from steadfit import attacks

SHOWN = ("kernel", "initial", "corrected")
QUERIES = setting.cell_centres(500, 1)
TRUTH = setting.truth(QUERIES)


def fit(X: Floats, y: Floats, bandwidth: float) -> dict[str, Floats]:
    models = setting.synthetic_estimators(1, bandwidth, setting.GRID[1])
    return {name: models[name].fit(X, y).predict(QUERIES) for name in SHOWN}


def draw_fits(panel: Axes, fits: dict[str, Floats]) -> None:
    panel.plot(QUERIES, TRUTH, color="black", linewidth=0.8, label="truth")
    for name, values in fits.items():
        panel.plot(QUERIES, values, label=name, **setting.STYLES[name])
    panel.set_ylim(-3.3, 3.3)


def table_row(case: str, fits: dict[str, Floats]) -> list[str]:
    return [case, *(f"{setting.errors(values - TRUTH)[0]:.3f}" for values in fits.values())]


def two_spikes(session: Session, X: Floats, y: Floats) -> list[list[str]]:
    figure = new_figure(10, 5.5)
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    rows = []
    for (above, below), q in zip(panels.T, (500, 2000), strict=True):
        labels, mask = attacks.concentrated(X, y, q, centres=[0.25, 0.75])
        for shown, colour, name in ((~mask, "silver", "clean"), (mask, "maroon", "poisoned")):
            above.plot(X[shown], labels[shown], ".", ms=3, color=colour, label=f"{name} rows")
        fits = fit(X, labels, 0.05)
        draw_fits(below, fits)
        above.set_title(f"q = {q}")
        below.set_xlabel("x")
        rows.append(table_row(f"two spikes, q = {q}", fits))
    panels[0, 0].set_ylabel("label")
    panels[1, 0].set_ylabel("estimate")
    session.save("spikes", figure)
    return rows


def profiles(session: Session, X: Floats, y: Floats, rng: np.random.Generator) -> list[list[str]]:
    figure = new_figure(10, 7)
    panels = figure.subplots(len(setting.ATTACKS), len(SHOWN), sharex=True, sharey=True)
    rows = []
    for row, (name, attack) in zip(panels, setting.ATTACKS.items(), strict=True):
        fits = fit(X, attack(X, y, 1000, rng=rng)[0], setting.BANDWIDTH[1])
        for panel, estimator in zip(row, SHOWN, strict=True):
            draw_fits(panel, {estimator: fits[estimator]})
            panel.set_title(f"{estimator}, {name} attack", fontsize="medium")
        row[0].set_ylabel("estimate")
        rows.append(table_row(f"{name}, q = 1000", fits))
    for panel in panels[-1]:
        panel.set_xlabel("x")
    session.save("profiles", figure)
    return rows


def run(session: Session) -> str:
    rng = np.random.default_rng(0)
    X, y = setting.draw(setting.ROWS, 1, rng)
    rows = two_spikes(session, X, y) + profiles(session, X, y, rng)
    return markdown(["RMSE of the fits shown", *SHOWN], rows)
