"""What the line sampler can tell about its own blind spots."""

import numpy as np

from raresum.engines.protocol import FLOAT_DEPTH
from raresum.laws.base import Law
from raresum.laws.continuous import Continuous, LogNormal
from raresum.laws.dependence.joint import JointLaw
from raresum.numerics.arrays import EPSILON, Array
from raresum.sampling.lines.limit_state import LimitState

LAWS_ASKED = 8  # those that lie farthest out are asked how well they are known there
SCORE_ERROR = 1e-7  # how far a table of quantiles may be off
DECIDED_BY_ROUNDING = 0.02  # a share of the value. A sum with a density has under a thousandth.

TOO_MANY_MODES = (
    "the event can arise in more ways than the search could list, so the value may be too low"
)
ROUNDING_DECIDES = (
    "the sum often equals the threshold but for rounding, as when correlated terms cancel, so "
    "rounding decides the event"
)


def rounding_decides(limit: LimitState, normals: Array, weights: Array) -> bool:
    """Tell whether many of these weighted points would leave the event by the terms' errors."""
    joint = limit.joint
    if not limit.is_event:
        return False
    scores = joint.scores(normals)
    values = joint.values_at(scores)
    errors = abs(joint.values_at(scores + SCORE_ERROR) - values)
    if not joint.has_atoms:  # whose ties have a rule
        errors += 4 * EPSILON * abs(values)
    worst = joint.total(values) - limit.signs[:, None] * joint.add(errors)
    return bool(weights @ np.isinf(limit.log_abs(worst)[0]) > DECIDED_BY_ROUNDING * weights.sum())


def unsure_quantiles(joint: JointLaw, centres: Array, error: float) -> str | None:
    """Say so if these points lie where a term's quantiles are not known to this error."""
    if np.linalg.norm(centres, axis=0).max(initial=0) > joint.reach - 0.5:
        return "the payoff arises where a term may lie beyond the table of its quantiles"
    scores = joint.scores(joint.root @ centres)
    scores = np.column_stack([scores.min(1, initial=0), scores.max(1, initial=0)])
    values, asked = joint.values_at(scores), set[Law]()
    for row in np.argsort(-abs(scores).max(1)):
        law = joint.laws[row]
        if isinstance(law, LogNormal) or law in asked or len(asked) == LAWS_ASKED:
            continue
        asked.add(law)
        if _is_sound(law):
            continue
        for value, upper in zip(values[row], (False, True), strict=True):
            tail = law.read_tail(np.array([value]), upper=upper, closed=True, depth=FLOAT_DEPTH)
            if tail.errors[0] > error:
                return f"the law of a term is not known well near {value:.3g}: {tail.cause}"
    return None


def _is_sound(law: Law) -> bool:
    """Tell a density whose survey found no flaw, and which needs no further look."""
    if not isinstance(law, Continuous):
        return False
    return not (law.loose or any(side.shape.density.flaws for side in law.sides))
