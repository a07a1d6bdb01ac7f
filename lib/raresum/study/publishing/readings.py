"""What each of the paper's ten figures shows, in sentences computed from its table."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from raresum.study.paper import quotes
from raresum.study.paper.wording import listed, rounded, spread
from raresum.study.publishing import wording
from raresum.study.publishing.results import NumberedFigure, Results
from raresum.study.publishing.wording import METHODS, percent, signed

PLACES = {"threshold_db": "{} dB", "terms": "N = {}", "tolerance": "TOL = {}"}
RIVALS = [name for name in METHODS if name not in ("naive", "hrt-soc", "hrt-soc-ag")]


def reading(figure: NumberedFigure, results: Results) -> str:
    read = READINGS.get(figure.name)
    return (read and results.told(figure.tables[0], read)) or ""


def _mesh(table: pd.DataFrame) -> str:
    variances = table.pivot_table("relative_variance", "mesh", ["method", "threshold_db"])
    finest = variances.index.max()
    start = quotes.MESH if quotes.MESH in variances.index[:-1] else variances.index.min()
    gains = variances.loc[start] / variances.loc[finest]
    return (
        f"Going from K = {start} to K = {finest} divides the variance of HRT-SOC by "
        f"{spread(gains['hrt-soc'])}, and that of HRT-SOC-AG by {spread(gains['hrt-soc-ag'])}. "
        f"On the finest mesh, aggregation still multiplies the variance by "
        f"{spread(variances.loc[finest, 'hrt-soc-ag'] / variances.loc[finest, 'hrt-soc'])}."
    )


def _samples(table: pd.DataFrame, axis: str) -> str:
    samples = _by_method(table, axis, "samples")
    gains = wording.against(samples, RIVALS, "fewer", "more")
    return (
        f"HRT-SOC needs {spread(samples['hrt-soc'])} samples. "
        + (f"That is {gains}. " if gains else "")
        + f"HRT-SOC-AG needs {wording.times(samples['hrt-soc'] / samples['hrt-soc-ag'])}."
    )


def _samples_by_tolerance(table: pd.DataFrame) -> str:
    samples = _by_method(table, "tolerance", "samples")
    return (
        "Half the tolerance takes four times the samples, whatever the method. So the lines are "
        "parallel, and the gains are those of one threshold. "
    ) + _leaders(samples, "The best is")


def _seconds(table: pd.DataFrame, axis: str) -> str:
    seconds = _by_method(table, axis, "seconds").drop(columns="naive", errors="ignore")
    ours = seconds["hrt-soc"]
    if not (ours > 0).all():
        return "The clock was too coarse to time these runs."
    shares = _by_method(table, axis, "backward_seconds")["hrt-soc"] / ours
    return (
        f"On our clock HRT-SOC takes {spread(1000 * ours)} ms, of which its backward pass is "
        f"{spread(100 * shares)}%. HRT-SOC-AG takes "
        f"{wording.times(ours / seconds['hrt-soc-ag'], 'less', 'more')}. "
        + _leaders(seconds, "The fastest is")
    )


def _motivation(table: pd.DataFrame) -> str:
    sums = table["sum"].to_numpy()
    steps = np.gradient(sums)
    usual, outage = (np.cumsum(table[name].to_numpy() * steps) for name in ("density", "product"))
    median = float(np.interp(0.5, outage / outage[-1], sums))
    beyond = 1 - float(np.interp(median, sums, usual / usual[-1]))
    return (
        f"Half of the outage probability comes from an interference above {rounded(median, 2)}, "
        f"where only {percent(beyond, 2)} of plain samples fall. So a sampler gains by making "
        "the terms larger."
    )


def _by_method(table: pd.DataFrame, axis: str, cost: str) -> pd.DataFrame:
    """A column for each method that a sentence can name."""
    return table[table["method"].isin(list(METHODS))].pivot_table(cost, axis, "method")


def _leaders(costs: pd.DataFrame, start: str) -> str:
    least = costs.idxmin(axis="columns")
    if least.nunique() == 1:
        return f"{start} {METHODS[str(least.iloc[0])]} throughout."
    places: dict[str, list[str]] = {}
    for method, stretch in groupby(least.index, key=least.get):
        first, *rest = map(signed, stretch)
        places.setdefault(str(method), []).append(" to ".join([first, *rest[-1:]]))
    form = PLACES[str(costs.index.name)]
    parts = (f"{METHODS[method]} at {form.format(listed(at))}" for method, at in places.items())
    return f"{start} {'; '.join(parts)}."


READINGS: dict[str, Callable[[pd.DataFrame], str]] = {
    "fig01_variance_mesh": _mesh,
    "fig02_outage_samples_threshold": partial(_samples, axis="threshold_db"),
    "fig03_outage_time_threshold": partial(_seconds, axis="threshold_db"),
    "fig04_outage_samples_terms": partial(_samples, axis="terms"),
    "fig05_outage_time_terms": partial(_seconds, axis="terms"),
    "fig06_sinr_motivation": _motivation,
    "fig07_sinr_samples_threshold": partial(_samples, axis="threshold_db"),
    "fig08_sinr_time_threshold": partial(_seconds, axis="threshold_db"),
    "fig09_sinr_samples_tolerance": _samples_by_tolerance,
    "fig10_sinr_time_tolerance": partial(_seconds, axis="tolerance"),
}
