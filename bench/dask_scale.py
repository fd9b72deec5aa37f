"""One fit on a Dask cluster of two workers of 1 GB each, beside the fit in memory.

    python bench/dask_scale.py                # 10^7 and 10^8 rows
    python bench/dask_scale.py --rows 2e6     # a quick look

The rows have two features. A tenth of the labels are moved far at random, and so are all those in
one disc. Each pass makes the rows again from their seeds, so they are never all in memory.
"""

import argparse
import resource
import sys
import time
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster

import steadfit

NOISE = 0.3
SCATTERED = 0.1
DISC_CENTRE, DISC_RADIUS = (0.3, 0.6), 0.04
PARTITION_ROWS = 10**6
MOST_IN_MEMORY = 10**7
QUERIES = 200_000


def truth(X: np.ndarray) -> np.ndarray:
    return np.sin(6 * X[:, 0]) * np.cos(5 * X[:, 1]) + X[:, 0]


def in_disc(X: np.ndarray) -> np.ndarray:
    return (X[:, 0] - DISC_CENTRE[0]) ** 2 + (X[:, 1] - DISC_CENTRE[1]) ** 2 < DISC_RADIUS**2


def make_partition(seed: int, number: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([seed, number])
    X = rng.random((rows, 2))
    y = truth(X) + NOISE * rng.standard_normal(rows)
    scattered = np.flatnonzero(rng.random(rows) < SCATTERED)
    y[scattered] += rng.uniform(3, 30, len(scattered))
    y[in_disc(X)] += 5
    return X, y


def make_rows(seed: int, rows: int) -> tuple[da.Array, da.Array]:
    sizes = [min(PARTITION_ROWS, rows - first) for first in range(0, rows, PARTITION_ROWS)]
    parts = [(dask.delayed(make_partition)(seed, i, size), size) for i, size in enumerate(sizes)]
    X = da.concatenate([da.from_delayed(part[0], (size, 2), float) for part, size in parts])
    y = da.concatenate([da.from_delayed(part[1], (size,), float) for part, size in parts])
    return X, y


def peak_megabytes() -> float:
    """Of this process. Linux's getrusage would report its parent's peak if that were higher."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def error(model: steadfit.RobustRegressor) -> float:
    X = np.random.default_rng(0).random((QUERIES, 2))
    return float(np.sqrt(np.mean((model.predict(X) - truth(X)) ** 2)))


def fit_on_cluster(client: Client, X: da.Array, y: da.Array) -> dict[str, Any]:
    passes = 0

    def counting(*arguments: Any, **options: Any) -> Any:
        nonlocal passes
        passes += 1
        return client.get(*arguments, **options)

    start = time.perf_counter()
    with dask.config.set(scheduler=counting):
        model = steadfit.dask.fit(steadfit.RobustRegressor(), X, y)
    return {
        "seconds": time.perf_counter() - start,
        "error": error(model),
        "passes": passes,
        "worker": f"{max(client.run(peak_megabytes).values()):.0f}",
        "client": f"{peak_megabytes():.0f}",
    }


def fit_in_memory(X: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    start = time.perf_counter()
    model = steadfit.RobustRegressor().fit(X, y)
    return {"seconds": time.perf_counter() - start, "error": error(model)}


def report(rows: int, where: str, found: dict[str, Any]) -> None:
    extras = " | ".join(str(found.get(name, "")) for name in ("passes", "worker", "client"))
    print(
        f"| {rows:,} | {where} | {found['error']:.5f} | {found['seconds']:.1f} | {extras} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, nargs="+", default=[1e7, 1e8])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    sizes = sorted(int(rows) for rows in arguments.rows)
    print("| rows | fit | RMS error | seconds | passes | peak worker MB | peak client MB |")
    print("|---|---|---|---|---|---|---|")
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1GB",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its health check's port.
    )
    errors = {}
    with cluster, Client(cluster) as client:
        for rows in sizes:
            found = fit_on_cluster(client, *make_rows(arguments.seed, rows))
            report(rows, "Dask", found)
            errors[rows] = found["error"]
    # These come last, so that they do not count towards the client's peak.
    for rows in (rows for rows in sizes if rows <= MOST_IN_MEMORY):
        found = fit_in_memory(*dask.compute(*make_rows(arguments.seed, rows)))
        report(rows, "in memory", found)
        for size in (size for size in sizes if size >= rows):
            ratio = errors[size] / found["error"]
            print(f"Dask at {size:,} rows has {ratio:.2f} times that error", file=sys.stderr)


if __name__ == "__main__":
    main()
