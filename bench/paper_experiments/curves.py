"""The L2 and L-infinity errors against the number of poisoned rows."""

from functools import partial

import numpy as np

from paper_experiments import setting
from paper_experiments.session import Floats, Session, markdown, new_figure

BUDGETS = range(0, 5001, 500)
TABULATED = (1000, 4000)
QUERIES_PER_AXIS = {1: 100, 2: 20}


def trial(d: int, seed: int) -> Floats:
    """Errors by attack, budget, estimator and norm, all on one clean sample."""
    rng = np.random.default_rng([seed, d])
    X, y = setting.draw(setting.ROWS, d, rng)
    queries = setting.cell_centres(QUERIES_PER_AXIS[d], d)
    truth = setting.truth(queries)
    models = setting.synthetic_estimators(d, setting.BANDWIDTH[d], setting.GRID[d], seed).values()

    def score(labels: Floats) -> list[Floats]:
        return [setting.errors(model.fit(X, labels).predict(queries) - truth) for model in models]

    clean = score(y)
    return np.array(
        [
            [score(attack(X, y, q, rng=rng)[0]) if q else clean for q in BUDGETS]
            for attack in setting.ATTACKS.values()
        ]
    )


def plot(session: Session, d: int, means: Floats) -> None:
    figure = new_figure(10, 6)
    panels = figure.subplots(2, len(setting.ATTACKS), sharex=True)
    for column, attack in enumerate(setting.ATTACKS):
        for norm, panel in enumerate(panels[:, column]):
            for index, (name, style) in enumerate(setting.STYLES.items()):
                panel.plot(BUDGETS, means[column, :, index, norm], label=name, **style)
            panel.set_ylim(bottom=0)
            panel.grid(alpha=0.3)
        panels[0, column].set_title(f"{attack} attack, d = {d}")
        panels[1, column].set_xlabel(f"poisoned rows q, of {setting.ROWS:,}")
    panels[0, 0].set_ylabel("$L_2$ error (RMSE)")
    panels[1, 0].set_ylabel(r"$L_\infty$ error")
    session.save(f"curves-{d}d", figure)


def run(session: Session) -> str:
    rows = []
    for d in (1, 2):
        results = session.repeat(f"curves, d = {d}", partial(trial, d), 1000)
        means = results.mean(axis=0)
        plot(session, d, means)
        cases = [("none", 0, means[0, 0])] + [
            (attack, q, means[index, BUDGETS.index(q)])
            for index, attack in enumerate(setting.ATTACKS)
            for q in TABULATED
        ]
        rows += [[d, attack, q, *(f"{e:.3f}" for e in errors[:, 0])] for attack, q, errors in cases]
    table = markdown(["d", "attack", "q", *setting.STYLES], rows)
    return f"Mean RMSE over {len(results)} trials:\n\n{table}"
