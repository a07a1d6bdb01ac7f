"""The figures of the applications, each drawn from one table. Markers are sampled values."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from raresum.study.applications.links import deep_fade_loss_db, equal_gain_loss
from raresum.study.style import GREY, INK, METHODS, WIDTH, styled

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#332288", "#882255")
MARKERS = "os^Dv<p"
SHORTCUT: dict[str, Any] = {"color": GREY, "linewidth": 1.1}


@styled
def draw_combining(table: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, sharey=True, width_ratios=(5, 2), figsize=(WIDTH, 4))
    left.plot([], [], "o-", color=INK, label="Maximal ratio")
    left.plot([], [], "o--", color=INK, fillstyle="left", label="Equal gain")
    left.plot([], [], ":", color=INK, label="Deep-fade limit")
    loss = equal_gain_loss(table)
    for index, size in enumerate(loss.columns):
        for combiner, rows in table[table["branches"] == size].groupby("combiner"):
            dashed = {"linestyle": "--", "fillstyle": "left"} if combiner == "equal gain" else {}
            label = None if dashed else f"{size} branches"
            _curve(left, rows["threshold_db"], rows, index, label, **dashed)
        right.plot(loss[size], loss.index, color=COLORS[index])
        right.axvline(deep_fade_loss_db(size), color=COLORS[index], linestyle=":", linewidth=1)
        place = (loss[size].iloc[0], loss.index[0])
        right.annotate(str(size), place, xytext=(-7, 0), textcoords="offset points")
    left.set(xlabel=r"SNR threshold $\gamma$ (dB)", ylabel="Outage probability", yscale="log")
    right.set(xlabel="Loss of equal gain (dB)", xlim=(0, None))
    last = table.iloc[-1]
    title = f"Rice fading, $K = {last['rice_k']:g}$,  mean SNRs {last['mean_snrs_db']} dB"
    return _finish(figure, title, columns=2 + (loss.columns.size - 1) // 3)


@styled
def draw_interference(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots()
    for index, (name, rows) in enumerate(table.groupby("interference", sort=False)):
        label = str(name).capitalize()
        if rows["estimate"].isna().all():
            axes.plot(rows["threshold_db"], rows["probability"], ":", label=label, **SHORTCUT)
        else:
            _curve(axes, rows["threshold_db"], rows, index, label, linestyle="--" if index else "-")
    axes.set(xlabel=r"SINR threshold $\gamma$ (dB)", ylabel="Outage probability", yscale="log")
    title = (
        "Nakagami signal, $m = {nakagami_m:g}$, at {signal_db:g} dB over the noise;  "
        "{interferers} interferers with {shadowing_db:g} dB shadowing"
    )
    return _finish(figure, title.format_map(table.iloc[0]), columns=3)


@styled
def draw_error_rates(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(figsize=(WIDTH, 4.2))
    for index, (name, rows) in enumerate(table.groupby("fading", sort=False)):
        _curve(axes, rows["snr_db"], rows, index, str(name))
    axes.set(xlabel="Mean SNR per bit and branch (dB)", ylabel="Bit error rate", yscale="log")
    axes.set_ylim(max(table["probability"].min() / 10, 1e-20), 1)
    title = f"BPSK with maximal-ratio combining of {table['branches'].iloc[0]} branches"
    return _finish(figure, title, columns=3)


@styled
def draw_portfolio(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots()
    today = table["value_today"].iloc[0]
    losses = {name: 100 * (1 - table[name] / today) for name in table.columns}
    _risk_measures(axes, table, losses, "lognormal", "VaR of one matched lognormal")
    axes.set_ylabel("Loss (% of today's value)")
    return _finish(figure, f"A portfolio of {table['assets'].iloc[0]} lognormal assets", columns=2)


@styled
def draw_aggregate_loss(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots()
    _risk_measures(axes, table, table, "single_loss", "VaR by one large loss")
    axes.set(ylabel="Total loss (units of the median loss)", yscale="log")
    title = r"A Poisson({frequency:g}) number of lognormal losses, $\sigma = {sigma:g}$"
    return _finish(figure, title.format_map(table.iloc[0]), columns=2)


@styled
def draw_ruin(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots()
    for index, (name, rows) in enumerate(table.groupby("claims", sort=False)):
        look: dict[str, Any] = {"color": COLORS[index], "marker": MARKERS[index]}
        axes.plot(rows["reserve"], rows["ruin"], label=str(name).capitalize(), **look)
        if name != "gamma":
            axes.plot(rows["reserve"], rows["one_claim"], ":", color=COLORS[index])
    axes.plot([], [], ":", color=INK, label="One large claim")
    axes.set(xlabel="Reserve $u$ (money)", ylabel="Probability of ruin", yscale="log")
    title = (
        "Claims with mean {claim_mean:.4g} and variance {claim_variance:.4g}, "
        "at rate {rate:g};  premium {premium:g}"
    )
    return _finish(figure, title.format_map(table.iloc[0]), columns=4)


@styled
def draw_contest(table: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, sharex=True, figsize=(WIDTH, 3.5))
    for name, rows in table.groupby("method", sort=False):
        look = METHODS[str(name)]
        left.loglog(rows["shape"], rows["median_error"], **look.line())
        right.plot(rows["shape"], 100 * rows["coverage"], **look.line(label=None))
    right.axhline(95, linestyle=":", label="Nominal coverage", **SHORTCUT)
    left.set_ylabel("Median relative error")
    right.set(ylabel="Coverage of the 95% interval (%)", ylim=(-3, 103))
    for axes in (left, right):
        axes.set_xlabel("Weibull shape: light tail to heavy")
    shapes = [s for s in (5, 3, 2, 1, 0.5, 0.3, 0.2, 0.1) if s >= table["shape"].min()]
    shapes = [s for s in shapes if s <= table["shape"].max()] or table["shape"].unique().tolist()
    left.set_xticks(shapes, [f"{shape:g}" for shape in shapes])
    left.xaxis.set_minor_locator(NullLocator())
    left.invert_xaxis()
    first = table.iloc[0]
    mantissa, exponent = np.format_float_scientific(first["probability"], trim="-").split("e")
    tail = ("" if mantissa == "1" else rf"{mantissa} \times ") + f"10^{{{int(exponent)}}}"
    title = "{terms} terms, tail probability ${tail}$;  {runs} runs of {samples:,} samples"
    return _finish(figure, title.format(tail=tail, **first), columns=3)


def _curve(
    axes: Axes, x: pd.Series, rows: pd.DataFrame, index: int, label: str | None, **changes: Any
) -> None:
    look: dict[str, Any] = {"color": COLORS[index], "marker": MARKERS[index], "markersize": 4.5}
    look |= changes
    axes.plot(x, rows["probability"], **look)[0].set_marker("")
    axes.plot(x, rows["estimate"], **look)[0].set_linestyle("")
    axes.plot([], [], label=label, **look)


def _risk_measures(axes: Axes, table: pd.DataFrame, losses: Any, shortcut: str, label: str) -> None:
    levels = table["probability"]
    axes.plot(levels, losses["quantile"], color=COLORS[0])
    axes.plot(table["estimate"], losses["quantile"], "o", color=COLORS[0], markersize=4.5)
    axes.plot([], [], "o-", color=COLORS[0], markersize=4.5, label="Value-at-risk (VaR)")
    axes.plot(levels, losses["tail_mean"], "-.", color=COLORS[1], label="Expected shortfall")
    # Broad and pale, so that it still shows where it agrees with the true curve.
    axes.plot(levels, losses[shortcut], color="#CCCCCC", linewidth=5, zorder=1.9, label=label)
    axes.plot(levels, losses["normal"], ":", label="VaR of a matched normal", **SHORTCUT)
    axes.set(xlabel=r"Tail probability $\alpha$", xscale="log")
    axes.invert_xaxis()


def _finish(figure: Figure, title: str, columns: int) -> Figure:
    figure.suptitle(title, color=GREY)
    figure.legend(loc="outside lower center", ncols=columns)
    return figure
