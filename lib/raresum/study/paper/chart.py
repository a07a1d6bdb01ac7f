"""The cost ratios at which each claim about time holds, under each of our choices."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from raresum.study.paper.choices import INTERPOLATION, VERSIONS
from raresum.study.paper.cost_model import COST_RATIOS
from raresum.study.paper.wording import rounded
from raresum.study.style import GREY, INK, METHODS, WIDTH, styled

_PROBLEMS = {"outage": "Outage", "SINR": "Under interference"}
_SHORT = {  # the versions, as they fit beside an axis
    "exp-twist": "exact $L$",
    "exp-twist-estimated": "estimated $L$",
    "exp-twist-rejection": "by rejection",
    "exp-tilt": "refined",
    "exp-tilt-closed-form": "closed form",
    "exp-tilt-asymptotic": "asymptotic",
}
_BAR_COLUMNS = ["lowest_cost_ratio", "highest_cost_ratio", "slowdown"]
_HOLDS: dict[str, Any] = {"color": METHODS["hrt-soc"].color, "linewidth": 0}
_SLOWED: dict[str, Any] = {"color": METHODS["hrt"].color, "alpha": 0.55, "linewidth": 0}
_BAR = 0.24  # of a row
_NARROWEST = 1.06  # the factor by which a bar passes its ends, so that one ratio shows


@styled
def draw_cost_ratios(choices: pd.DataFrame) -> Figure:
    """A row for each claim and each version that matters to it, with a bar per interpolation."""
    timed = choices[choices["about_time"].astype(bool)]
    groups = [dict(_rows(timed[timed["problem"] == problem], problem)) for problem in _PROBLEMS]
    heights = [max(len(rows), 2) for rows in groups]
    size = (WIDTH, 1.7 + 0.27 * sum(heights))
    figure, panels = plt.subplots(len(groups), sharex=True, figsize=size, height_ratios=heights)
    for axes, title, rows in zip(panels, _PROBLEMS.values(), groups, strict=True):
        axes.set(xscale="log", xlim=COST_RATIOS[[0, -1]], title=title, yticks=[])
        if rows:
            _plot_claims(axes, rows)
        else:
            note = "No claim about time applies."
            axes.text(0.5, 0.5, note, color=GREY, ha="center", transform=axes.transAxes)
    panels[-1].set_xlabel("Cost ratio $T_b / T_f$")
    handles = [
        Patch(label="The claim holds", **_HOLDS),
        Patch(label="Only if the rival is at least so many times slower", **_SLOWED),
        plt.Line2D([], [], color=INK, linestyle="--", label="Our implementation"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure


def _rows(timed: pd.DataFrame, problem: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for claim, own in timed.groupby("claim"):
        matters = (own.groupby("interpolation")["our_number"].nunique() > 1).any()
        for version in VERSIONS[problem].options if matters else [VERSIONS[problem].default]:
            label = f"Claim {claim}" + f", {_SHORT[version]}" * bool(matters)
            yield label, own[own["version"] == version].set_index("interpolation")


def _plot_claims(axes: Axes, claims: dict[str, pd.DataFrame]) -> None:
    for place, rows in enumerate(claims.values()):
        bars = rows.reindex(list(INTERPOLATION.options))[_BAR_COLUMNS].to_numpy(float)
        for offset, (low, high, slowdown) in enumerate(bars, start=-1):
            if pd.notna(low):
                start, look = low / _NARROWEST, _SLOWED if slowdown > 1 else _HOLDS
                axes.barh(
                    place + offset * _BAR, high * _NARROWEST - start, 0.8 * _BAR, start, **look
                )
        slowed = rows.loc[rows["slowdown"] > 1, "slowdown"]
        if rows["slowdown"].isna().all() or len(slowed):
            note = f"{rounded(slowed.min(), 2)} ×" if len(slowed) else "never"
            axes.text(COST_RATIOS[-1], place, note, ha="right", va="center", fontsize="small")
    if pd.notna(ours := next(iter(claims.values()))["cost_ratio"].iloc[0]):
        axes.axvline(ours, color=INK, linestyle="--", linewidth=1)
    axes.set_yticks(range(len(claims)), list(claims))
    axes.set_ylim(len(claims) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
