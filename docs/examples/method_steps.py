"""Draw the figure of docs/method.md: what each step of RobustRegressor does to one series.

The verdicts and the fit are the library's. The running median and the steps are drawn with pandas,
to show the idea, since the library does not expose its own.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import steadfit

ROWS = 900
WINDOW = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="method-steps.png", help="the figure's file")
    output = parser.parse_args().output

    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, ROWS)
    y = np.sin(x / 1.5) + 3 * np.exp(-(((x - 1.5) / 0.15) ** 2)) + 2 * (x > 7.5)
    y += rng.normal(0, 0.12, ROWS) + 2.5 * (abs(x - 4.5) < 0.45)
    spikes = rng.choice(np.flatnonzero(abs(x - 4.5) > 0.5), 14)
    y[spikes] += rng.choice([-1, 1], 14) * rng.uniform(1.2, 2.5, 14)
    model = steadfit.RobustRegressor().fit(x[:, np.newaxis], y)
    patch = model.patches_ >= 0
    scattered = model.outliers_ & ~patch
    median = pd.Series(y).rolling(WINDOW, center=True).median()

    figure = Figure(figsize=(9, 8), layout="constrained")
    follow, jumps, patches, fit = figure.subplots(4, sharex=True, height_ratios=[3, 2, 3, 3])
    rows = {"marker": ".", "linestyle": "none", "color": "0.55", "markersize": 3}
    dropped = {"marker": "x", "linestyle": "none", "color": "tab:red", "markersize": 4}

    follow.set_title("The pilot fit: set aside the rows far from a running median", loc="left")
    follow.plot(x[~scattered], y[~scattered], **rows)
    follow.plot(x[scattered], y[scattered], **dropped)
    follow.plot(x, median, color="black", linewidth=0.8)

    jumps.set_title("Change points: steps that stand out from the data's own", loc="left")
    jumps.plot(x[~scattered][1:], np.diff(y[~scattered]), color="black", linewidth=0.8)

    patches.set_title("The score: drop what jumps enclose, if it is a fault", loc="left")
    patches.plot(x[~model.outliers_], y[~model.outliers_], **rows)
    patches.plot(x[patch], y[patch], **dropped)
    notes = {
        "rows climb to it: kept": (1.8, 3),
        "a patch: dropped": (5.1, 2.3),
        "no return: kept": (7.7, -0.3),
    }
    for text, place in notes.items():
        patches.annotate(text, place)

    fit.set_title("The fit: vary the bandwidth along x, and judge each row again", loc="left")
    steadfit.plot(model, x, y, fit).get_legend().remove()
    fit.set_ylabel("")
    figure.savefig(output, dpi=80)
    print(f"Saved {output.resolve()}")


if __name__ == "__main__":
    main()
