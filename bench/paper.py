"""Reproduce the experiments of Zhao and Wan's paper on regression under poisoning attack.

Prints the tables and saves the figures. docs/paper.md explains them.
"""

import argparse
import re
import tempfile
import time
from pathlib import Path

from paper_experiments import curves, profiles, rates, uci
from paper_experiments.session import Session

DOCS = Path(__file__).resolve().parent.parent / "docs"
EXPERIMENTS = {"profiles": profiles.run, "curves": curves.run, "uci": uci.run, "rates": rates.run}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, got {text}")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS), help="default: all")
    add("--trials", type=positive, help="per point or row (default: 1000 curves, 20 uci and rates)")
    add("--jobs", type=positive, help="processes (default: one per core)")
    add("--output", type=Path, help="folder for the figures (default: a new temporary one)")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="one trial and small sizes, as a check")
    mode.add_argument("--docs", action="store_true", help="update docs/paper.md and its figures")
    arguments = parser.parse_args()
    if arguments.docs and arguments.output:
        parser.error("--docs saves the figures in docs/images, so it takes no --output")
    return arguments


def update_docs(name: str, table: str) -> None:
    page = DOCS / "paper.md"
    between_markers = re.compile(f"(?<=<!-- {name} -->\n).*(?=<!-- /{name} -->)", re.DOTALL)
    text = between_markers.sub(lambda _: f"{table}\n", page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


def main() -> None:
    arguments = parse_arguments()
    output = DOCS / "images" if arguments.docs else arguments.output
    output = output or Path(tempfile.mkdtemp(prefix="steadfit-paper-"))
    output.mkdir(parents=True, exist_ok=True)
    session = Session(output, arguments.trials, arguments.jobs, arguments.quick)
    for name in arguments.only:
        start = time.perf_counter()
        table = EXPERIMENTS[name](session)
        print(f"\n## {name} ({time.perf_counter() - start:.0f} s)\n\n{table}\n", flush=True)
        if arguments.docs:
            update_docs(name, table)
    print(f"The figures are in {output}")


if __name__ == "__main__":
    main()
