import numpy as np
import pytest
from scipy import optimize, special, stats

import raresum as rs
from hard_cases import SCALES
from raresum.laws.continuous import LogNormal
from raresum.sampling.baselines import BASELINES
from raresum.sampling.baselines.asmussen_kroese import ragged_terms
from raresum.sampling.baselines.exp_tilt import ExpTilt
from raresum.sampling.baselines.exp_twist import EstimatedExpTwist
from raresum.sampling.problem import Problem
from reference import ROWS

METHODS = {method.name: method for method in BASELINES}
ROW = {row.name: row for row in ROWS}
OUTAGE = [name for name in ROW if name.startswith("outage")]
SINR = [name for name in ROW if name.startswith("SINR")]
LIGHT = ["20 exponentials", "exponential right tail", "unequal rates"]
HEAVY = ["Weibull right tail", "lognormal right tail", "Lomax right tail"]

# The rows that each baseline both fits and can finish within a few million samples.
FEASIBLE = {
    "naive": ["20 exponentials", "payoff changes sign", "SINR -18 dB"],
    "hrt": ["outage N=10 6 dB", "outage N=10 6.5 dB", "outage N=9 6 dB", *LIGHT[:2]],
    "hrt-tuned": [*OUTAGE, *SINR, *LIGHT, "Laplace transform", "stop-loss"],
    "exp-twist": [
        *OUTAGE,
        *LIGHT,
        *["narrow lognormal", "Nakagami m=2", "Rice b=0.5", "Levy left tail", "hundred terms"],
        *["density infinite at zero", "light Weibull right tail", "bounded support"],
        "8 dB shadowing",
    ],
    "exp-twist-estimated": [*OUTAGE[:3], "8 dB shadowing"],
    "exp-tilt-closed-form": SINR[:2],
    "cov-scaling": SINR[:3],
    "exp-tilt": [*SINR, "lognormal right tail"],
    "asmussen-kroese": [*HEAVY, "SciPy's sf is wrong here"],
}


def assert_hits(value, terms, payoff, method, accuracy=0.0, rtol=0.1):
    result = rs.estimate(terms, payoff, method=method, rtol=rtol, rng=1)
    assert result.converged
    assert abs(result.value - value) <= 4 * result.stderr + accuracy * abs(value)


def log_relative_moment(name, method):
    row = ROW[name]
    return method.sampler(Problem.of(*row.problem())).log_second_moment() - 2 * np.log(row.value)


@pytest.mark.parametrize(("method", "name"), [(m, n) for m in METHODS for n in FEASIBLE[m]])
def test_reference_values(method, name):
    row = ROW[name]
    assert_hits(row.value, *row.problem(), method, row.accuracy)


NARROW = ["exp-twist-estimated", "exp-tilt-closed-form"]  # made for the paper's problems alone
UNEQUAL = [rs.lognormal_db(mean, sigma) for mean, sigma in [(0, 4), (3, 2), (-5, 8), (0, 4)]]
AGAINST_QUADRATURE = {
    "unequal SINR": (UNEQUAL, rs.sinr_outage(rs.lognormal_db(25, 3), 1, 0), ["cov", "exp-tilt"]),
    "noisy SINR": (UNEQUAL, rs.sinr_outage(rs.lognormal_db(35, 3), 1, 300), ["cov", "exp-tilt"]),
    "unequal right tail": (UNEQUAL, rs.above(300), ["cov", "exp-tilt", "asmussen", "hrt"]),
    "unequal left tail": (UNEQUAL, rs.below(2), ["exp-twist", "hrt"]),
    "one term": (UNEQUAL[:1], rs.above(40), ["cov", "exp-tilt", "hrt"]),
    "wide terms": ([rs.lognormal_db(0, 12)] * 6, rs.below(2), ["exp-twist"]),
    "shifted": ([stats.expon(100)] * 4, rs.below(400.2), ["exp-twist", "hrt"]),
    "scales 1e18 apart": (SCALES, rs.above(3e10), ["exp-twist"]),
    "logarithm": ([stats.expon()] * 3, np.log, ["hrt-tuned"]),
    "common": (UNEQUAL, rs.above(5), ["naive", "hrt", "cov", "exp-tilt", "asmussen"]),
    "common left tail": (UNEQUAL, rs.below(12), ["exp-twist", "hrt"]),
    "compound": (rs.compound(stats.poisson(3), stats.lomax(2)), rs.above(30), ["naive", "asm"]),
    "compound atom": (rs.compound(stats.poisson(3), stats.expon()), rs.below(0.1), ["naive"]),
}


@pytest.mark.parametrize("case", AGAINST_QUADRATURE)
def test_problems_beyond_the_papers(case):
    terms, payoff, prefixes = AGAINST_QUADRATURE[case]
    value = rs.Sum(terms).expect(payoff)
    for method in METHODS:
        if method.startswith(tuple(prefixes)) and method not in NARROW:
            assert_hits(value, terms, payoff, method, rtol=0.05)


@pytest.mark.parametrize(
    ("method", "name", "reason"),
    [
        ("hrt", "SINR -18 dB", "threshold"),
        ("hrt", "bounded support", "one term alone"),
        ("hrt-tuned", "compound Poisson", "fixed number"),
        ("exp-twist", "Weibull right tail", "heavy-tailed"),
        ("exp-twist", "narrow lognormal right tail", "heavy-tailed"),
        ("exp-twist-estimated", "20 exponentials", "equal, unshifted lognormal"),
        ("cov-scaling", "outage N=10 4 dB", "sinr_outage"),
        ("exp-tilt", "exponential right tail", "lognormal"),
        ("asmussen-kroese", "20 exponentials", "right tail"),
    ],
)
def test_a_misfit_says_why_and_what_fits(method, name, reason):
    with pytest.raises(ValueError, match=f"{reason}.*naive"):
        rs.estimate(*ROW[name].problem(), method=method)


@pytest.mark.parametrize("method", ["hrt", "hrt-tuned", "exp-twist"])
def test_outage_moments_match_a_plain_convolution(method):
    terms, payoff = ROW["outage N=10 4 dB"].problem()
    sampler = METHODS[method].sampler(Problem.of(terms, payoff))
    law, (t, width) = terms[0], np.linspace(0, payoff.threshold, 2001, retstep=True)
    if method == "exp-twist":
        weight = np.exp(sampler.theta * t) * law.expect(lambda x: np.exp(-sampler.theta * x))
    else:
        weight = law.sf(t) ** (1 - sampler.rate) / sampler.rate
    total = kernel = law.pdf(t) * weight
    for _ in terms[1:]:
        total = np.convolve(total, kernel)[: len(t)] * width
    assert sampler.log_second_moment() == pytest.approx(np.log(np.trapezoid(total, t)), abs=1e-3)


def test_the_tuned_twist_is_the_best():
    # The variances of both twists at 4 dB, from an independent convolution.
    for method, variance in [("hrt", 7.539e5), ("hrt-tuned", 54.3)]:
        moment = log_relative_moment("outage N=10 4 dB", METHODS[method])
        assert np.expm1(moment) == pytest.approx(variance, rel=2e-3)


@pytest.mark.parametrize("method", ["naive", "cov-scaling", "exp-tilt"])
def test_sinr_moments_are_those_of_the_samples(method):
    payoff = rs.sinr_outage(rs.lognormal_db(10, 4), 0.1, 0.5)
    sampler = METHODS[method].sampler(Problem.of([rs.lognormal_db(0, 4)] * 3, payoff))
    log_squares = 2 * sampler.draw(400_000, np.random.default_rng(1)).log_abs
    ratios = np.exp(log_squares - sampler.log_second_moment())
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.15


# The variances come from a separate prototype.
@pytest.mark.parametrize(
    ("method", "name", "variance"),
    [
        ("exp-twist-estimated", "outage N=10 4 dB", 53.4),
        ("exp-twist-estimated", "outage N=13 6 dB", 76.8),
        ("exp-tilt-closed-form", "SINR -30 dB", 577),
        ("exp-tilt-closed-form", "SINR -24 dB", 157),
    ],
)
def test_the_variances_of_the_further_versions(method, name, variance):
    assert np.expm1(log_relative_moment(name, METHODS[method])) == pytest.approx(variance, rel=5e-3)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("threshold", [4, 30])
def test_an_estimated_transform_keeps_the_mean_and_has_its_second_moment(plain, threshold):
    terms, payoff = [rs.lognormal_db(5, 3)] * 3, rs.below(threshold)
    sampler = EstimatedExpTwist(plain).sampler(Problem.of(terms, payoff))
    samples = np.exp(sampler.draw(30_000, np.random.default_rng(1)).log_abs)
    assert abs(samples.mean() - rs.Sum(terms).cdf(threshold)) < 4 * stats.sem(samples)
    assert abs(np.mean(samples**2) - np.exp(sampler.log_second_moment())) < 4 * stats.sem(
        samples**2
    )


def test_plain_rejection_takes_the_inverse_of_the_transform_in_tries():
    law, method = rs.lognormal_db(0, 3), EstimatedExpTwist(plain_rejection=True)
    sampler = method.sampler(Problem.of([law] * 10, rs.below(rs.from_db(4))))
    transform = law.expect(lambda x: np.exp(-sampler.theta * x))
    assert sampler.draws_per_term == pytest.approx(1 / transform + 1)
    assert "tries for each term" in method.misfit(Problem.of([law] * 10, rs.below(0.5)))


def test_refining_the_shift_removes_a_hidden_variance():
    assert log_relative_moment("SINR -30 dB", ExpTilt(refinements=0)) > np.log(1e6)
    assert log_relative_moment("SINR -30 dB", ExpTilt()) < np.log(50)


def test_covariance_scaling_finds_the_nearest_point_of_the_event():
    sampler = METHODS["cov-scaling"].sampler(Problem.of(*ROW["SINR -25 dB"].problem()))
    assert sampler.theta == pytest.approx(0.690, abs=1e-3)


def test_exponential_twisting_works_below_the_smallest_float():
    result = rs.estimate([stats.expon()] * 6, rs.above(1000), method="exp-twist", rtol=0.1, rng=1)
    error = np.sqrt(result.relative_variance / result.samples)
    expected = special.logsumexp(stats.poisson(1000).logpmf(range(6)))
    assert abs(result.log_value - expected) < 4 * error


def test_each_path_gets_exactly_its_count_of_terms():
    counts, drawn = np.array([0, 3, 1, 100_000, -1]), np.zeros(5)
    for paths, terms in ragged_terms(LogNormal(0, 1), counts, np.random.default_rng(1)):
        drawn[paths] += (terms > 0).sum(axis=0)
    assert drawn.tolist() == [0, 3, 1, 100_000, 0]


@pytest.mark.parametrize("method", ["cov-scaling", "exp-tilt"])
def test_the_point_of_a_failed_search_is_not_used(method, monkeypatch):
    def fail(objective, start, **options):
        return optimize.OptimizeResult(x=np.full_like(start, 1e3), success=False)

    terms, payoff = [stats.lognorm(1)] * 2, rs.above(60)
    exact = rs.Sum(terms).expect(payoff)
    monkeypatch.setattr(optimize, "minimize", fail)
    result = rs.estimate(terms, payoff, method=method, samples=20_000, rng=1)
    assert abs(result.value - exact) < 4 * result.stderr < exact / 2
