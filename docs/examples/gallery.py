"""Draw the pictures of docs/gallery.md. All data but the temperatures and the cars are simulated.

Each job makes its data, runs the line that the page shows, and draws the result.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from vega_datasets import local_data

import steadfit
from steadfit import RobustRegressor

Array = NDArray[np.float64]
Rng = np.random.Generator


def grid(rows: int, end: float = 1) -> tuple[Array, Array]:
    """Evenly spaced values, and the same as a table of one feature."""
    x = np.linspace(0, end, rows)
    return x, x[:, np.newaxis]


def draw_series(ax: Axes, x: Array, y: Array, result: Array, name: str) -> None:
    ax.plot(x, y, ".", color="0.55", markersize=3, label="data")
    ax.plot(x, result, color="tab:blue", linewidth=1.2, label=name)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")


def draw_beside_default(figure: Figure, model: RobustRegressor, X: Array, y: Array) -> None:
    models = RobustRegressor().fit(X, y), model
    for shown, ax in zip(models, figure.subplots(1, 2, sharey=True), strict=True):
        steadfit.plot(shown, X, y, ax).get_legend().remove()
        ax.set_title(repr(shown))


def faults(figure: Figure, rng: Rng) -> None:
    x, X = grid(1500, 10)
    y = np.sin(x) + rng.normal(0, 0.15, len(x))
    y[rng.choice(len(x), 40)] += rng.normal(0, 2, 40)
    y[300:400], y[900:1020] = -1.5, y[900:1020] + 1.5
    model = RobustRegressor().fit(X, y)
    steadfit.plot(model, X, y, figure.subplots())


def uneven(figure: Figure, rng: Rng) -> None:
    x, X = grid(2000)
    y = x + 2 / (1 + (150 * (x - 0.25)) ** 2) + 1.2 * (x > 0.6) + rng.normal(0, 0.15, len(x))
    model = RobustRegressor().fit(X, y)
    steadfit.plot(model, X, y, figure.subplots())


def trend(figure: Figure, rng: Rng) -> None:
    x, _ = grid(1500, 3)
    spells = np.convolve(rng.normal(0, 0.2, len(x)), 0.8 ** np.arange(40))[: len(x)]
    y = np.sin(2 * np.pi * x) + 0.3 * x + spells
    curve = steadfit.smooth(x, y)
    draw_series(figure.subplots(), x, y, curve, "trend")


def repaired(figure: Figure, rng: Rng) -> None:
    x, _ = grid(400, 4)
    y = np.sin(2 * np.pi * x / 3) + rng.normal(0, 0.08, len(x))
    y[rng.choice(len(x), 12)] = 2
    y[120:145], y[260:285] = np.nan, -1.8
    mended = steadfit.repair(x, y)
    draw_series(figure.subplots(), x, y, mended, "repaired")


def season(figure: Figure, _: Rng) -> None:
    weather = local_data.seattle_weather()
    days, highs = weather["date"], weather["temp_max"]
    gap = days.between("2014-04-01", "2014-11-30")
    held_out, highs = highs[gap], highs.mask(gap)
    mended = steadfit.repair(days, highs)
    ax = figure.subplots()
    ax.plot(days[~gap], highs[~gap], ".", color="0.55", markersize=3, label="data")
    ax.plot(days[gap], held_out, ".", color="0.8", markersize=3, label="held out")
    ax.plot(days[gap], mended[gap], color="tab:blue", linewidth=1.5, label="filled")
    ax.set_ylabel("daily high (°C)")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize="small")


def slope(figure: Figure, rng: Rng) -> None:
    x, X = grid(1000, 10)
    y = np.round(20 / (1 + np.exp((5 - x) / 2)) + rng.normal(0, 0.1, len(x)))
    slopes = RobustRegressor(noise="correlated").fit(X, y).gradient(X)
    readings, rates = figure.subplots(1, 2)
    readings.plot(x, y, ".", color="0.55", markersize=3)
    readings.set(xlabel="x", ylabel="reading")
    rates.plot(x, 2.5 / np.cosh((x - 5) / 4) ** 2, "k--", linewidth=1, label="true")
    rates.plot(x, slopes, color="tab:blue", label="fit")
    rates.set(xlabel="x", ylabel="slope")
    rates.legend(frameon=False)


def events(figure: Figure, rng: Rng) -> None:
    x, X = grid(3000)
    chance = 0.05 + 0.5 * np.exp(-(((x - 0.6) / 0.15) ** 2))
    y = (rng.random(len(x)) < chance).astype(float)
    model = RobustRegressor(bound=(0, 1)).fit(X, y)
    steadfit.plot(model, X, y, figure.subplots()).plot(x, chance, "k--", linewidth=1)


def monotone(figure: Figure, rng: Rng) -> None:
    x, X = grid(300, 10)
    y = 2 / (1 + np.exp(2 * (5 - x))) + rng.normal(0, 0.15, len(x))
    y += 1.2 * np.exp(-(((x - 2) / 0.3) ** 2))
    model = RobustRegressor(monotonic_cst=[1]).fit(X, y)
    draw_beside_default(figure, model, X, y)


def quantiles(figure: Figure, rng: Rng) -> None:
    x, X = grid(2000, 10)
    y = np.sqrt(x) + (0.05 + 0.03 * x) * rng.gamma(2, 1, len(x))
    y[rng.choice(len(x), 200)] += 6
    lines = RobustRegressor().fit(X, y).predict_quantile(X, [0.05, 0.5, 0.95])
    ax = figure.subplots()
    ax.plot(x, lines[:, ::2], color="tab:blue", linewidth=1, linestyle="--", zorder=3)
    draw_series(ax, x, y, lines[:, 1], "median, with the 5% and 95% lines")


def surface(figure: Figure, rng: Rng) -> None:
    X = rng.random((4000, 2))
    y = np.sin(5 * X[:, 0]) * np.cos(4 * X[:, 1]) + rng.normal(0, 0.15, len(X))
    y[np.hypot(*(X - [0.35, 0.6]).T) < 0.13] += 3
    model = RobustRegressor().fit(X, y)
    labels, fit = figure.subplots(1, 2, sharey=True)
    figure.colorbar(labels.scatter(*X.T, c=y, s=5), label="y")
    labels.set(xlabel="x0", ylabel="x1")
    steadfit.plot(model, X, y, fit).set_ylabel("")


def table(figure: Figure, _: Rng) -> None:
    cars = local_data.cars()
    X, y = cars.drop(columns=["Name", "Miles_per_Gallon"]), cars["Miles_per_Gallon"]
    X["Year"] = X["Year"].dt.year
    model = RobustRegressor(missing="keep").fit(X, y)
    figure.set_figheight(5.5)
    steadfit.plot(model, X, y, figure.subplots())
    scored = cars.assign(fitted=model.predict(X), score=model.outlier_scores_)
    print(scored.nlargest(4, "score")[["Name", "Year", "Miles_per_Gallon", "fitted", "score"]])


def real_shift(figure: Figure, rng: Rng) -> None:
    x, X = grid(1000, 24)
    y = 2 + 0.5 * np.sin(x / 4) + 3 * (abs(x - 11) < 2) + rng.normal(0, 0.15, len(x))
    y[rng.choice(len(x), 10)] = 0
    model = RobustRegressor(max_patch=0).fit(X, y)
    draw_beside_default(figure, model, X, y)


def planted_bump(figure: Figure, rng: Rng) -> None:
    x, X = grid(1500, 10)
    y = np.sin(x / 2) + 4 * np.exp(-(((x - 6) / 0.2) ** 2)) + rng.normal(0, 0.15, len(x))
    model = RobustRegressor(max_poison=0.1).fit(X, y)
    draw_beside_default(figure, model, X, y)


JOBS = [
    faults,
    repaired,
    season,
    trend,
    uneven,
    slope,
    events,
    monotone,
    quantiles,
    surface,
    table,
    real_shift,
    planted_bump,
]


def save(job: Callable[[Figure, Rng], None], folder: Path) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    job(figure, np.random.default_rng(0))
    path = folder / f"gallery-{job.__name__.replace('_', '-')}.png"
    figure.savefig(path, dpi=90)
    # A palette makes the file a third the size.
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
    print(f"Saved {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=".", help="the pictures' folder")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    for job in JOBS:
        save(job, folder)


if __name__ == "__main__":
    main()
