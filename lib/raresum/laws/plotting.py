"""A picture of a law's two tails. Matplotlib is loaded only to draw one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS = 300
LEAST = 1e-12  # the smallest tail probability shown
HEAVY = 300  # a range of so many interquartile ranges needs a logarithmic scale
STEEP = 10  # so does a left tail that spans this factor, or only this part of the range


def plot_tails(law: Any, ax: Axes | None, label: str | None) -> Axes:
    import matplotlib.pyplot as plt

    ax = ax or plt.gca()
    low, first, third = law.ppf([LEAST, 0.25, 0.75])
    high = law.isf(LEAST)
    unit = (third - first) or (high - low) or 1.0
    is_heavy = high - low > HEAVY * unit
    is_steep = first > STEEP * low or high - low > STEEP * (first - low)
    if low > 0 and (is_heavy or is_steep or ax.get_xscale() == "log"):
        x = np.geomspace(low, high, POINTS)
        ax.set_xscale("log")
    elif is_heavy:
        x = unit * np.sinh(np.linspace(np.arcsinh(low / unit), np.arcsinh(high / unit), POINTS))
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(unit)))
    else:
        x = np.empty(0)
    margin = 0 if x.size else (high - low or 1.0) / 50
    x = np.union1d(x, np.linspace(low - margin, high + margin, POINTS))

    name = f"{label}: " if label else ""
    style = "default" if law.has_density else "steps-post"
    (left,) = ax.plot(x, law.cdf(x), "--", drawstyle=style, label=name + "P(S ≤ x)")
    ax.plot(x, law.sf(x), color=left.get_color(), drawstyle=style, label=name + "P(S > x)")
    ax.set(xlabel="x", ylabel="probability", yscale="log", ylim=(LEAST, 2))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax
