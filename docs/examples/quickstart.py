"""Repair four years of Seattle's daily high temperatures after the thermometer sticks.

The readings are NOAA's, as the vega-datasets package ships them.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from vega_datasets import local_data

import steadfit

FAULTS = [  # First day, last day, and the reading that the thermometer sticks at.
    ("2012-12-10", "2013-01-20", 32.0),
    ("2014-07-10", "2014-08-20", 2.0),
    ("2015-03-01", "2015-03-28", 35.0),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="quickstart.png", help="the plot's file")
    output = parser.parse_args().output

    weather = local_data.seattle_weather()
    X, true = weather[["date"]], weather["temp_max"]
    y = true.rename("daily high (°C)")
    stuck = pd.Series(False, index=y.index)
    for first, last, reading in FAULTS:
        days = weather["date"].between(first, last)
        y, stuck = y.mask(days, reading), stuck | days

    # Warm and cold spells last for days. "correlated" asks for the seasons beneath them.
    robust = steadfit.RobustRegressor(noise="correlated").fit(X, y)
    plain = steadfit.baselines.NadarayaWatson().fit(X, y)
    others = [steadfit.LipschitzRegressor(), steadfit.HuberKernelRegressor()]  # The paper's.

    print(f"The thermometer is stuck on {stuck.sum()} of {len(y)} days.")
    print(f"\n{'RMSE from the true readings (°C)':36}{'stuck days':>10}{'all days':>10}")
    models = [robust, *(other.fit(X, y) for other in others), plain]
    estimates = {type(model).__name__: model.predict(X) for model in models} | {"unrepaired": y}
    for name, estimate in estimates.items():
        squares = (estimate - true) ** 2
        on_stuck, on_all = np.sqrt([squares[stuck].mean(), squares.mean()])
        print(f"{name:36}{on_stuck:10.2f}{on_all:10.2f}")
    found, others_flagged = robust.outliers_[stuck].sum(), robust.outliers_[~stuck].sum()
    print(f"\nRobustRegressor distrusts {found} stuck days and {others_flagged} others.")

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    ax = figure.subplots()
    ax.plot(X["date"], plain.predict(X), "--", color="tab:orange", label="kernel mean", zorder=2.2)
    steadfit.plot(robust, X, y, ax)
    figure.savefig(output, dpi=100)
    print(f"Saved {output.resolve()}")


if __name__ == "__main__":
    main()
