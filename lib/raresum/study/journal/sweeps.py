"""A sweep as a stored table: what its columns mean, and its figure."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from raresum.study.columns import Column, Deterministic, Sampled, Timing
from raresum.study.style import styled
from raresum.sweeps.columns import heading, is_sweep
from raresum.sweeps.layout import figure_legend
from raresum.sweeps.plotting import check_columns, draw_curves

COLUMNS: dict[str, Column] = {
    "method": Deterministic("What gave the value: Sum, or a sampler"),
    "value": Sampled("The value; a sampler's is the mean of its draws", stderr="stderr"),
    "converged": Deterministic("True if the value met the tolerance and passed its checks"),
    "note": Deterministic("Why it did not"),
    "relative_variance": Sampled(
        "The variance of one sample over the squared value; exact if its standard error is 0",
        stderr="relative_variance_stderr",
        rtol=1e-4,
    ),
    "samples": Sampled("The samples that reach the tolerance at 95% confidence", rtol=0.5),
    "seconds": Timing("CPU time to reach the tolerance, on one thread"),
    "exact": Deterministic("The value by Sum; empty where it cannot answer"),
    "drawn": Sampled("The samples that were drawn and timed", rtol=0.95),
    "extrapolated": Deterministic("True if they were too few for the tolerance"),
    "setup_seconds": Timing("CPU time before the first sample"),
    "sample_seconds": Timing("CPU time for each sample"),
}


def usual_columns(table: pd.DataFrame) -> dict[str, Column]:
    """A sweep's own columns, and any other as a setting that its name explains."""
    errors = {c.stderr: name for name, c in COLUMNS.items() if isinstance(c, Sampled) and c.stderr}
    own = COLUMNS if {"value", "stderr", "converged"} <= set(table) else {}
    return {
        name: own.get(name) or Deterministic(heading(name))
        for name in map(str, table)
        if errors.get(name) not in own
    }


@styled
def draw_sweep(table: pd.DataFrame, x: str, y: str, xlabel: str = "", ylabel: str = "") -> Figure:
    if not is_sweep(table):
        raise ValueError("plot takes the table of a sweep: draw any other with figure")
    check_columns(table, x, y)
    figure, axes = plt.subplots()
    keys = draw_curves(axes, table, x, y)
    axes.set(xlabel=xlabel or axes.get_xlabel(), ylabel=ylabel or axes.get_ylabel())
    if keys:
        figure_legend(figure, keys, [str(key.get_label()) for key in keys])
    return figure
