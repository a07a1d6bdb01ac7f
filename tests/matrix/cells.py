"""One kind against one consumer: right, or refused as the manual says, or a failure."""

import re
import warnings
from pathlib import Path

import raresum as rs
from matrix.consumers import CONSUMERS
from matrix.kinds import KINDS

RIGHT, REFUSED = "right", "refused"
TOLERANCE = 1.5e-6  # the promise, and the reference's own error
STANDARD_ERRORS = 4.5  # among some hundreds of sampled cells

MANUAL = (Path(__file__).parents[2] / "docs/laws.md").read_text(encoding="utf-8")
REFUSALS = re.findall(r'^\| "(.*?)" \|', MANUAL.partition("## What is refused")[2], re.M)

CELLS = [
    (kind, consumer)
    for kind in KINDS
    for consumer in CONSUMERS
    if consumer != "terminal" or KINDS[kind].spelled
]


def verdict(kind, consumer):
    """Return `RIGHT` or `REFUSED`, and raise for anything else, a warning included."""
    with warnings.catch_warnings(action="error", category=rs.RareSumWarning):
        try:
            found, expected, stderr, scale = CONSUMERS[consumer](KINDS[kind])
        except (TypeError, ValueError) as refusal:
            if not (any(text in str(refusal) for text in REFUSALS) and is_unfit(kind, consumer)):
                raise
            return REFUSED
    allowed = TOLERANCE * max(abs(expected), scale) + STANDARD_ERRORS * stderr
    assert abs(found - expected) <= allowed, f"{found:.9g} for {expected:.9g}, +/- {allowed:.1g}"
    return RIGHT


def is_unfit(kind, consumer):
    """Tell whether the reference, too, shows a cause to refuse."""
    points = KINDS[kind].points
    negative = points.cdf(-1e-3) > 1e-12
    if consumer == "count":
        return negative or points.widths.any() or (points.x % 1).any()
    return negative and consumer.startswith("ruin")
