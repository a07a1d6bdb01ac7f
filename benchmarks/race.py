"""Run several tools on one problem, and report each one's error beside its time."""

from collections.abc import Callable, Mapping
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import openturns as ot

from benchmarks.measure import forget, print_table, seconds

GOAL = 1e-3

Answer = tuple[float, float]  # a value, and its relative half-width: NaN if it is not sampled


def simulated(algorithm: Any, samples: int, block: int) -> Answer:
    """Run one of OpenTURNS's samplers."""
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(samples // block)
    algorithm.run()
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), 1.96 * result.getCoefficientOfVariation()


def race(
    tools: Mapping[str, Callable[[Any], Answer]],
    problem: Any,
    accuracy: float = 0.0,
    goal: float = GOAL,
) -> dict[str, float]:
    """Print a table, and return each tool's time to the goal: infinite if it does not get there.

    A sampler's time is extrapolated from the half-width that it reports, and counts only if the
    true value, known to `accuracy`, is within twice that half-width.
    """
    rows, times = [], {}
    for name, tool in tools.items():
        ot.RandomGenerator.SetSeed(1)
        forget()
        start = process_time()
        try:
            value, width = tool(problem)
        except (RuntimeError, TypeError) as error:  # how OpenTURNS reports a failed search
            rows.append((name, f"fails with {str(error).split()[0]}", "", "", ""))
            continue
        taken = process_time() - start
        if taken < 0.5:  # and so leave out what a first call spends on loading
            taken = seconds(partial(tool, problem), 5)
        miss = abs(value / problem.value - 1)
        times[name] = taken * np.fmax(width / goal, 1) ** 2
        shown = f"{times[name]:,.0f} (extrapolated)" if width > goal else f"{taken:.3g}"
        if not miss <= np.fmax(2 * width, goal) + accuracy:
            times[name], shown = np.inf, "not reached"
        spread = "" if np.isnan(width) else f"{width:.1e}"
        rows.append((name, f"{miss:.1e}", spread, f"{taken:.3g}", shown))
    title = f"{problem.title}: {problem.value:.4e}"
    print_table((title, "Error", "Half-width", "Seconds", f"Seconds to {100 * goal:g}%"), rows)
    return times
