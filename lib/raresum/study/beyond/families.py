"""How closely different families of laws can follow the ideal first step of an outage path."""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy import optimize

import raresum as rs
from raresum.numerics.arrays import log_shares, log_sum, quiet_numpy
from raresum.study.columns import Column, Deterministic
from raresum.study.paper.cases import CASE_COLUMNS, Case
from raresum.study.paper.figures import AXES, by_method, label_values, legend_below, titled
from raresum.study.style import GREY, INK, METHODS, WIDTH, styled

KNOTS = (4, 8, 16, 32, 64, 128)
SHOWN_KNOTS = 8
POINTS = 1200
_ODDS, _ODDS_STEP = np.linspace(-600, 40, 3201, retstep=True)  # a term's log-odds, for L(θ)

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "term": Deterministic("t: the first term"),
    "original": Deterministic("The density of ln t under the term's own law"),
    "ideal": Deterministic("The density of ln t under the zero-variance law", atol=1e-9),
    "twisted": Deterministic("The same under the closest hazard twist", rtol=1e-3, atol=1e-9),
    "tilted": Deterministic("The same under the closest exponential tilt", rtol=1e-3, atol=1e-9),
    "piecewise": Deterministic(
        f"The same, piecewise exponential on {SHOWN_KNOTS} knots", atol=1e-9
    ),
    "family": Deterministic("The family that imitates the ideal density"),
    "knots": Deterministic("The knots of a piecewise-exponential law; empty for the others"),
    "mismatch": Deterministic("The relative variance that this one step adds", rtol=1e-3),
}


@quiet_numpy
def first_step(case: Case) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ideal density of the first term beside its imitations, and what each one costs."""
    law, threshold = case.problem.terms[0], case.payoff.threshold
    rest = rs.Sum(case.terms[1:])

    def log_ideal(log_t: np.ndarray) -> np.ndarray:
        t = np.exp(log_t)
        return law.logpdf(t) + log_t + rest.logcdf(threshold - t) - np.log(case.exact)

    # The scan spans the values that leave room for the other terms, more closely near the top.
    top = min(threshold - rest.lower, law.upper) - law.lower
    scan = np.log(law.lower + top * np.exp(-np.geomspace(60, 0.02, 400)))
    active = scan[log_ideal(scan) > -16]
    grid = np.linspace(active[0], active[-1], POINTS)
    ideal, original = np.exp(log_ideal(grid)), law.pdf(np.exp(grid)) * np.exp(grid)
    hazard = -law.logsf(np.exp(grid))

    def mismatch(density: np.ndarray) -> float:
        return float(np.trapezoid((ideal - density) ** 2 / density, grid)) + 1 - mass(density)

    def mass(density: np.ndarray) -> float:
        return float(np.trapezoid(density, grid))

    def twisted(log_rate: float) -> np.ndarray:
        log_ratio = log_rate - np.expm1(log_rate) * hazard  # the rate is 1 - mu
        return original * np.exp(np.maximum(log_ratio, -300))

    def tilted(log_theta: float) -> np.ndarray:
        theta, places = np.exp(log_theta), law.quantile(_ODDS)
        log_transform = log_sum(np.add(*log_shares(_ODDS)) - theta * places) + np.log(_ODDS_STEP)
        return original * np.exp(np.maximum(-theta * np.exp(grid) - log_transform, -300))

    def closest(family: Callable[[float], np.ndarray], low: float, high: float) -> np.ndarray:
        search = optimize.minimize_scalar(lambda x: np.log(mismatch(family(x))), bounds=(low, high))
        return family(search.x)

    def piecewise(knots: int) -> np.ndarray:
        at = np.linspace(grid[0], grid[-1], knots)
        density = np.exp(np.interp(grid, at, log_ideal(at)))
        return density / mass(density)

    natural = -np.log(np.trapezoid(ideal * hazard, grid))  # matches the mean hazard
    # The θ of an exponential law with the ideal's mean excess is a rough guess.
    guess = -np.log(np.trapezoid(ideal * np.exp(grid), grid) - law.lower)
    curves = {
        "term": np.exp(grid),
        "original": original,
        "ideal": ideal,
        "twisted": closest(twisted, natural - 10, natural + 1),
        "tilted": closest(tilted, guess - 10, guess + 5),
        "piecewise": piecewise(SHOWN_KNOTS),
    }
    imitations = [curves["twisted"], curves["tilted"], *map(piecewise, KNOTS)]
    costs = {
        "family": ["hazard twist", "exponential tilt", *["broken line"] * len(KNOTS)],
        "knots": [np.nan, np.nan, *KNOTS],
        "mismatch": list(map(mismatch, imitations)),
    }
    return pd.DataFrame(case.labels | curves)[::4], pd.DataFrame(case.labels | costs)


@styled
def draw(curves: pd.DataFrame, costs: pd.DataFrame, variances: pd.DataFrame) -> Figure:
    figure, ((first, misfit), (by_level, by_mesh)) = plt.subplots(2, 2, figsize=(WIDTH, 6.2))
    t, flex, by_family = curves["term"], METHODS["flex-soc"], costs.set_index("family")["mismatch"]
    first.fill_between(t, curves["ideal"], color=INK, alpha=0.15, lw=0, label="Zero-variance law")
    first.plot(t, curves["original"], color=GREY, ls=":", label="The term's own law")
    for family, column, method, dashes in [
        ("hazard twist", "twisted", "hrt-soc", "--"),
        ("exponential tilt", "tilted", "soc-tilt", "-."),
    ]:
        look = {"color": METHODS[method].color, "linestyle": dashes}
        first.plot(t, curves[column], label=f"Closest {family}", **look)
        misfit.axhline(by_family[family], **look)
    first.plot(t, curves["piecewise"], color=flex.color, label="Broken line")
    first.set(xscale="log", xlabel="First term $t$ (linear units)", ylabel=r"Density of $\ln t$")
    first.set(ylim=(0, None), title=f"The first step, with {SHOWN_KNOTS} knots")
    first.xaxis.set_minor_formatter(NullFormatter())

    flexible = costs.dropna(subset="knots")
    misfit.loglog(flexible["knots"], flexible["mismatch"], **flex.line(label=None))
    misfit.set(xlabel="Knots", ylabel="Relative variance added", title="What the misfit costs")
    label_values(misfit, flexible["knots"])

    lowest, mesh = variances["threshold_db"].min(), variances["mesh"].mode()[0]
    for axes, x, rows, title in [
        (by_level, "threshold_db", variances[variances["mesh"] == mesh], f"$K = {mesh}$"),
        (by_mesh, "mesh", variances[variances["threshold_db"] == lowest], "the lowest $\\gamma$"),
    ]:
        for each, own in by_method(rows):
            axes.semilogy(own[x], own["relative_variance"], **each.line())
        axes.set(xlabel=AXES[x], ylabel=AXES["relative_variance"], title=f"Whole paths, {title}")
    by_mesh.set_xscale("log")
    by_level.sharey(by_mesh)
    by_level.autoscale(axis="y")
    by_mesh.yaxis.set_minor_formatter(NullFormatter())
    label_values(by_mesh, variances["mesh"])
    legend_below(figure, [first, by_level], columns=3)
    return titled(figure, curves)
