"""The notebooks' own figures, which the paper does not have."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from raresum.study.paper.figures import AXES, by_method, label_values, titled
from raresum.study.paper.verdicts import rounded
from raresum.study.style import GREY, INK, METHODS, WIDTH, styled

_SOC = METHODS["hrt-soc"]
_IDEAL = METHODS["flex-soc"].color
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^D"


@styled
def draw_mesh_value(table: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(figsize=(WIDTH, 3.3))
    mesh = table["mesh"]
    axes.loglog(mesh, table["mesh_variance"], "s--", color=GREY, label="From $u(0, 0)$ on the mesh")
    axes.loglog(mesh, table["relative_variance"], color=_SOC.color, label="Exact, by recursion")
    spread = 1.96 * table["sampled_stderr"]
    sampled = {"fmt": "o", "color": INK, "markersize": 3.5, "label": "Sampled, with 95% interval"}
    axes.errorbar(mesh, table["sampled_variance"], spread, **sampled)  # type: ignore[arg-type]
    axes.set(xlabel=AXES["mesh"], ylabel=AXES["relative_variance"])
    label_values(axes, mesh)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return titled(figure, table)


@styled
def draw_controls(table: pd.DataFrame) -> Figure:
    figure, (values, twists) = plt.subplots(1, 2, figsize=(WIDTH, 3.2))
    palette = sns.color_palette("mako_r", as_cmap=True)
    shades = ScalarMappable(Normalize(-0.25 * table["step"].max(), table["step"].max()), palette)
    for _, rows in table[table["value"] > 0].groupby("step"):
        color = shades.to_rgba(rows["step"].to_numpy())[0]
        values.semilogy(rows["state"], rows["value"], ".-", color=color, markersize=3.5)
        twists.plot(rows["state"], rows["twist"], ".-", color=color, markersize=3.5)
    if table["twist"].min() < -10:
        twists.set_yscale("symlog", linthresh=1, linscale=0.3)
    values.set(xlabel="Partial sum $s$", ylabel="Value $u(n, s)$")
    twists.set(xlabel="Partial sum $s$", ylabel=r"Twist of the next term $\mu_{n+1}(s)$")
    bar = figure.colorbar(shades, ax=twists, label="Terms drawn $n$", aspect=30)
    bar.ax.set_ylim(0, table["step"].max())
    bar.locator = MaxNLocator(integer=True)
    return titled(figure, table)


@styled
def draw_step_densities(table: pd.DataFrame) -> Figure:
    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(WIDTH, 3.2))
    for axes, (_, rows) in zip(panels, table.groupby("step"), strict=True):
        axes.plot(rows["term"], rows["original"], "--", color=GREY, label="The term's own law")
        axes.plot(rows["term"], rows["twisted"], color=_SOC.color, label="Twisted by HRT-SOC")
        axes.fill_between(
            rows["term"], rows["ideal"], color=_IDEAL, alpha=0.3, lw=0, label="Zero variance"
        )
        title = f"Term {rows['step'].iloc[0] + 1}, from $s = {rows['state'].iloc[0]:.3g}$"
        axes.set(xlabel="Value of the term", title=title, xlim=(0, rows["term"].max()))
    panels[0].set(ylabel="Density", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return titled(figure, table)


@styled
def draw_paths(table: pd.DataFrame) -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(WIDTH, 3.1))
    threshold = 10 ** (table["threshold_db"].iloc[0] / 10)
    for axes, (look, rows) in zip(panels, by_method(table), strict=True):
        paths = rows.pivot_table(index="step", columns="path", values="state")
        axes.plot(paths, color=look.color, alpha=0.5, linewidth=0.8)
        axes.axhline(threshold, color=_IDEAL, linestyle="--")
        axes.text(1.01, threshold, r"$\gamma$", transform=axes.get_yaxis_transform(), va="center")
        axes.set(xlabel="Terms drawn $n$", ylabel="Partial sum $S_n$", title=look.label)
        axes.set(xlim=(0, paths.index.max()), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return titled(figure, table)


@styled
def draw_convergence(weights: pd.DataFrame, running: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.3))
    edges = np.append(weights["ratio"], weights["ratio"].iloc[-1] ** 2 / weights["ratio"].iloc[-2])
    left.stairs(weights["share"], edges, fill=True, color=_SOC.color, alpha=0.8)
    left.set_xlim(edges[:-1][weights["share"] > 0].min(initial=1) / 5, edges[-1])
    left.axvline(1, color=INK, linewidth=0.8)
    scale = "log" if weights["share"].any() else "linear"
    left.set(xscale="log", yscale=scale, xlabel="One sample / exact value")
    left.set(ylabel="Share of samples")
    sizes, band = running["samples"], 1.96 * running["stderr"] / running["probability"]
    right.fill_between(sizes, 1 - band, 1 + band, color=GREY, alpha=0.25, lw=0, label="95% band")
    estimate = running["estimate"] / running["probability"]
    right.semilogx(sizes, estimate, color=_SOC.color, label="Running mean")
    right.axhline(1, color=INK, linewidth=0.8)
    right.set(xlabel="Samples", ylabel="Estimate / exact value", ylim=(0, 2))
    figure.legend(loc="outside lower right", ncols=2)
    return titled(figure, running)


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
    figure, panels = plt.subplots(len(cases), sharex=True, figsize=(WIDTH, 2.4 * len(cases) + 0.6))
    norm = LogNorm(1, max(table["saving"].max(), 2))
    for axes, (slowdown, rows) in zip(panels, cases, strict=True):
        rows = rows.assign(
            text=rows["best_block"].astype(str) + ", " + rows["best_mesh"].astype(str)
        )
        cells = rows.pivot(index="threshold_db", columns="tolerance")
        look = {"fmt": "", "cmap": "crest", "norm": norm, "cbar": False, "linewidths": 1}
        sns.heatmap(cells["saving"], annot=cells["text"], ax=axes, **look)
        origin = "as measured" if slowdown == 1 else f"a backward pass {slowdown:g} times slower"
        ratio = rounded(rows["cost_ratio"].iloc[0], 2)
        title = f"Best $b$, $K$ when $T_b / T_f$ is {ratio}: {origin}"
        axes.set(xlabel="", ylabel=AXES["threshold_db"], title=title)
        axes.tick_params(rotation=0, length=0)
        axes.grid(False)
    panels[-1].set_xlabel(AXES["tolerance"])
    label = "Work with fixed $b$ and $K$ / least work"
    figure.colorbar(ScalarMappable(norm, "crest"), ax=panels, label=label, aspect=40)
    return titled(figure, table)


@styled
def draw_s_max(table: pd.DataFrame) -> Figure:
    meshes = table.groupby("mesh")
    figure, panels = plt.subplots(1, len(meshes), sharey=True, figsize=(WIDTH, 3.4))
    for axes, (mesh, part) in zip(panels, meshes, strict=True):
        for marker, (threshold, rows) in zip(_MARKERS, part.groupby("threshold_db"), strict=False):
            given, chosen = rows[~rows["automatic"]], rows[rows["automatic"]]
            label = rf"$\gamma = {threshold:g}$ dB"
            (line,) = axes.loglog(
                given["s_max"], given["relative_variance"], marker=marker, ms=4, label=label
            )
            star = {"color": line.get_color(), "markersize": 12, "markeredgecolor": INK, "mew": 0.6}
            axes.plot(chosen["s_max"], chosen["relative_variance"], "*", **star)
        axes.plot([], [], "*", color=GREY, markersize=10, label="The library's choice")
        axes.set(xlabel=r"End of the mesh $\bar S$", title=f"$K = {mesh}$")
        label_values(axes, part.loc[~part["automatic"], "s_max"])
    panels[0].set_ylabel(AXES["relative_variance"])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return titled(figure, table)
