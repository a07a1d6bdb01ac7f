"""Problems with known answers. `accuracy` is the answer's own relative accuracy."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import raresum as rs


class Row(NamedTuple):
    group: str
    name: str
    terms: str
    payoff: str
    value: float
    accuracy: float

    def problem(self):
        """Return the terms and the payoff. The table is this project's own source code."""
        names = {"np": np, "stats": stats, "rs": rs}
        return eval(self.terms, names), eval(self.payoff, names)


with Path(__file__).with_name("reference-values.csv").open(encoding="utf-8") as table:
    ROWS = [
        Row(r["group"], r["name"], r["terms"], r["payoff"], float(r["value"]), float(r["accuracy"]))
        for r in csv.DictReader(table)
    ]
PAPER_ROWS = [row for row in ROWS if row.group == "paper"]
