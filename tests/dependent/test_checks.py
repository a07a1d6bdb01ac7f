"""Each objection to an estimate, on a run that no other check would stop."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from hidden_factor.cases import MISS, generate, judge
from raresum.engines.protocol import Reading, Value
from raresum.laws.base import Law
from raresum.sampling.base import Draws, Method, Sampler
from raresum.sampling.lines import fitting
from raresum.sampling.lines.method import FittedLines

ROW = 0.7 ** abs(np.subtract.outer(np.arange(5), np.arange(5)))
SHADOWS, LARGE = rs.correlated([rs.lognormal_db(0, 8)] * 5, ROW), rs.above(1e5)
NORMALS = rs.correlated([stats.norm()] * 5, ROW)
PAIRS = [rs.vector([stats.norm()] * 2, 0.5)]


@dataclass
class Claiming(Method, Sampler):
    """Its samples have the mean `claim(problem)`, and weights with a Pareto tail of this index."""

    claim: object
    index: float = 0.01
    name = "claiming"
    takes_dependence = True

    def misfit(self, problem):
        return None

    def sampler(self, problem):
        return Claiming(self.claim(problem), self.index)

    def draw(self, size, rng):
        logs = np.log(self.claim) + self.index * rng.exponential(size=size)
        logs += np.log1p(-min(self.index, 0.5))
        return Draws(logs, None, logs)


def objected(cause, terms, payoff, **options):
    with pytest.warns(rs.AccuracyWarning, match=cause):
        return not rs.estimate(terms, payoff, rng=1, **options).converged


def test_heavy_weights():
    far = rs.above(25)
    assert objected("dominate", NORMALS, far, method=Claiming(lambda _: 1e-9, 1.2), samples=10_000)
    assert rs.estimate(NORMALS, far, method=Claiming(lambda _: 1e-9, 0.3), rng=1).converged


@pytest.mark.parametrize("correlation", [0, 0.5], ids=["independent", "one factor"])
def test_the_deterministic_value(correlation):
    terms, far = rs.correlated([stats.norm()] * 2, correlation), rs.above(9)
    value = special.ndtr(-9 / np.sqrt(2 + 2 * correlation))
    assert objected("disagrees with the det", terms, far, method=Claiming(lambda _: 0.99 * value))
    assert rs.estimate(terms, far, method=Claiming(lambda _: value), rng=1).converged


@pytest.mark.parametrize("fails", [False, True])
def test_tables_that_cannot_confirm(monkeypatch, fails):
    def value_of(*_):
        if fails:
            raise ValueError("for some cause")
        return Value(1.0, np.log(1e-9), 0.5, "for some cause")

    monkeypatch.setattr(Law, "value_of", value_of)
    method = Claiming(lambda _: 1e-9)
    assert objected("confirmed: for some cause", [stats.norm()] * 2, rs.above(9), method=method)


@pytest.mark.parametrize("asked", [LARGE, rs.upper_quantile(1e-9), rs.expected_shortfall(1e-9)])
def test_a_second_fit(monkeypatch, asked):
    honest = FittedLines.sampler

    def blinkered(self, problem):  # as if the first fit had found four modes of the five
        sampler = honest(self, problem)
        sample = sampler.sample
        sampler.sample = lambda *a, **k: (s := sample(*a, **k))._replace(
            log_weights=s.log_weights + np.log(0.8)
        )
        return sampler

    monkeypatch.setattr(FittedLines, "sampler", blinkered)
    assert objected("independent fit", SHADOWS, asked)


def test_the_witness_of_a_probability():
    assert objected("plain sampling", PAIRS, rs.above(0), method=Claiming(lambda _: 0.25))
    assert rs.estimate(PAIRS, rs.above(0), method=Claiming(lambda _: 1 / 3), rng=1).converged


def test_the_witness_of_a_function():
    def wave(s):
        return np.sin(40 * s[..., 0]) ** 2

    blind = Claiming(lambda problem: problem.payoff(np.array([[0.01, 0.0]]))[0])
    assert objected("plain sampling", PAIRS, wave, method=blind)


def test_a_search_that_gave_up(monkeypatch):
    monkeypatch.setattr(fitting, "MOST_MODES", -1)
    assert objected("more ways than the search", SHADOWS, LARGE)


def test_an_event_beyond_the_tables_of_quantiles():
    terms = rs.correlated([stats.expon()] * 5, ROW)
    assert objected("beyond the table", terms, rs.above(2700), samples=2048)


def test_a_term_whose_tail_is_not_known(monkeypatch):
    terms = rs.correlated([rs.Sum([stats.expon()] * 2)] * 5, ROW)
    honest = Law.read_tail

    def unsure(self, x, **options):
        found = honest(self, x, **options)
        return Reading(found.values, found.errors + 0.1 * (x.size == 1), "for some cause")

    monkeypatch.setattr(Law, "read_tail", unsure)
    assert objected("not known well near", terms, rs.above(60))


def test_an_event_that_rounding_decides():
    terms = [rs.vector([stats.norm(2)] * 3, -0.5)]
    assert objected("rounding decides", terms, rs.above(6, of=lambda s: s.sum(-1)), samples=2048)


@pytest.mark.parametrize(
    ("laws", "correlation", "total"),
    [([stats.norm(2)] * 3, -0.5, 6), ([stats.uniform()] * 2, -1, 1), ([stats.t(3)] * 2, -1, 0)],
)
def test_a_constant_sum_is_known_without_sampling(laws, correlation, total):
    terms = rs.correlated(laws, correlation)
    asked = rs.above(total), rs.at_least(total), rs.below(total), lambda s: s + 1
    assert [rs.estimate(terms, payoff).value for payoff in asked] == [0, 1, 1, total + 1]


def test_a_sum_that_is_nearly_constant_is_not():
    terms = rs.correlated([stats.norm(), stats.norm(0, 1.001)], -1)
    assert rs.estimate(terms, rs.above(0.003), rng=1).value == pytest.approx(special.ndtr(-3), 1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_four_relays_raise_no_false_alarm(seed):
    hops = [rs.vector([stats.expon(scale=10)] * 8, 0)]
    outage = rs.below(0.1, of=lambda s: np.minimum(s[..., :4], s[..., 4:]).sum(-1))
    result = rs.estimate(hops, outage, rng=seed)
    assert abs(result.value - stats.gamma(4, scale=5).cdf(0.1)) < 4 * result.stderr


def test_a_nearly_exact_estimate_says_so_unless_a_rare_outcome_could_change_it():
    result = rs.estimate(NORMALS, rs.above(6 * np.sqrt(ROW.sum())), rng=1)
    assert abs(result.value - special.ndtr(-6)) < 4 * result.stderr < 2e-4 * result.value
    # Given the first component, the second is too low once in 30,000 times.
    pair = [rs.vector([stats.norm()] * 2, 0)]
    result = rs.estimate(pair, rs.above([5, -4]), rng=1)
    assert abs(result.value - special.ndtr(-5) * special.ndtr(4)) < 4 * result.stderr
    assert result.stderr > 1e-4 * result.value


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_staircase_that_a_line_enters_twice(seed):
    assert judge(generate(16), seed).verdict != MISS
