"""One far tail of a quadratic form with 715 weights, beside gx2: error as well as time.

Both start from the matrix, so both times include the eigenvalues. It is given in a random basis,
since raresum would see that it is diagonal and gx2 would not. Besides its default, gx2 runs the
methods that its documentation advises for an infinite tail.
"""

import warnings
from collections.abc import Callable
from functools import partial

import gx2
import numpy as np
from scipy import stats

import raresum as rs
from benchmarks.measure import note_targets, print_table, seconds
from raresum.numerics.arrays import Array

WEIGHTS = 4e6 / np.arange(1, 716)
THRESHOLD = 2e8
VALUE = 4.430297384911e-11  # from an independent contour integral, good to 1e-9


def ours(matrix: Array) -> float:
    return float(rs.quadratic_form(matrix).sf(THRESHOLD))


def peer(matrix: Array, unit: float = 1.0, **options: object) -> float:
    zeros = np.zeros(len(matrix))
    form = {"q2": matrix / unit, "q1": zeros, "q0": 0}
    with warnings.catch_warnings(action="ignore"):  # as in its own examples of far tails
        parameters = gx2.norm_quad_to_gx2_params(zeros, np.eye(len(matrix)), form)
        return float(np.squeeze(gx2.cdf(THRESHOLD / unit, *parameters, side="upper", **options)))


TOOLS: dict[str, Callable[[Array], float]] = {
    "raresum `quadratic_form`": ours,
    "`gx2`, default": peer,
    "`gx2`, default, largest weight scaled to 1": partial(peer, unit=WEIGHTS[0]),
    "`gx2`, Imhof, scaled, tight tolerances": partial(
        peer, unit=WEIGHTS[0], method="imhof", AbsTol=0, RelTol=1e-10
    ),
    "`gx2`, tail approximation, scaled": partial(peer, unit=WEIGHTS[0], method="tail"),
}


def main() -> None:
    turn = stats.ortho_group.rvs(WEIGHTS.size, random_state=1)
    matrix = (turn * WEIGHTS) @ turn.T
    values = {name: tool(matrix) for name, tool in TOOLS.items()}
    times = {name: seconds(partial(tool, matrix), 3) for name, tool in TOOLS.items()}
    rows = [
        (name, f"{value:.6e}", f"{abs(value / VALUE - 1):.1e}", f"{times[name]:.3g}")
        for name, value in values.items()
    ]
    print_table((f"715 weights: {VALUE:.6e}", "Value", "Error", "Seconds"), rows)
    ratio = times["raresum `quadratic_form`"] / times["`gx2`, default"]
    note_targets("715 weights", [("time over that of `gx2`'s default", ratio, "≤", 1)])
