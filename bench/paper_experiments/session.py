"""Running trials, and saving what they show."""

import io
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from tqdm import tqdm

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Session:
    output: Path
    trials: int | None
    jobs: int | None
    quick: bool

    def repeat(self, label: str, trial: Callable[[int], Floats], default: int) -> Floats:
        """Stack trial(seed) for seeds from zero. The result does not depend on `jobs`."""
        count = self.trials or (1 if self.quick else default)
        with ProcessPoolExecutor(self.jobs) as pool:
            return np.array(list(tqdm(pool.map(trial, range(count)), label, count, unit="trial")))

    def save(self, name: str, figure: Figure) -> None:
        """With one legend above the panels, and a palette that makes the file a third the size."""
        entries = {}
        for panel in figure.axes:
            handles, labels = panel.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=6, frameon=False)
        buffer = io.BytesIO()
        figure.savefig(buffer, dpi=90)
        image = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        image.save(self.output / f"paper-{name}.png", optimize=True)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
