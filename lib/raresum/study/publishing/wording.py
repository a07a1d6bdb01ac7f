"""Claims, methods, ratios and shares as they stand in a sentence."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from raresum.study.paper.wording import listed, rounded, spread

SAME = 1.05  # a ratio nearer to 1 would be printed as 1
METHODS = {
    "naive": "plain Monte Carlo",
    "hrt": "the paper's constant twist",
    "hrt-tuned": "the best constant twist",
    "exp-twist": "exponential twisting with an exact transform",
    "exp-twist-estimated": "exponential twisting with an estimated transform",
    "cov-scaling": "covariance scaling",
    "exp-tilt": "exponential tilting with a refined shift",
    "exp-tilt-closed-form": "exponential tilting with a closed-form shift",
    "hrt-soc": "HRT-SOC",
    "hrt-soc-ag": "HRT-SOC-AG",
}


def claims(numbers: list[str]) -> str:
    return f"claim{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def times(gains: Any, better: str = "fewer", worse: str = "more") -> str:
    """
    >>> times([120, 5000]), times([0.5]), times([0.25, 2])
    ('120 to 5,000 times fewer', '2 times more', 'from 4 times more to 2 times fewer')
    >>> times([0.99, 6.4])
    'up to 6.4 times fewer'
    """
    least, most = np.min(gains), np.max(gains)
    best, worst = f"{rounded(most, 2)} times {better}", f"{rounded(1 / least, 2)} times {worse}"
    if least < 1 / SAME and most > SAME:
        return f"from {worst} to {best}"
    if least > SAME or most < 1 / SAME:
        return (
            f"{spread(gains)} times {better}"
            if least > 1
            else f"{spread(np.divide(1, gains))} times {worse}"
        )
    return f"up to {best if least * most >= 1 else worst}"


def against(costs: pd.DataFrame, rivals: Iterable[str], better: str, worse: str) -> str:
    """HRT-SOC's cost beside that of each rival that has a column, or nothing if none has."""
    gains = {name: (costs[name] / costs["hrt-soc"]).dropna() for name in rivals if name in costs}
    parts = [f"{times(g, better, worse)} than {METHODS[n]}" for n, g in gains.items() if len(g)]
    return ", ".join([*parts[:-1], f"and {parts[-1]}"] if len(parts) > 1 else parts)


def percent(share: float, digits: int = 3) -> str:
    return f"{rounded(100 * share, digits)}%"


def signed(value: float) -> str:
    return f"{value:g}".replace("-", "−")
