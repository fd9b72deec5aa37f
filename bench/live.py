"""Time Monitor on a seasonal log: in batches, row by row, and over a long life."""

import argparse
import io
import resource
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import steadfit

HISTORY = 1000
BATCH = 10_000


def readings(first: int, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A season of 96 rows on a slow drift, with 0.2% spikes."""
    rng, x = np.random.default_rng(first), np.arange(first, first + count, dtype=float)
    clean = np.sin(x * np.pi / 48) + np.sin(x / 700) + rng.normal(0, 0.05, count)
    return x, clean + 5 * (rng.random(count) < 0.002)


def median_seconds(work: Callable[[int], object], rows: range) -> float:
    seconds = []
    for row in rows:
        start = time.perf_counter()
        work(row)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e7, help="the length of the long life")
    total = int(parser.parse_args().rows)

    x, y = readings(0, 5 * HISTORY)
    X, watch = x[:, np.newaxis], steadfit.Monitor(HISTORY)
    refit = median_seconds(
        lambda i: steadfit.RobustRegressor().fit(X[i - HISTORY : i], y[i - HISTORY : i]),
        range(HISTORY, len(x), 10),
    )
    model = steadfit.RobustRegressor().fit(X[:HISTORY], y[:HISTORY])
    single = median_seconds(lambda i: watch.update(x[i], y[i]), range(len(x)))
    predict = median_seconds(lambda i: model.predict(X[i : i + 1]), range(len(x)))
    print(f"One row: {single * 1e6:.1f} µs, {single / predict:.2f} times a predict of one")

    watch, spent = steadfit.Monitor(HISTORY), []
    print(f"{'rows':>10}{'µs a row':>10}{'refit over that':>17}{'saved, kB':>11}{'peak RSS':>10}")
    for first in range(0, total, BATCH):
        batch = readings(first, BATCH)
        start = time.perf_counter()
        watch.update(*batch)
        spent.append((time.perf_counter() - start) / BATCH)
        if len(spent) * BATCH * 5 >= total:
            watch.save(file := io.BytesIO())
            per_row, spent = float(np.mean(spent)), []
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            print(
                f"{first + BATCH:10}{per_row * 1e6:10.2f}{refit / per_row:17.0f}"
                f"{file.tell() / 1e3:11.0f}{peak:10}"
            )


if __name__ == "__main__":
    main()
