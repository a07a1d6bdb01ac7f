"""A random problem for each seed, and the verdict on `estimate`'s answer to it."""

import itertools
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import raresum as rs
from hidden_factor.oracle import Group, answer, at_scores

RIGHT, WARNED, REFUSED, MISS = VERDICTS = "right", "warned", "refused", "silent miss"
STANDARD_ERRORS = 4.5  # a sound estimate lies farther off once in 150,000 runs
ORACLE_ERROR = 0.005  # a problem that the oracle knows less well is drawn again
RAREST = 1e-25
OPTIONS = {"rtol": 0.02, "max_samples": 200_000, "workers": 1}

# One parameter is drawn between two bounds. SciPy keeps the digits of both tails of these laws.
FAMILIES = {
    "bounded": [("beta({}, 2)", 0.7, 5), ("uniform(0, {})", 0.5, 2), ("beta(2, {})", 0.7, 5)],
    "light": [("gamma({})", 0.6, 6), ("weibull_min({})", 1, 3), ("chi({})", 1, 4)],
    "moderate": [
        ("lognorm({})", 0.2, 1.2),
        ("weibull_min({})", 0.4, 1),
        ("gengamma(2, {})", 0.4, 1),
    ],
    "heavy": [("lognorm({})", 1.2, 3), ("lomax({})", 0.8, 5), ("invgamma({})", 1, 5)],
    "discrete": [
        ("bernoulli({})", 0.01, 0.4),
        ("binom(5, {})", 0.05, 0.6),
        ("nbinom({}, 0.6)", 1, 6),
    ],
}
KINDS = ("below", "above", "below", "above", "above", "put")


class Case(NamedTuple):
    family: str
    kind: str
    laws: list[str]
    groups: list[Group]
    threshold: float
    value: float
    accuracy: float

    def __str__(self):
        parts = zip(self.laws, self.groups, strict=True)
        terms = " + ".join(f"{g.copies} x {law} at {g.loading}" for law, g in parts)
        return f"{terms}, {self.kind} {self.threshold:g}: {self.value:.4e}"

    def terms(self):
        loadings = np.repeat([g.loading for g in self.groups], [g.copies for g in self.groups])
        matrix = np.outer(loadings, loadings)
        np.fill_diagonal(matrix, 1)
        terms = rs.correlated([g.law for g in self.groups for _ in range(g.copies)], matrix)
        # Neither the sampler nor its checks may lean on the factor.
        terms.correlation.loadings = terms.correlation.factors = None
        return terms

    def payoff(self):
        if self.kind == "put":
            return lambda s: np.maximum(self.threshold - s, 0)
        return getattr(rs, self.kind)(self.threshold)


class Outcome(NamedTuple):
    verdict: str
    gap: float  # from the oracle's value, in standard errors
    remark: str


def generate(seed):
    family = [*FAMILIES, "mixed"][seed % (len(FAMILIES) + 1)]
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, attempt])
        laws, groups = _groups(family, rng)
        kind = KINDS[rng.integers(len(KINDS))]
        threshold = _threshold(groups, kind == "above", rng.uniform(1.5, 8))
        if family == "discrete":
            threshold = np.floor(threshold)
        top = sum(g.copies * g.law.support()[1] for g in groups)
        if not 0 < threshold < min(top, 600 if family == "discrete" else np.inf):
            continue
        value, accuracy = answer(groups, kind, threshold)
        if value > RAREST and accuracy < ORACLE_ERROR:
            return Case(family, kind, laws, groups, threshold, value, accuracy)


def _groups(family, rng):
    smooth = [name for name in FAMILIES if name != "discrete"]
    count = rng.integers(2, 4) if family == "mixed" else rng.choice([1, 1, 2, 3])
    size = np.exp(rng.uniform(np.log(2), np.log(40)))
    laws, groups = [], []
    for index in range(count):
        choices = FAMILIES[rng.choice(smooth) if family == "mixed" else family]
        text, low, high = choices[rng.integers(len(choices))]
        laws.append(text.format(f"{low * (high / low) ** rng.random():.2g}"))
        copies = max(round(size * rng.uniform(0.5, 1.5) / count), 2 if count == 1 else 1)
        sign = -1 if index and rng.random() < 0.3 else 1
        loading = sign * round(rng.uniform(0.05, 0.97), 2)
        groups.append(Group(eval(laws[-1], vars(stats).copy()), copies, loading))
    return laws, groups


def _threshold(groups, upper, score):
    """Return a sum that is roughly as rare as this normal score."""
    size = sum(g.copies for g in groups)
    shared = sum(g.copies * g.loading for g in groups) / size
    each = score * np.sqrt(shared**2 + (1 - shared**2) / size) * (1 if upper else -1)
    together = sum(g.copies * at_scores(g.law, each) for g in groups)
    alone = max(at_scores(g.law, score) for g in groups) if upper else 0
    return float(f"{max(together, alone):.4g}")


def judge(case, seed):
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = rs.estimate(case.terms(), case.payoff(), rng=seed, **OPTIONS)
        except ValueError as error:
            return Outcome(REFUSED, np.nan, str(error))
    miss = result.value - case.value
    gap = miss and miss / np.hypot(result.stderr, case.accuracy * case.value)
    remark = (
        f"{result.value:.6g}, from {result.samples:,} samples "
        f"in {time.process_time() - start:.2f} s. {' '.join(str(w.message) for w in caught)}"
    )
    if caught and not result.converged:
        return Outcome(WARNED, gap, remark)
    return Outcome(RIGHT if abs(gap) <= STANDARD_ERRORS and not caught else MISS, gap, remark)
