"""The exact second moment of exponential tilting on an SINR problem.

Its weights are so skewed that sample variances run low. But a stratum with shift δ contributes
exp(|δ|²) times its probability under the opposite shift, and given the leading term, that
probability is a convolution of the other terms cut off at it.
"""

from functools import reduce

import numpy as np
from scipy import special, stats

from raresum.numerics.arrays import Array, log_sum, quiet_numpy
from raresum.sampling.baselines.gaussian import GaussianEvent

_BINS = 128  # lattice steps up to the leading term; the error falls like their square
_SCORE_SPACING = 0.4  # ample for the midpoint rule on a normal density
_SCORE_REACH = 6.0  # standard deviations, past which 1e-9 of the mass lies


@quiet_numpy
def log_stratum_moment(event: GaussianEvent, stratum: int, shift: Array) -> float:
    """ln E[weight² on the stratum], for a sampler that visits this stratum alone."""
    terms, signal_sigma = event.dimension - 1, -event.loading[0, -1]
    sigma = event.loading.diagonal()[:terms]
    mean = event.mean[:terms] - sigma * shift[:terms]
    noise = np.exp(event.mean[terms:]).sum()
    others = np.arange(terms) != stratum

    def log_given(leader: float) -> float:
        parts = _cut_lognormals(mean[others], sigma[others], leader)
        masses = reduce(np.convolve, parts, np.ones(1))
        totals = leader * (np.arange(len(masses)) / _BINS + (stratum < terms)) + noise
        log_outage = special.log_ndtr(np.log(totals) / signal_sigma + shift[-1])
        return float(log_sum(np.log(masses) + log_outage))

    if stratum == terms:  # the noise leads
        return float(shift @ shift + log_given(noise))
    first = max(-_SCORE_REACH, (np.log(noise) - mean[stratum]) / sigma[stratum])
    last = max(first, 0) + _SCORE_REACH + 2 * np.linalg.norm(shift)
    scores = np.arange(first + _SCORE_SPACING / 2, last, _SCORE_SPACING)
    given = [log_given(leader) for leader in np.exp(mean[stratum] + sigma[stratum] * scores)]
    log_probability = special.logsumexp(given + stats.norm.logpdf(scores), b=_SCORE_SPACING)
    return float(shift @ shift + log_probability)


def _cut_lognormals(mean: Array, sigma: Array, top: float) -> Array:
    """Each law's mass below ``top`` on a lattice, shared between neighbours to keep the mean."""
    mean, sigma = mean[:, None] - np.log(top / _BINS), sigma[:, None]
    scores = (np.log(np.arange(1, _BINS + 1)) - mean) / sigma
    mass = np.diff(special.ndtr(scores), prepend=0)
    moment = np.exp(mean + sigma**2 / 2) * np.diff(special.ndtr(scores - sigma), prepend=0)
    upper = np.clip(moment - np.arange(_BINS) * mass, 0, mass)
    return np.pad(mass - upper, [(0, 0), (0, 1)]) + np.pad(upper, [(0, 0), (1, 0)])
