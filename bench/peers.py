"""Time steadfit and its peers in turn, or time steadfit alone at two sizes."""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from races import GROWING, ROWS, SMOOTHERS, Array, Contender, Race, robust_race

MOST_GROWTH = 13  # of the time, for ten times the work
PATIENCE = 8.0  # In a race, a contender is not run again once it has used this many seconds.


def results(race: Race, args: argparse.Namespace) -> Iterator[tuple[Contender, float, str]]:
    """Each contender with its least time over its settings, and its error."""
    contenders = [each for each in race.contenders if each.name not in args.skip]
    for contender in contenders:
        contender.warm_up()
    times: dict[Callable[[], Array], list[float]] = {
        run: [] for contender in contenders for run in contender.runs
    }
    errors = {}
    # They take turns, so that a slow spell of the machine does not fall on one alone.
    for _ in range(args.repeats):
        for run, taken in times.items():
            if sum(taken) < PATIENCE or args.growth:
                start = time.perf_counter()
                result = run()
                taken.append(time.perf_counter() - start)
                errors[run] = race.error(result)
    for contender in contenders:
        notes = [errors[contender.runs[0]], *([contender.note()] if contender.note else [])]
        yield contender, min(min(times[run]) for run in contender.runs), ", ".join(notes)


def print_table(args: argparse.Namespace) -> None:
    print("| row | method | seconds | over ours | at least | result |\n|---|---|---|---|---|---|")
    for row in args.rows or ROWS:
        ours = None
        for contender, seconds, error in results(ROWS[row](args.threads), args):
            ours = ours or seconds
            ratio, target = seconds / ours, contender.target
            verdict = "" if target is None else f"{target:g}{'' if ratio >= target else ', MISSED'}"
            cells = [row, contender.name, f"{seconds:.3g}", f"{ratio:.3g}", verdict, error]
            print("|", " | ".join(cells), "|", flush=True)


def print_growth(args: argparse.Namespace) -> None:
    print("| row | size | seconds | at ten times the size | ratio | result at each size |")
    print("|---" * 6 + "|")
    for row in args.rows or GROWING:
        race, size = GROWING[row]
        size //= 10 if args.small else 1
        (_, small, first), (_, large, second) = (
            next(results(race(factor * size).alone(), args)) for factor in (1, 10)
        )
        ratio = f"{large / small:.1f}{'' if large <= MOST_GROWTH * small else ', MISSED'}"
        cells = [row, str(size), f"{small:.3g}", f"{large:.3g}", ratio, f"{first}; {second}"]
        print("|", " | ".join(cells), "|", flush=True)


def draw_plot(args: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    colors = {"RobustRegressor": "C3", "statsmodels": "C2", "scikit-misc": "C7"}
    panels = figure.subplots(1, 2, sharey=True)
    for dimension, axes in enumerate(panels, start=1):
        curves: dict[str, list[float]] = {}
        for size in args.sizes:
            for contender, seconds, _ in results(robust_race(size, dimension), args):
                curves.setdefault(contender.name, []).append(seconds)
                print(f"d = {dimension}, N = {size}: {contender.name} {seconds:.3g} s", flush=True)
        for name, times in curves.items():
            axes.loglog(args.sizes, times, "o-", color=colors.get(name, "C0"), label=name)
        axes.set(title=f"d = {dimension}", xlabel="rows")
        axes.grid(alpha=0.3)
        axes.legend()
    panels[0].set_ylabel("seconds to fit and predict")
    figure.savefig(args.plot, dpi=90)


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--rows", nargs="+", choices=list(ROWS), help="default: all")
    peers = sorted({name for smoothers in SMOOTHERS.values() for name in smoothers})
    add("--skip", nargs="+", choices=peers, default=[], help="peers to leave out")
    add("--threads", type=positive, default=2, help="for every method (default: 2)")
    add("--repeats", type=positive, default=7, help="each time is the least of up to this many")
    add("--simd", choices=["baseline", "avx2"], help="steadfit's best instruction set")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--growth", action="store_true", help="instead, time steadfit at ten times the size")
    mode("--plot", type=Path, help="instead, draw time against rows into this file")
    add("--small", action="store_true", help="start --growth from a tenth of the usual sizes")
    add("--sizes", nargs="+", type=positive, default=[10**3, 10**4, 10**5, 10**6], help="to plot")
    args = parser.parse_args()
    if args.growth and not set(args.rows or []) <= set(GROWING):
        parser.error(f"--growth takes only the rows {', '.join(GROWING)}")
    if args.simd:
        os.environ["STEADFIT_SIMD"] = args.simd  # read at the first call
    os.environ["RAYON_NUM_THREADS"] = str(args.threads)  # for fastlowess and fastloess
    with threadpool_limits(args.threads):
        (draw_plot if args.plot else print_growth if args.growth else print_table)(args)


if __name__ == "__main__":
    main()
