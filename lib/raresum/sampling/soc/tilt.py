"""Exponential tilting: the density f(x) exp(-θx) / L(θ), where L is the Laplace transform.

Each path has its own θ, so the tilted quantiles are tabulated on a ladder of θs and blended between
its rungs. A draw's weight is that of the blend itself: a table's error costs variance, and no bias.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy import special
from scipy.interpolate import CubicHermiteSpline

from raresum.laws.continuous import Continuous
from raresum.laws.sinr import SinrOutage
from raresum.numerics.arrays import Array, Curve, log_sum, quiet_numpy
from raresum.payoffs import Above, Below
from raresum.sampling.floats import LOG_RANGE, TINY
from raresum.sampling.problem import Problem
from raresum.sampling.soc.measures import Bounds, SearchedMeasures
from raresum.sampling.soc.quadrature import HazardNodes
from raresum.sampling.soc.shift import from_scores
from raresum.sampling.soc.value import locate
from raresum.tables.density import MAX_DEPTH

MOST_LAWS = 1_000  # each distinct one has a table of up to a few megabytes

_FAR_HAZARDS = np.array([150.0, 300.0, 600.0])  # doubling, and short of underflow
_LINEAR_GROWTH = 2.05  # an exponential tail doubles its steps between them; a gamma's nearly does

_GRID = 512  # normal scores at which a law is held
_EVEN_UP_TO = 32.0  # the score past which they lie ever further apart
_SLIGHT_GAP = 0.003  # of a term's even share of the slack: the least that a tilt may aim at
_PAST_THRESHOLD = 20  # times the hazard that passes the threshold: how far an upward tilt may reach
_MARGIN = 30.0  # nats by which the grid passes those two
_LOST = 1e-9  # the most mass that a tilt may put on an end of the grid
_DIVERGENCE = 0.1  # Kullback–Leibler, both ways added, between neighbouring rungs
_PARTS, _MOST_SPLITS = 4, 64  # of the gap between rungs that diverge by more
_KNOTS = np.linspace(-5.5, 5.5, 89)  # normal variates, between which a tilted score is a line
_LEAST_SLOPE = 1e-9


class ExponentialTilts(SearchedMeasures):
    def __init__(self, problem: Problem, s_max: float) -> None:
        self.tables = tilt_tables(problem, s_max, problem.terms)

    def bounds(self, law: Continuous) -> Bounds:
        return self.tables[law].bounds

    def neutral(self, law: Continuous) -> float:
        return 0.0

    def step(
        self,
        law: Continuous,
        controls: Array,
        sums: Array,
        log_weight: Array,
        rng: np.random.Generator,
    ) -> None:
        terms, log_ratio = self.tables[law].draw(controls, rng)
        sums += terms
        log_weight += log_ratio

    def weigher(self, law: Continuous, nodes: HazardNodes) -> Curve:
        excess, log_transform = nodes.step - law.lower, self.tables[law].log_transform
        return lambda controls: controls * excess + log_transform(controls)


@quiet_numpy
def tilt_misfit(problem: Problem) -> str | None:
    """Why no exponential tilt can lead towards the event, if none can."""
    laws = set(problem.terms)
    if len(laws) > MOST_LAWS:
        return f"it takes at most {MOST_LAWS:,} different laws"
    if isinstance(problem.payoff, Above | SinrOutage) and any(map(_is_heavy, laws)):
        return "a right tail needs terms with an exponential moment, and these are heavy-tailed"
    return None


class TiltTable:
    """The tilts of one law that a problem may call for. L is that of the excess over its least."""

    @quiet_numpy
    def __init__(self, law: Continuous, problem: Problem, slack: float, depth: float) -> None:
        down = not isinstance(problem.payoff, Above | SinrOutage)
        up = not (isinstance(problem.payoff, Below) or _is_heavy(law))
        near = np.array([law.lower + slack * _SLIGHT_GAP / len(problem.terms)])
        below = min(-law.logcdf(near)[0], LOG_RANGE) if down else 0
        low, high = special.ndtri_exp(-_MARGIN - np.array([below, depth * up]))
        places = np.linspace(np.arcsinh(low / _EVEN_UP_TO), -np.arcsinh(high / _EVEN_UP_TO), _GRID)
        self.law, self._scores = law, _EVEN_UP_TO * np.sinh(places)
        self._excess = from_scores(law, self._scores) - law.lower
        self._log_mass = np.log(np.cosh(places)) - self._scores**2 / 2
        self._log_mass -= log_sum(self._log_mass)

        self._rungs, masses, log_transforms = self._ladder(down, up)
        self.bounds: Bounds = self._rungs[0], self._rungs[-1]
        self.log_transform = CubicHermiteSpline(self._rungs, log_transforms, -masses @ self._excess)
        self._lines = self._tilted_scores(masses)

    def draw(self, thetas: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """One term for each θ, and the logarithm of its weight."""
        # The work is done in place: fresh arrays would take as long as all the arithmetic.
        rungs, width = self._lines.shape
        rung, share = locate(np.interp(thetas, self._rungs, np.arange(rungs)), rungs - 1)
        normal, spacing = rng.standard_normal(len(thetas)), _KNOTS[1] - _KNOTS[0]
        cell, offset = locate((normal - (_KNOTS[0] - spacing)) / spacing, width - 1)
        cell += np.multiply(rung, width, out=rung)
        lines, spare = self._lines.ravel(), np.empty(len(thetas))
        scores, rise = lines.take(cell), lines[1:].take(cell)
        for end, above in [(scores, lines[width:]), (rise, lines[width + 1 :])]:
            np.subtract(above.take(cell, out=spare, mode="clip"), end, out=spare)
            end += np.multiply(spare, share, out=spare)
        rise -= scores
        scores += np.multiply(offset, rise, out=offset)
        log_weight = np.log(np.divide(rise, spacing, out=rise), out=rise)
        np.subtract(np.square(normal, out=normal), np.square(scores, out=spare), out=spare)
        log_weight += np.divide(spare, 2, out=spare)
        return from_scores(self.law, scores), log_weight

    def _tilted(self, thetas: Array) -> tuple[Array, Array]:
        """For each θ, the grid's masses and ln L(θ)."""
        log_mass = self._log_mass - thetas[:, None] * self._excess
        top = log_mass.max(axis=1, keepdims=True)
        masses = np.exp(np.maximum(log_mass - top, -LOG_RANGE / 2))
        total = masses.sum(axis=1, keepdims=True)
        return masses / total, (top + np.log(total))[:, 0]

    def _ladder(self, down: bool, up: bool) -> tuple[Array, Array, Array]:
        """The θs whose tilts the grid can hold, close enough to blend; and `_tilted` of them."""
        gaps = np.diff(self._excess)
        spread = np.diff(np.interp([-1, 1], self._scores, self._excess))[0]
        least, most = -np.log(_PARTS * spread), -np.log(max(gaps[gaps > 0].min(), TINY))
        sizes = np.exp(np.arange(least, max(most, least + 1), np.log(_PARTS)))
        fresh = np.unique([-sizes * up, 0 * sizes, sizes * down])
        thetas, masses, log_transforms = np.empty(0), np.empty((0, _GRID)), np.empty(0)
        for _ in range(_MOST_SPLITS):
            thetas, order = np.unique(np.append(thetas, fresh), return_index=True)
            masses, log_transforms = (
                np.concatenate(pair)[order]
                for pair in zip((masses, log_transforms), self._tilted(fresh), strict=True)
            )
            held = np.maximum(masses[:, 0], masses[:, -1]) < _LOST
            divergence = np.diff(thetas) * -np.diff(masses @ self._excess)
            wide = np.flatnonzero((held[:-1] | held[1:]) & (divergence > _DIVERGENCE))
            if not len(wide):
                break
            parts = np.clip(np.ceil(np.sqrt(divergence[wide] / _DIVERGENCE)), 2, _PARTS)
            shares = np.arange(1, _PARTS)[:, None] / parts
            fresh = (thetas[wide] + shares * np.diff(thetas)[wide])[shares < 1]
        return thetas[held], masses[held], log_transforms[held]

    def _tilted_scores(self, masses: Array) -> Array:
        """Each tilt's quantiles at the knots as the law's own scores, and one more at each end."""
        below = masses.cumsum(axis=1)[:, :-1]
        odds = np.log(below / np.maximum(1 - below, TINY))  # the knots end well before rounding
        edges = (self._scores[:-1] + self._scores[1:]) / 2
        wanted = special.log_ndtr(_KNOTS) - special.log_ndtr(-_KNOTS)
        lines = np.array([np.interp(wanted, row, edges) for row in odds])
        lines += _LEAST_SLOPE * _KNOTS
        # Past the knots the tails are no lighter than the law's own, which tames the weights.
        first, last = np.maximum(np.diff(lines)[:, [0, -1]], _KNOTS[1] - _KNOTS[0]).T
        return np.column_stack([lines[:, 0] - first, lines, lines[:, -1] + last])


@quiet_numpy
def tilt_tables(
    problem: Problem, s_max: float, laws: Iterable[Continuous]
) -> dict[Continuous, TiltTable]:
    """The tables of some of a problem's laws, for sums up to about ``s_max``."""
    slack = s_max - sum(law.lower for law in problem.terms)
    counts, gaps = Counter(problem.terms), slack / np.array([1, len(problem.terms)])
    # The sum gets there by one term alone, or by all together.
    alone, evenly = -np.array([law.logsf(law.lower + gaps) for law in counts]).T
    hazard = min(alone.min(), evenly @ list(counts.values()))
    depth = min(_PAST_THRESHOLD * hazard, MAX_DEPTH / 2) if hazard < np.inf else LOG_RANGE
    return {law: TiltTable(law, problem, slack, depth) for law in set(laws)}


def _is_heavy(law: Continuous) -> bool:
    """Whether the hazard function grows more slowly than a line, far out."""
    near, middle, far = law.inverse_hazard(_FAR_HAZARDS)
    return law.upper == np.inf and not far - middle <= _LINEAR_GROWTH * (middle - near)
