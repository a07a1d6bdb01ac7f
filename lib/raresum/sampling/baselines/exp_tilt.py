"""The stratified, exponentially tilted estimator of Botev and L'Ecuyer (2017)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from raresum.numerics.arrays import Array, quiet_numpy
from raresum.sampling.base import Draws, KnownMomentSampler, Method
from raresum.sampling.baselines.exp_tilt_moment import log_stratum_moment
from raresum.sampling.baselines.gaussian import CHUNK, GaussianEvent, gaussian_misfit, nearest_point
from raresum.sampling.problem import Problem

_DEFENSIVE_SHARE = 0.01  # of the samples, spread evenly: it costs at most 1% in variance
_PILOT = 2**12  # draws that place a shift to a few hundredths of a standard deviation


@dataclass(frozen=True)
class ExpTilt(Method):
    """Split the event by which exp(Zₖ) is the largest, and shift the mean of Z in each part.

    The asymptotic shift may raise all terms alike where the event favours one large term, and
    then hides a vast variance. So ``refinements`` rounds of cross-entropy move it to the middle of
    its stratum. The ``closed_form`` shift is not searched for: it takes that one term to γ.
    """

    refinements: int = 4
    closed_form: bool = False

    @property
    def name(self) -> str:
        if self.refinements:
            return "exp-tilt"
        return "exp-tilt-closed-form" if self.closed_form else "exp-tilt-asymptotic"

    def misfit(self, problem: Problem) -> str | None:
        return super().misfit(problem) or gaussian_misfit(problem)

    @quiet_numpy
    def sampler(self, problem: Problem) -> "ExpTiltSampler":
        event = GaussianEvent.of(problem)
        shifts = np.empty((len(event.mean), event.dimension))
        for stratum, twin in enumerate(event.twins()):
            if stratum == twin:
                shift = (_lone_shift if self.closed_form else _asymptotic_shift)(event, stratum)
                shifts[stratum] = _refined(event, stratum, shift, self.refinements)
            else:
                shifts[stratum] = shifts[twin]
                shifts[stratum, [twin, stratum]] = shifts[twin, [stratum, twin]]
        shares = special.softmax(special.log_ndtr(event.mean / np.sqrt(event.variances)))
        # A term that is hopeless alone may still lead a joint rise, so no stratum is starved.
        shares = (1 - _DEFENSIVE_SHARE) * shares + _DEFENSIVE_SHARE / len(shares)
        return ExpTiltSampler(event, shifts, shares)


@dataclass(frozen=True)
class ExpTiltSampler(KnownMomentSampler):
    """Each sample picks its stratum at random, so that samples stay independent and alike."""

    event: GaussianEvent
    shifts: Array
    shares: Array

    chunk = CHUNK

    @quiet_numpy
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        strata = rng.choice(len(self.shares), size, p=self.shares)
        shifts = self.shifts.T.take(strata, axis=1)
        scores = rng.standard_normal(shifts.shape)
        scores += shifts
        constants = np.square(self.shifts).sum(axis=1) / 2 - np.log(self.shares)
        log_weight = constants[strata] - np.einsum("ij,ij->j", shifts, scores)
        return Draws(np.where(_in_stratum(self.event, scores, strata), log_weight, -np.inf))

    @quiet_numpy
    def log_second_moment(self) -> float:
        if not self.event.has_signal:
            raise ValueError("the exact second moment of exp-tilt needs an SINR problem")
        twins = self.event.twins()
        moments = {k: log_stratum_moment(self.event, k, self.shifts[k]) for k in set(twins)}
        return float(special.logsumexp([moments[k] for k in twins], b=1 / self.shares))


def _in_stratum(event: GaussianEvent, scores: Array, strata: np.ndarray | int) -> np.ndarray:
    exponents = event.exponents(scores)
    leads = exponents[strata, np.arange(scores.shape[1])] == exponents.max(axis=0)
    return leads & event.occurs(exponents)


def _lone_shift(event: GaussianEvent, stratum: int) -> Array:
    """The shortest shift with which the stratum's own term brings the event on."""
    return event.loading[stratum] * -event.mean[stratum] / event.variances[stratum]


def _asymptotic_shift(event: GaussianEvent, stratum: int) -> Array:
    """The shortest shift that brings the event on with the other terms at their means."""
    log_means = event.mean + event.variances / 2
    others = np.arange(len(log_means)) != stratum
    lead = event.loading[stratum] - event.loading[others]
    head_start = log_means[stratum] - log_means[others]
    leads = {"type": "ineq", "fun": lambda shift: head_start + lead @ shift, "jac": lambda _: lead}
    alone = _lone_shift(event, stratum)
    offsets = np.where(others, log_means, event.mean)
    nearest = nearest_point(event, offsets, alone, *([leads] if others.any() else []))
    return alone if nearest is None else nearest


def _refined(event: GaussianEvent, stratum: int, shift: Array, rounds: int) -> Array:
    """Move the shift towards the stratum's mean, by as much as a fixed pilot can vouch for."""
    noise = np.random.default_rng(0).standard_normal((event.dimension, _PILOT))
    for _ in range(rounds):
        hits = noise[:, _in_stratum(event, noise + shift[:, None], stratum)]
        if not hits.size:
            break
        weights = special.softmax(-shift @ hits)
        move, doubt = hits @ weights, np.linalg.norm(weights)
        shift = shift + np.sign(move) * np.maximum(np.abs(move) - doubt, 0)
    return shift
