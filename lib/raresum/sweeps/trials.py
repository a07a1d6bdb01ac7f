"""One method at one point: its variance, its cost, and whether its mean is the value.

A sampler that can compute its second moment needs no samples for its variance. Any other is run
until the tolerance is met, and its variance has a standard error from the fourth moment.

The mean of every run is held against the value by `Sum`, or by `estimate` where `Sum` cannot
answer. The gap is taken relative to the larger of the two, since a run that has missed its large
weights has too low an error as well as too low a mean. For the same reason a gap counts only if it
is still there in a long run. A user's own sampler may well have a slip, so its run goes on for as
long as a smaller gap makes it suspect.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import special

from raresum.diagnostics import collected
from raresum.engines.protocol import PROMISE
from raresum.estimation.auto import prepare
from raresum.estimation.driver import Plan, relative_error
from raresum.estimation.moments import Moments
from raresum.numerics.arrays import quiet_numpy
from raresum.payoffs.events import Tail
from raresum.payoffs.risk import RiskMeasure
from raresum.sampling.base import KnownMomentSampler, Method, Sampler
from raresum.sampling.custom import CustomMethod
from raresum.sampling.problem import Problem
from raresum.sampling.registry import AUTO, METHODS
from raresum.sampling.soc.family import Family
from raresum.sampling.soc.method import Soc
from raresum.sweeps.points import Point
from raresum.sweeps.timing import timed
from raresum.sweeps.values import CONFIDENCE, Budget, Valuation, explained

Z_95 = float(special.ndtri((1 + CONFIDENCE) / 2))
BIAS = 5.0  # standard errors: the weights are skewed, so normal odds would promise too much
SUSPECT, RETRIAL = 2.0, 4  # a gap of so many standard errors gets so many times the samples
FAR_WORSE = 10  # times the variance of plain sampling
CHECKED_RTOL = 0.05  # a run goes at least this far, which shows a bias of a fifth
SHORT_RUN = 2**16  # samples that tell the cost of one, where the tolerance is out of reach
LONG_RUN = 2**20  # samples that confirm a gap, or that measure a variance which is out of reach
WITNESSES = 400  # a variance that rests on fewer samples is uncertain by 5%, and gets a short run
FEW_WITNESSES, WIDEST = 100, 6  # with these, the bar mostly holds for lognormal weights too
GROWTH = 8  # the most by which one round multiplies the samples
LEAST_VARIANCE = 1e-3  # the recursion for a second moment resolves no less

MISFIT, BIASED, UNFINISHED = "does not fit", "biased", "not run to the tolerance"
REFUSAL = re.compile(r"does not fit this problem: (.*?)(\. These do|$)")


class Trial(NamedTuple):
    """The columns of a method's row, after those of the axes."""

    method: str
    value: float = nan
    stderr: float = nan
    converged: bool = False
    note: str = ""
    relative_variance: float = nan
    relative_variance_stderr: float = nan
    samples: float = nan
    seconds: float = nan
    exact: float = nan
    drawn: int = 0
    extrapolated: bool = False
    setup_seconds: float = nan
    sample_seconds: float = nan


def trial(
    point: Point, label: str, method: Method | None, truth: Valuation, budget: Budget
) -> Trial:
    """Try a method, or for None the one that `estimate` picks. An error becomes the row's note."""
    row = Trial(label, exact=truth.value if truth.converged and not truth.stderr else nan)
    rng = point.rng(budget.seed, label)
    try:
        with collected() as notes:
            row = _tried(row, point, method, truth, budget, rng)
    except Exception as error:  # it may come from the user's own sampler
        return row._replace(note=explained(error))
    note = "; ".join(dict.fromkeys(filter(None, [row.note, *notes])))
    return row._replace(converged=row.converged and not notes, note=note)


def _tried(
    row: Trial,
    point: Point,
    method: Method | None,
    truth: Valuation,
    budget: Budget,
    rng: np.random.Generator,
) -> Trial:
    if isinstance(point.payoff, RiskMeasure):
        return _estimated(row, point, method, truth, budget, rng)
    problem = Problem.of(point.terms, point.payoff)
    if method and (reason := method.refusal(problem)):
        return row._replace(note=f"{MISFIT}: {reason}")
    if problem.known_value() is not None or math.isinf(truth.value):
        return _estimated(row, point, method, truth, budget, rng)
    plan = budget.plan(rng)
    if method:
        tuned = method.tuned(plan.effort, plan.seed)
        build = partial(tuned.sampler, problem)
    else:
        build = partial(_default_sampler, problem, plan)
    # The laws' own tables of tails are no cost of the method that happens to come first.
    for law in set(problem.terms) if problem.is_plain else ():
        law.inverse_hazard(np.ones(1))
    sampler, setup_seconds = timed(build)
    usable = abs(truth.value) > 0 and truth.stderr < math.inf
    own_family = isinstance(method, Soc) and isinstance(method.family, Family)
    own = own_family or isinstance(method, CustomMethod)
    run = _Run.of(sampler, truth if usable else None, budget, rng, own)
    row = _costed(run.row(row._replace(setup_seconds=setup_seconds)), budget)
    if row.converged and not (usable and truth.converged):
        reason = truth.note or "the value is 0, or too small for a float"
        return row._replace(converged=False, note=f"its mean cannot be checked: {reason}")
    if usable and _is_far_worse(row, problem, truth.value):
        remark = f"its variance is over {FAR_WORSE} times that of plain sampling"
        hint = ", so narrow the family's bounds to controls with a finite variance" * own_family
        return row._replace(note="; ".join(filter(None, [row.note, remark + hint])))
    return row


@quiet_numpy
def _is_far_worse(row: Trial, problem: Problem, value: float) -> bool:
    """Hold the second moment against plain sampling's, which for a probability is the value."""
    if row.note.startswith(BIASED) or not row.relative_variance > FAR_WORSE:
        return False
    log_moment, naive = math.inf, METHODS["naive"]
    if isinstance(problem.payoff, Tail):
        log_moment = math.log(abs(value))
    elif row.extrapolated and not naive.refusal(problem):  # only then is it worth a recursion
        with suppress(ValueError):
            if isinstance(plain := naive.sampler(problem), KnownMomentSampler):
                log_moment = plain.log_second_moment()
    return math.log(row.relative_variance / FAR_WORSE) > log_moment - 2 * math.log(abs(value))


def _default_sampler(problem: Problem, plan: Plan) -> Sampler:
    return prepare(problem, None, plan)[1]


def _estimated(
    row: Trial,
    point: Point,
    method: Method | None,
    truth: Valuation,
    budget: Budget,
    rng: np.random.Generator,
) -> Trial:
    """Leave to `estimate` what is no plain mean of one sampler's draws."""
    try:
        result, seconds = timed(partial(budget.estimate, point, method or AUTO, rng, workers=1), 1)
    except ValueError as error:
        if refusal := REFUSAL.search(str(error)):  # of the tail that a quantile leads to
            return row._replace(note=f"{MISFIT}: {refusal[1]}")
        raise
    clock = result.backward_seconds + result.forward_seconds
    forward = seconds * result.forward_seconds / clock if clock else 0.0
    row = row._replace(
        value=result.value,
        stderr=result.stderr,
        converged=result.converged,
        relative_variance=result.relative_variance,
        drawn=result.samples,
        setup_seconds=seconds - forward,
        sample_seconds=forward / max(result.samples, 1),
    )
    allowed = BIAS * math.hypot(result.stderr, truth.stderr) + PROMISE * abs(truth.value)
    if result.converged and truth.converged and abs(result.value - truth.value) > allowed:
        row = row._replace(converged=False, note=f"{BIASED}: the true value is {truth.value:.6g}")
    return _costed(row, budget)


def _costed(row: Trial, budget: Budget) -> Trial:
    samples = samples_needed(row.relative_variance, budget.rtol)
    return row._replace(samples=samples, seconds=row.setup_seconds + samples * row.sample_seconds)


def samples_needed(relative_variance: float, rtol: float) -> float:
    """Return the samples that bring the 95% interval's half-width to `rtol` of the value."""
    return float(np.maximum((Z_95 / rtol) ** 2 * relative_variance, 1))


@dataclass(frozen=True)
class _Run:
    """A sampler, the value that it should find, and its exact relative variance if it has one."""

    sampler: Sampler
    truth: Valuation | None
    variance: float | None
    budget: Budget
    seed: list[int]
    own: bool  # whether the user wrote the sampler

    @classmethod
    @quiet_numpy
    def of(
        cls,
        sampler: Sampler,
        truth: Valuation | None,
        budget: Budget,
        rng: np.random.Generator,
        own: bool,
    ) -> "_Run":
        variance = None
        if truth and not truth.stderr and isinstance(sampler, KnownMomentSampler):
            with suppress(ValueError):
                log_ratio = sampler.log_second_moment() - 2 * math.log(abs(truth.value))
                variance = max(float(np.expm1(log_ratio)), 0.0)
        return cls(sampler, truth, variance, budget, rng.integers(2**32, size=4).tolist(), own)

    @quiet_numpy
    def row(self, row: Trial) -> Trial:
        if self.variance is not None:
            row = row._replace(relative_variance=self.variance, relative_variance_stderr=0.0)
        if not self.budget.max_samples:
            return row._replace(extrapolated=True, note=f"{UNFINISHED}: max_samples is 0")
        moments, seconds = timed(self.moments)
        extrapolated = self.needed(moments, self.budget.rtol) > moments.size
        row = row._replace(
            drawn=moments.size, extrapolated=extrapolated, sample_seconds=seconds / moments.size
        )
        if moments.log_scale == -math.inf and not self.disagrees(moments):
            return row._replace(note=f"{UNFINISHED}: none of {moments.size:,} samples hit")
        biased, value = self.disagrees(moments), _mean(moments)
        scale = self.truth.value if self.truth and not biased else value
        stderr = abs(value if self.variance is None else scale) * self.error(moments)
        row = row._replace(value=value, stderr=stderr, converged=not (biased or extrapolated))
        if self.variance is None or biased:
            variance, error = _sampled_variance(moments, scale if scale != value else None)
            row = row._replace(relative_variance=variance, relative_variance_stderr=error)
        if biased:
            assert self.truth is not None
            return row._replace(
                note=f"{BIASED}, or its variance is far above what {moments.size:,} samples show: "
                f"their mean is {value / self.truth.value:.4g} times the true value"
            )
        if extrapolated:
            blind = ", and too few to show a bias" * (BIAS * self.error(moments) > 0.5)
            return row._replace(note=f"{UNFINISHED}: it needs more than max_samples{blind}")
        return row

    def moments(self) -> Moments:
        """Draw in rounds, with the same result at every call."""
        rng, moments = np.random.default_rng(self.seed), Moments()
        while (missing := self.target(moments) - moments.size) > 0:
            chunks = math.ceil(missing / self.sampler.chunk)
            for index in range(chunks):
                moments += Moments.of(self.sampler.draw((missing + index) // chunks, rng))
        return moments

    def target(self, moments: Moments) -> int:
        """Return how many samples there should be, to judge by those so far."""
        most, known = self.budget.max_samples, self.variance is not None
        if not (known or moments.size):
            return min(self.sampler.pilot, most)
        wanted = self.needed(moments, min(self.budget.rtol, CHECKED_RTOL))
        if self.needed(moments, self.budget.rtol) > most:
            wanted = SHORT_RUN if known else LONG_RUN
        elif not known and wanted > moments.size:
            wanted *= 1.1  # or the last rounds would be many and tiny
        if not known and moments.witnesses < WITNESSES:
            wanted = max(wanted, SHORT_RUN)
        if moments.size and self.disagrees(moments):
            wanted = max(wanted, LONG_RUN)
        elif self.own and moments.size >= wanted and self.disagrees(moments, SUSPECT):
            wanted = min(RETRIAL * moments.size, LONG_RUN)
        reach = most if known else min(most, GROWTH * moments.size)
        return math.ceil(min(max(wanted, self.sampler.pilot), reach))

    def needed(self, moments: Moments, rtol: float) -> float:
        if self.variance is not None:
            return samples_needed(self.variance, rtol)
        return moments.size * (Z_95 * self.error(moments) / rtol) ** 2

    def error(self, moments: Moments) -> float:
        """Return the standard error of the mean, over the value."""
        if self.variance is None:
            return relative_error(moments, self.sampler)
        return math.sqrt(max(self.variance, LEAST_VARIANCE) / moments.size)

    def disagrees(self, moments: Moments, errors: float = BIAS) -> bool:
        if self.truth is None:
            return False
        mean, (_, value, stderr, *_) = _mean(moments), self.truth
        seen = relative_error(moments, self.sampler) if moments.mean else 0.0
        error = math.hypot(max(self.error(moments), seen), stderr / value)
        return abs(mean - value) > (errors * error + PROMISE) * max(abs(mean), abs(value))


def _mean(moments: Moments) -> float:
    return math.copysign(np.exp(moments.log_abs_mean), moments.mean)


def _sampled_variance(moments: Moments, value: float | None) -> tuple[float, float]:
    """Return the variance over the squared value, or else the squared mean, and its error."""
    variance = moments.relative_variance
    spread = math.sqrt(max(1 / moments.witnesses - 1 / moments.size, 0))
    # Where a few weights carry the variance, larger ones are unseen, and the fourth moment is low.
    spread *= min(1 + FEW_WITNESSES / moments.witnesses, WIDEST)
    if value is None:
        return variance, variance * math.hypot(spread, 2 * math.sqrt(variance / moments.size))
    variance *= (_mean(moments) / value) ** 2
    return variance, variance * spread
