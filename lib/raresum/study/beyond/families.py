"""How closely different families of laws can follow the ideal first step of an outage path."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize

import raresum as rs
from raresum.study.columns import Column, Deterministic
from raresum.study.paper.cases import CASE_COLUMNS, Case
from raresum.study.paper.figures import label_values, titled
from raresum.study.style import GREY, INK, METHODS, WIDTH, styled

KNOTS = (4, 8, 16, 32, 64, 128)
SHOWN_KNOTS = 8
POINTS = 1200

COLUMNS: dict[str, Column] = CASE_COLUMNS | {
    "term": Deterministic("t: the first term"),
    "original": Deterministic("The density of ln t under the term's own law"),
    "ideal": Deterministic("The density of ln t under the zero-variance law", atol=1e-9),
    "twisted": Deterministic("The same under the closest hazard twist", rtol=1e-3, atol=1e-9),
    "piecewise": Deterministic(
        f"The same, piecewise exponential on {SHOWN_KNOTS} knots", atol=1e-9
    ),
    "knots": Deterministic("The knots of a piecewise-exponential law; empty for the hazard twist"),
    "mismatch": Deterministic("The relative variance that this one step adds", rtol=1e-3),
}


def first_step(case: Case) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ideal density of the first term beside its imitations, and what each one costs."""
    law, threshold = case.terms[0], case.payoff.threshold
    rest = rs.Sum(case.terms[1:])

    def log_ideal(log_t: np.ndarray) -> np.ndarray:
        t = np.exp(log_t)
        return law.logpdf(t) + log_t + rest.logcdf(threshold - t) - np.log(case.exact)

    scan = np.log(threshold) - np.geomspace(60, 0.02, 400)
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

    def piecewise(knots: int) -> np.ndarray:
        at = np.linspace(grid[0], grid[-1], knots)
        density = np.exp(np.interp(grid, at, log_ideal(at)))
        return density / mass(density)

    natural = -np.log(np.trapezoid(ideal * hazard, grid))  # matches the mean hazard
    search = optimize.minimize_scalar(
        lambda log_rate: np.log(mismatch(twisted(log_rate))), bounds=(natural - 10, natural + 1)
    )
    curves = {
        "term": np.exp(grid),
        "original": original,
        "ideal": ideal,
        "twisted": twisted(search.x),
        "piecewise": piecewise(SHOWN_KNOTS),
    }
    costs = {
        "knots": [np.nan, *KNOTS],
        "mismatch": [np.exp(search.fun), *(mismatch(piecewise(knots)) for knots in KNOTS)],
    }
    return pd.DataFrame(case.labels | curves)[::4], pd.DataFrame(case.labels | costs)


@styled
def draw(curves: pd.DataFrame, costs: pd.DataFrame) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.7), width_ratios=(3, 2))
    twist, flex, t = METHODS["hrt-soc"], METHODS["flex-soc"], curves["term"]
    left.fill_between(t, curves["ideal"], color=INK, alpha=0.15, lw=0, label="Zero-variance law")
    left.plot(t, curves["original"], color=GREY, ls=":", label="The term's own law")
    left.plot(t, curves["twisted"], color=twist.color, ls="--", label="Closest hazard twist")
    left.plot(t, curves["piecewise"], color=flex.color, label="Broken line")
    left.set(xscale="log", xlabel="First term $t$ (linear units)", ylabel=r"Density of $\ln t$")
    left.set(ylim=(0, None), title=f"The first step, with {SHOWN_KNOTS} knots")

    flexible = costs.dropna(subset="knots")
    right.loglog(flexible["knots"], flexible["mismatch"], **flex.line(label=None))
    right.axhline(costs["mismatch"].iloc[0], color=twist.color, ls="--")
    right.set(xlabel="Knots", ylabel="Relative variance added", title="What the misfit costs")
    label_values(right, flexible["knots"])
    figure.legend(loc="outside lower center", ncols=2)
    return titled(figure, curves)
