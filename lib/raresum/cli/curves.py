"""A probability over a range of thresholds, as a table and as a plot."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raresum.cli.outputs import save
from raresum.laws.decibels import from_db
from raresum.notation.quantities import Quantity
from raresum.numerics.arrays import Array


@dataclass(frozen=True)
class Thresholds:
    """Thresholds in the unit that was typed: even steps, or even ratios over a wide range."""

    numbers: Array
    in_db: bool
    geometric: bool

    @classmethod
    def between(cls, first: Quantity, last: Quantity, points: int) -> "Thresholds":
        if first.unit != last.unit:
            raise ValueError("give both ends of the curve in dB, or neither")
        if first == last:
            raise ValueError("--to must differ from the first threshold")
        low, high = sorted([first.number, last.number])
        geometric = not first.unit and 0 < 100 * low <= high
        spaced = np.geomspace if geometric else np.linspace
        return cls(spaced(first.number, last.number, points), bool(first.unit), geometric)

    @property
    def linear(self) -> Array:
        return from_db(self.numbers) if self.in_db else self.numbers

    @property
    def labels(self) -> list[str]:
        """Return the thresholds with six digits, or with as many as tell them apart."""
        for digits in range(6, 18):
            labels = [f"{number:.{digits}g}{' dB' * self.in_db}" for number in self.numbers]
            if len(set(labels)) == len(labels):
                break
        return labels


def save_plot(
    path: Path, force: bool, axis: Thresholds, values: Array, label: str, title: str
) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from raresum.study.style import GREY, RC

    picture = io.BytesIO()
    with rc_context(RC):
        figure = Figure()
        axes = figure.subplots(subplot_kw={"xscale": "log" if axis.geometric else "linear"})
        axes.plot(axis.numbers, values, marker="o", markersize=3)
        if values.any():
            axes.set_yscale("log", nonpositive="mask")
        axes.set(xlabel="Threshold t (dB)" if axis.in_db else "Threshold t", ylabel=label)
        title = title.replace("$", r"\$")  # a file's name is no formula
        axes.set_title(title, color=GREY, loc="left", fontsize=9, wrap=True)
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=200)
    save(path, force, picture.getvalue())
