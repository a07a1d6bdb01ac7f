"""Each source of error reaches the user. Faults are planted where no true input shows them alone.

`python -m mutation` switches off the guards one by one, and checks that a test then fails.
"""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from hard_cases import own_law
from raresum.engines import errors
from raresum.engines.lattice.engine import LatticeEngine
from raresum.engines.protocol import FLOAT_DEPTH, Reading, Value
from raresum.engines.tabulated.engine import Tabulated
from raresum.laws.base import Law, vouch
from raresum.laws.convert import as_law
from raresum.numerics.piecewise import Piecewise
from raresum.payoffs import Function
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.density import Density
from raresum.tables.fitting import NOTHING, Accuracy, tabulate
from raresum.tables.flaws import Flaws
from raresum.tables.table import Loose

ERROR = 1e-3
GAMMA, COUNT = stats.gamma(2), stats.binom(6, 0.4)


class Spoilt(Law):
    """A law whose table is changed on its way to the engines."""

    def __init__(self, law, spoil):
        self.law, self.spoil = as_law(law), spoil
        self.has_atoms, self.has_density = self.law.has_atoms, self.law.has_density

    extent = property(lambda self: self.law.extent)

    def table(self, builder):
        return self.spoil(builder.table(self.law), builder.accuracy.depth)

    def sample(self, size, rng):
        return self.law.sample(size, rng)

    def closed_spread(self):
        return self.law.spread


def flawed(table, _):
    flaws = Flaws.throughout(ERROR)
    pieces = tuple(replace(own, density=own.density.with_flaws(flaws)) for own in table.pieces)
    return replace(table, pieces=pieces)


def doubtful(table, _):
    return replace(table, doubt=ERROR)


def loose(table, _):
    return replace(table, loose=Loose(np.log(ERROR), 0.0, 6.0))


FAULTS = {
    "flawed": lambda: Spoilt(GAMMA, flawed),
    "doubtful": lambda: Spoilt(COUNT, doubtful),
    "loose": lambda: Spoilt(COUNT, loose),
}
OPERATIONS = {
    "first term": lambda law: rs.Sum([law, GAMMA, COUNT]),
    "last term": lambda law: rs.Sum([COUNT, GAMMA, law]),
    "bounded term": lambda law: rs.Sum([stats.uniform(), law]),
    "minuend": lambda law: rs.Sum([law, rs.product(-0.1, GAMMA)]),
    "subtrahend": lambda law: rs.Sum([stats.gamma(2, scale=3), rs.product(-1, law)]),
    "mixture": lambda law: rs.mixture([law, GAMMA], [1, 1]),
    "layer": lambda law: rs.Sum([rs.layer(law, deductible=1, width=4), GAMMA]),
    "product": lambda law: rs.product(law, stats.lognorm(0.3)),
    "claims": lambda law: rs.compound(stats.poisson(2), law),
    "transform": lambda law: rs.Sum([rs.transform(law, np.sqrt), GAMMA]),
    "maximum": lambda law: rs.Sum([rs.maximum([law, GAMMA]), GAMMA]),
    "largest": lambda law: rs.largest([law] * 3, 2),
}


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("fault", FAULTS)
def test_what_a_table_gets_wrong_outlives_each_operation(fault, operation):
    law = OPERATIONS[operation](FAULTS[fault]())
    found = Tabulated(law).log_tail(np.array([3.5]), upper=True, closed=False, depth=FLOAT_DEPTH)
    assert found.errors[0] > ERROR / 10


@pytest.mark.filterwarnings("ignore::raresum.AccuracyWarning")  # on reading its typical value
@pytest.mark.parametrize("fault", ["doubtful", "loose"])
def test_what_a_count_gets_wrong_reaches_its_compound_sum(fault):
    assert (
        Tabulated(rs.compound(FAULTS[fault](), GAMMA)).expectation(rs.above(3)).error > ERROR / 10
    )


def test_the_counts_past_a_compound_sums_cut_stay_in_doubt():
    count = Spoilt(COUNT, lambda table, _: replace(table, loose=Loose(-20.0, 6.0, np.inf)))
    assert Builder(Accuracy(50, 1e-4)).table(rs.compound(count, GAMMA)).loose


@pytest.mark.parametrize("kind", [Tabulated, LatticeEngine])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_engine_counts_it_in_each_answer(fault, kind):
    engine, x = kind(rs.Sum([FAULTS[fault](), GAMMA])), np.array([3.5])
    assert engine.log_tail(x, upper=True, closed=False, depth=FLOAT_DEPTH).errors[0] > ERROR / 10
    assert engine.log_density(x, depth=FLOAT_DEPTH).errors[0] > ERROR / 10
    assert engine.quantile(np.zeros(1)).errors[0] > ERROR / 10
    assert engine.expectation(Function(np.tanh)).error > ERROR / 10


@pytest.mark.parametrize("question", ["sf", "logcdf", "pmf", "ppf", "expect"])
def test_each_question_warns(question):
    with pytest.warns(rs.AccuracyWarning, match=errors.FLAWED):
        getattr(FAULTS["doubtful"](), question)({"ppf": 0.5, "expect": np.sqrt}.get(question, 2))


@pytest.mark.parametrize("question", ["mean", "var"])
def test_a_moment_that_is_in_doubt_warns(question):
    with pytest.warns(rs.AccuracyWarning, match="moments"):
        getattr(rs.Sum([stats.betabinom(10, 1e12, 1e12)]), question)()


def test_a_stated_error_is_rounded_up():
    with pytest.warns(rs.AccuracyWarning, match="may be 1e-02"):
        vouch(1.4e-3, "")


def lying(law, monkeypatch, **answers):
    for name, answer in answers.items():
        monkeypatch.setattr(law.engine, name, answer)
    return law


def test_a_tail_that_breaks_cantellis_bound_warns(monkeypatch):
    def log_tail(x, **_):
        return Reading(np.log([0.1]), np.zeros(1), "")

    with pytest.warns(rs.AccuracyWarning, match="breaks the bound"):
        lying(rs.Sum([GAMMA] * 2), monkeypatch, log_tail=log_tail).sf(30)


def test_an_expectation_meets_the_witness(monkeypatch):
    law = rs.Sum([GAMMA] * 2)
    lying(law, monkeypatch, expectation=lambda _: Value(1.0, np.log(0.3), 0.0, ""))
    with pytest.warns(rs.AccuracyWarning, match=r"plain sampling gives 0\.4"):
        law.expect(lambda s: s > 4)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table, _: table.weighted(1e-4),
        lambda table, _: table.shifted(1e-3),
        lambda table, _: table.scaled(1.001).shifted(-0.002),
    ],
    ids=["mass", "mean", "variance"],
)
def test_a_table_that_misses_a_known_fact_is_not_believed(spoil):
    law = Spoilt(GAMMA, spoil)
    tail = law.read_tail(np.array([30.0]), upper=True, closed=False, depth=FLOAT_DEPTH)
    assert tail.errors[0] > max(abs(np.exp(tail.values[0]) / GAMMA.sf(30) - 1), 1e-5)
    assert law.value_of(Function(np.tanh)).cause == tail.cause == errors.INCONSISTENT


def test_a_table_that_does_not_fall_at_its_end_is_not_believed():
    def flattened(table, _):
        (piece,) = table.pieces
        density = copy(piece.density)
        density.curve = Piecewise(panels, (1.0, -1e-4))
        density.outline = density.outline._make(np.clip(density.outline, *panels.edges[[0, -1]]))
        return replace(table, pieces=(replace(piece, density=density),))

    accuracy = Accuracy(50, 1e-9)
    panels = tabulate(lambda z: z - np.exp(z), np.linspace(-50, 2.8, 9), accuracy, 99)
    engine = Tabulated(Spoilt(stats.expon(), flattened))
    assert engine.rung(0).inconsistency > 1e-3
    with pytest.raises(TooRough):
        engine.expectation(Function(lambda s: np.exp(2 * s)))


def only_shallow(table, depth):
    if depth > 100:
        raise TooRough
    return table


@pytest.mark.parametrize("law", [GAMMA, stats.poisson(3)])
def test_an_answer_past_the_deepest_table_warns(law):
    law, x = Spoilt(law, only_shallow), 90 if law is GAMMA else 47
    with pytest.warns(rs.AccuracyWarning, match=errors.ROUGH):
        law.sf(x)
    with pytest.warns(rs.AccuracyWarning, match=errors.SHALLOW):
        law.expect(lambda s: s > x - 5)


def test_an_answer_past_all_tables_warns():
    with pytest.warns(rs.AccuracyWarning, match=errors.SHALLOW):
        rs.Sum([stats.norm()]).logsf(1e4)
    lattice = LatticeEngine(rs.Sum([Spoilt(stats.norm(), lambda table, _: table)] * 2))
    assert lattice.log_tail(np.array([60.0]), upper=True, closed=False, depth=1e7).errors[0] > 1


def test_far_weight_is_looked_for():
    found = rs.Sum([stats.norm()]).expect(lambda s: 1 + 1e100 * (s > 21))
    assert found == pytest.approx(1 + 1e100 * stats.norm.sf(21), rel=1e-6)


@pytest.mark.parametrize(
    ("terms", "payoff", "cause"),
    [
        ([stats.norm()], np.sin, errors.CANCELLATION),
        ([GAMMA], lambda s: 0 * s, errors.ALL_ZERO),
        ([stats.uniform()], lambda s: s**-0.999 * (2 + np.sin(np.log(s))), errors.OVERFLOW),
        ([stats.poisson(300)], lambda s: np.exp(s * 1.2) / 1e200, errors.OVERFLOW),
        ([stats.uniform(0, 2)], lambda s: (abs(s - 0.7) + 1e-300) ** -0.9, errors.ROUGH_PAYOFF),
    ],
    ids=["cancels", "zero", "floats end", "overflows at atoms", "pole"],
)
def test_a_payoff_that_cannot_be_integrated_warns(terms, payoff, cause):
    with pytest.warns(rs.AccuracyWarning, match=cause):
        rs.Sum(terms).expect(payoff)


@pytest.mark.parametrize("kind", [Tabulated, LatticeEngine])
def test_a_power_that_outgrows_the_tail_is_infinite(kind, monkeypatch):
    monkeypatch.setattr("raresum.engines.lattice.expectation.MOST_STEPS", 1)  # to fail quickly
    assert kind(rs.Sum([stats.lomax(1.5), COUNT])).expectation(Function(np.square)).infinite


@pytest.mark.parametrize(
    ("density", "x"),
    [
        (lambda x: 1.0001 * np.exp(-x), 1),  # its mass is off
        (lambda x: (1 - 1e-7) * np.exp(-x), 20),  # the rest may lie anywhere
        (lambda x: stats.rice.pdf(x, 2), 45),  # it underflows, and its tail is continued
        (lambda x: np.exp(-x) * (1 + 1e-3 * np.sin(1e9 * x) * (x > 9)), 10),  # it is noisy
    ],
    ids=["mass", "missing", "continued", "noisy"],
)
def test_a_density_that_is_not_quite_one_warns(density, x):
    with pytest.warns(rs.AccuracyWarning):
        rs.Sum([own_law(density)]).logsf(x)


def test_a_table_whose_mass_is_off_is_flawed():
    accuracy = Accuracy(50, 1e-9)
    panels = tabulate(lambda z: stats.norm.logpdf(z) + ERROR, np.linspace(-12, 12, 9), accuracy, 9)
    assert Density(panels, accuracy, None, breaks=NOTHING).flaws.errors.min() > ERROR / 2


def test_a_part_is_fine_enough_to_stand_for_the_truth():
    """A sampler takes a layer's atoms as exact, however coarse its own tables are."""
    law = rs.layer(rs.Sum([stats.lognorm(1)] * 4), width=30)
    atoms = Builder(Accuracy(50, 1e-2)).table(law).atoms
    assert np.exp(atoms.log_masses) == pytest.approx([law.pmf(30)], rel=1e-7)


def test_a_flawed_tail_puts_a_layers_atoms_in_doubt():
    law = rs.Sum([rs.layer(FAULTS["flawed"](), width=4)] * 2)
    assert Tabulated(law).log_mass(np.array([8.0])).errors[0] > ERROR / 10


def test_an_integrated_moment_keeps_its_error():
    with pytest.warns(rs.AccuracyWarning, match="moments"):
        rs.layer(FAULTS["flawed"](), width=4).var()


def test_masses_that_cannot_all_be_listed():
    with pytest.warns(rs.AccuracyWarning, match="too long to follow"):
        rs.Sum([stats.zipf(2.5), COUNT]).sf(1e9)
    halved = type("Halved", (stats.rv_discrete,), {"_pmf": lambda _, k: COUNT.pmf(k) / 2})(b=6)
    with pytest.raises(ValueError, match=r"add up to 0\.5"):
        rs.Sum([halved])


def test_a_formula_that_cancels_is_continued_from_before_its_noise():
    law = rs.Sum([own_law(lambda x: 2 * (1 - np.exp(-x)) * np.exp(-x))])
    assert law.cdf(1e-14) == pytest.approx(1e-28, rel=1e-6)


def test_an_integrand_that_falls_slowly_counts_what_lies_past_the_table():
    found = Tabulated(Spoilt(stats.pareto(2), only_shallow)).expectation(
        Function(lambda s: s**1.9999)
    )
    assert 100 < 20_000 / found.number - 1 < found.error


DATA = np.random.default_rng(0).lognormal(0, 1.5, 2000)
YEAR = rs.compound(stats.poisson(3), rs.empirical(DATA))


@pytest.mark.parametrize("step", [1e-12, 1e-4])
def test_atoms_that_the_finest_lattice_misses_count_in_its_error(step):
    data = np.round(np.sort(DATA % 1) / step) * step + 1e-13 * np.arange(DATA.size)
    x = np.array([1.00005])
    engine = LatticeEngine(rs.Sum([rs.empirical(data)] * 2))
    found = engine.log_tail(x, upper=True, closed=False, depth=FLOAT_DEPTH)
    miss = abs(np.exp(found.values[0]) / (np.add.outer(data, data) > x).mean() - 1)
    assert miss < max(found.errors[0], 1e-12)


def test_a_coarse_lattice_states_the_error_of_an_expectation():
    engine = LatticeEngine(rs.Sum([rs.empirical(DATA % 1)] * 2), 1e-3)
    found = engine.expectation(Function(lambda s: s > 1))
    assert (
        1e-8 < abs(found.number / (np.add.outer(DATA % 1, DATA % 1) > 1).mean() - 1) < found.error
    )


def test_the_lattice_does_not_deny_the_atoms_of_a_smoothed_part():
    law = rs.Sum([rs.layer(YEAR, width=60), COUNT])
    assert LatticeEngine(law).log_mass(DATA[:1]).errors[0] > 1


def test_a_table_counts_the_grain_of_a_smoothed_part(monkeypatch):
    monkeypatch.setattr("raresum.engines.tabulated.engine.grain_of", lambda _: ERROR)
    engine = Tabulated(as_law(COUNT))
    assert engine.log_mass(np.array([2.5])).errors[0] > 1
    assert engine.expectation(rs.above(2)).error >= ERROR


def test_scenarios_warn_of_a_term_whose_law_is_in_doubt():
    with pytest.warns(rs.AccuracyWarning, match=r"cannot vouch for terms\[1\]"):
        rs.scenarios(
            [GAMMA, Spoilt(COUNT, lambda t, _: replace(t, doubt=0.1))], rs.above(9), 50, rng=1
        )
