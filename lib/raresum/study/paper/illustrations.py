"""The teaching figures of notebooks 1 to 5, which the paper does not have."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from raresum.study.confidence import Z_95
from raresum.study.paper.figures import AXES, by_method, label_values, legend_below, titled
from raresum.study.paper.wording import rounded
from raresum.study.style import GREY, INK, METHODS, WIDTH, styled

_SOC = METHODS["hrt-soc"]
_IDEAL = METHODS["flex-soc"].color
_PALE = sns.blend_palette(["#F4F9FD", "#56B4E9"], as_cmap=True)  # dark text reads on all of it
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^D"


@styled
def draw_one_term(densities: pd.DataFrame, variances: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.1))
    term, (threshold, twist) = densities["term"], densities[["threshold", "twist"]].iloc[0]
    left.semilogy(term, densities["original"], "--", color=GREY, label="The term's own law")
    left.semilogy(term, densities["twisted"], color=_SOC.color, label=rf"Twist $\mu = {twist:g}$")
    left.axvspan(threshold, term.max(), color=_IDEAL, alpha=0.15, lw=0, label="The event")
    left.set(xlabel="Value of the term", ylabel="Density", title="Where the samples fall")
    left.set(xlim=(0, term.max()), ylim=(1e-7, 2))
    twists, variance = variances["twist"], variances["relative_variance"]
    right.semilogy(twists, variance, color=INK)
    right.plot(twists.iloc[0], variance.iloc[0], "o", color=GREY)
    right.plot(twist, np.interp(twist, twists, variance), "o", color=_SOC.color)
    right.set(xlabel=r"Twist $\mu$", ylabel=AXES["relative_variance"], title="What a twist gains")
    legend_below(figure, [left], columns=3)
    return figure


@styled
def draw_outage_controls(controls: pd.DataFrame, densities: pd.DataFrame) -> Figure:
    figure, (top, bottom) = plt.subplots(2, 2, figsize=(WIDTH, 5.8))
    _plot_controls(figure, top, controls)
    bottom[1].sharey(bottom[0])
    for axes, (_, rows) in zip(bottom, densities.groupby("step"), strict=True):
        axes.plot(rows["term"], rows["original"], "--", color=GREY, label="The term's own law")
        axes.plot(rows["term"], rows["twisted"], color=_SOC.color, label="Twisted by HRT-SOC")
        axes.fill_between(
            rows["term"], rows["ideal"], color=_IDEAL, alpha=0.3, lw=0, label="Zero variance"
        )
        title = f"Term {rows['step'].iloc[0] + 1}, from $s = {rows['state'].iloc[0]:.3g}$"
        axes.set(xlabel="Value of the term", ylabel="Density", title=title)
        axes.set_xlim(0, rows["term"].max())
    bottom[0].set_ylim(bottom=0)
    legend_below(figure, bottom, columns=3)
    return titled(figure, controls)


@styled
def draw_forward_pass(paths: pd.DataFrame, weights: pd.DataFrame, running: pd.DataFrame) -> Figure:
    figure, (top, (left, right)) = plt.subplots(2, 2, figsize=(WIDTH, 5.6))
    threshold = 10 ** (paths["threshold_db"].iloc[0] / 10)
    for axes, (look, rows) in zip(top, by_method(paths), strict=True):
        sums = rows.pivot_table(index="step", columns="path", values="state")
        axes.plot(sums, color=look.color, alpha=0.5, linewidth=0.8)
        axes.axhline(threshold, color=_IDEAL, linestyle="--", label=r"Threshold $\gamma$")
        axes.set(xlabel="Terms drawn $n$", ylabel="Partial sum $S_n$", title=f"{look.label} paths")
        axes.set(xlim=(0, sums.index.max()), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))

    edges = np.append(weights["ratio"], weights["ratio"].iloc[-1] ** 2 / weights["ratio"].iloc[-2])
    left.stairs(weights["share"], edges, fill=True, color=_SOC.color, alpha=0.8)
    left.set_xlim(edges[:-1][weights["share"] > 0].min(initial=1) / 5, edges[-1])
    left.axvline(1, color=INK, linewidth=0.8)
    left.set(xscale="log", yscale="log" if weights["share"].any() else "linear")
    left.set(xlabel="One sample / exact value", ylabel="Share of samples", title="Single samples")

    sizes, band = running["samples"], Z_95 * running["stderr"] / running["probability"]
    right.fill_between(sizes, 1 - band, 1 + band, color=GREY, alpha=0.25, lw=0, label="95% band")
    right.semilogx(sizes, running["estimate"] / running["probability"], color=_SOC.color)
    right.axhline(1, color=INK, linewidth=0.8)
    right.set(xlabel="Samples", ylabel="Estimate / exact value", title="Their mean", ylim=(0, 2))
    legend_below(figure, [*top, right])
    return titled(figure, running)


@styled
def draw_mesh_value(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(figsize=(WIDTH, 3.3))
    mesh = table["mesh"]
    axes.loglog(mesh, table["mesh_variance"], "s--", color=GREY, label="From $u(0, 0)$ on the mesh")
    axes.loglog(mesh, table["relative_variance"], color=_SOC.color, label="Exact, by recursion")
    spread = Z_95 * table["sampled_stderr"]
    sampled = {"fmt": "o", "color": INK, "markersize": 3.5, "label": "Sampled, with 95% interval"}
    axes.errorbar(mesh, table["sampled_variance"], spread, **sampled)  # type: ignore[arg-type]
    axes.set(xlabel=AXES["mesh"], ylabel=AXES["relative_variance"])
    label_values(axes, mesh)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return titled(figure, table)


@styled
def draw_approximations(table: pd.DataFrame) -> Figure:
    figure, (bound, density) = plt.subplots(1, 2, figsize=(WIDTH, 3.3))
    for dashes, (block, rows) in zip(_DASHES, table.groupby("block"), strict=False):
        share = rows["sum"] / rows["block"]
        bound.loglog(share, rows["bound_ratio"], dashes, label=f"$b = {block}$")
        density.loglog(share, rows["density_ratio"], dashes)
    bound.set(ylabel=r"$\Lambda(y)\ /\ b\,\Lambda(y/b)$", title="The bound")
    density.set(ylabel="Matched density / true density", title="The moment matching")
    pace = 10 ** (table["threshold_db"].iloc[0] / 10) / table["terms"].iloc[0]
    for axes, label in [(bound, r"$\gamma / N$: a typical term in an outage"), (density, None)]:
        axes.axhline(1, color=INK, linewidth=0.8)
        axes.axvline(pace, color=GREY, linewidth=4, alpha=0.4, label=label)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlabel("Block sum per term $y / b$")
    figure.legend(loc="outside lower center", ncols=4)
    return titled(figure, table)


@styled
def draw_optimum(table: pd.DataFrame) -> Figure:
    cases = table.groupby("slowdown")
    figure, panels = plt.subplots(len(cases), sharex=True, figsize=(WIDTH, 2.1 * len(cases) + 0.6))
    norm = LogNorm(1, max(table["saving"].max(), 2))
    for axes, (slowdown, rows) in zip(panels, cases, strict=True):
        rows = rows.assign(
            text=rows["best_block"].astype(str) + ", " + rows["best_mesh"].astype(str)
        )
        cells = rows.pivot(index="threshold_db", columns="tolerance")
        look = {"fmt": "", "cmap": _PALE, "norm": norm, "cbar": False, "linewidths": 1}
        sns.heatmap(cells["saving"], annot=cells["text"], annot_kws={"color": INK}, ax=axes, **look)
        origin = "as measured" if slowdown == 1 else f"a backward pass {slowdown:g} times slower"
        ratio = rounded(rows["cost_ratio"].iloc[0], 2)
        title = f"Best $b$, $K$ when $T_b / T_f$ is {ratio}: {origin}"
        axes.set(xlabel="", ylabel=AXES["threshold_db"], title=title)
        axes.tick_params(rotation=0, length=0)
        axes.grid(False)
    panels[-1].set_xlabel(AXES["tolerance"])
    label = "Work with fixed $b$ and $K$ / least work"
    figure.colorbar(ScalarMappable(norm, _PALE), ax=panels, label=label, aspect=40)
    return titled(figure, table)


@styled
def draw_sinr_controls(controls: pd.DataFrame, ends: pd.DataFrame) -> Figure:
    figure, (top, bottom) = plt.subplots(2, 2, figsize=(WIDTH, 5.8))
    _plot_controls(figure, top, controls)
    bottom[1].sharey(bottom[0])
    for axes, (mesh, part) in zip(bottom, ends.groupby("mesh"), strict=True):
        for marker, (threshold, rows) in zip(_MARKERS, part.groupby("threshold_db"), strict=False):
            given, chosen = rows[~rows["automatic"]], rows[rows["automatic"]]
            label = rf"$\gamma = {threshold:g}$ dB"
            (line,) = axes.loglog(
                given["s_max"], given["relative_variance"], marker=marker, ms=4, label=label
            )
            star = {"color": line.get_color(), "markersize": 12, "markeredgecolor": INK, "mew": 0.6}
            axes.plot(chosen["s_max"], chosen["relative_variance"], "*", **star)
        axes.plot([], [], "*", color=GREY, markersize=10, label="The library's choice")
        axes.set(xlabel=r"End of the mesh $\bar S$", ylabel=AXES["relative_variance"])
        axes.set_title(f"The variance with $K = {mesh}$")
        label_values(axes, part.loc[~part["automatic"], "s_max"])
    legend_below(figure, bottom, columns=4)
    return titled(figure, controls)


def _plot_controls(figure: Figure, panels: Sequence[Axes], table: pd.DataFrame) -> None:
    values, twists = panels
    palette = sns.color_palette("mako_r", as_cmap=True)
    shades = ScalarMappable(Normalize(-0.25 * table["step"].max(), table["step"].max()), palette)
    for _, rows in table[table["value"] > 0].groupby("step"):
        color = shades.to_rgba(rows["step"].to_numpy())[0]
        values.semilogy(rows["state"], rows["value"], ".-", color=color, markersize=3.5)
        twists.plot(rows["state"], rows["twist"], ".-", color=color, markersize=3.5)
    if table["twist"].min() < -10:
        twists.set_yscale("symlog", linthresh=1, linscale=0.3)
    values.set(xlabel="Partial sum $s$", ylabel="$u(n, s)$", title="The value")
    twists.set(xlabel="Partial sum $s$", ylabel=r"$\mu_{n+1}(s)$", title="The next term's twist")
    bar = figure.colorbar(shades, ax=twists, label="Terms drawn $n$", aspect=30)
    bar.ax.set_ylim(0, table["step"].max())
    bar.locator = MaxNLocator(integer=True)
