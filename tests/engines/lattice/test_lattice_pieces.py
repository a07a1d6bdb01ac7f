"""Each numerical piece of the lattice, against a direct computation."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.engines.lattice import counts, heavy, tree
from raresum.engines.lattice.combs import combs
from raresum.engines.lattice.cutting import Cutter
from raresum.engines.lattice.grid import FourierGrid
from raresum.engines.lattice.series import Series, extrapolated
from raresum.engines.lattice.steps import in_steps
from raresum.engines.lattice.tilting import LEEWAY, window
from raresum.engines.roughness import is_rough
from raresum.sampling.tilted.steering import Finder, Groups


@pytest.fixture(autouse=True)
def logarithms_of_zero_are_meant():
    with np.errstate(all="ignore"):
        yield


def atoms(values, masses=None):
    masses = np.ones(len(values)) if masses is None else np.array(masses)
    return tree.AtomsLeaf(np.array(values, float), np.log(masses / masses.sum()))


def density(law):
    return tree.DensityLeaf.of(law.logpdf, law.support(), hints=law.ppf([0.01, 0.5, 0.99]))


@pytest.mark.parametrize("shape", [0.1, 1, 7])
@pytest.mark.parametrize("tilt", [-1e4, 0, 0.99])
def test_panels_follow_a_tilt_into_either_tail(shape, tilt):
    log_total, _ = density(stats.gamma(shape)).tilted(tilt)
    assert log_total == pytest.approx(-shape * np.log1p(-tilt), abs=1e-10)


def test_panels_find_a_jump_that_they_are_not_told_of():
    step = tree.DensityLeaf.of(lambda x: np.log(1.0 + (x > 0.3)), (0, 1), hints=np.array([0.5]))
    assert np.exp(step.split_at(0.5)[1]) == pytest.approx(1 / 1.7, rel=1e-9)


@pytest.mark.parametrize(
    ("count", "law"),
    [
        (counts.PoissonPgf(3.0), stats.poisson(3)),
        (counts.BinomialPgf(9, special.logit(0.3)), stats.binom(9, 0.3)),
        (counts.NegativeBinomialPgf(0.7, 1.5), stats.nbinom(0.7, 0.4)),
        (counts.ListedPgf(np.arange(2.0, 6), np.log(np.full(4, 0.25))), stats.randint(2, 6)),
    ],
)
def test_counts_agree_with_their_series(count, law):
    n, z = np.arange(400.0), np.array([0.3 + 0.6j, -0.9])
    masses = law.pmf(n)
    tilted = masses * 1.2**n
    assert count.generating(z) == pytest.approx(z[:, None] ** n @ masses, abs=1e-13)
    assert count.log_generating(np.log(1.2)) == pytest.approx(np.log(tilted.sum()), rel=1e-12)
    for made, expected in [
        (count.tilted(np.log(1.2)), tilted / tilted.sum()),
        (count.others(), (n * masses)[1:] / law.mean()),
    ]:
        assert np.exp(made.log_pmf(n[:4])) == pytest.approx(expected[:4], abs=1e-13)
    assert count.log_any(-50.0) == pytest.approx(np.log(law.mean()) - 50, rel=1e-12)


def test_a_grid_transforms_points_between_its_nodes():
    places, grid = np.sort(np.random.default_rng(1).uniform(-30, 30, 50)), FourierGrid(17.0, 256)
    found = grid.of_leaf(atoms(places))
    errors = np.abs(found - np.exp(-1j * np.outer(grid.frequencies, places)).mean(axis=1))
    assert errors[grid.frequencies < grid.cutoff / 2].max() < 1e-12
    assert errors[grid.frequencies < grid.cutoff].max() < 1e-7


def test_a_series_is_exact_where_smooth_and_owns_up_beside_a_jump():
    grid, x = FourierGrid(50.0, 2**13), np.array([3.0, 0.004, 0.01, 0.02])
    values, errors = Series(1 / (1 + 1j * grid.frequencies), grid)(x)  # an exponential density
    assert (np.abs(values - np.exp(-x)) <= errors + 1e-13).all()
    assert errors[0] < 1e-8 < 1e-3 < errors[1]


def test_extrapolation_removes_powers_that_it_is_not_told():
    widths = 0.7 ** np.arange(12)
    value, error = extrapolated(2 + widths**0.5 - 3 * widths**1.7)
    assert abs(value - 2) <= error + 1e-12 < 1e-8


@pytest.mark.parametrize("guess", 2.0 ** np.arange(-9, 0))
@pytest.mark.parametrize("start", [400, 640, 672, 2000])
def test_the_tilt_is_near_the_best_from_any_guess(start, guess):
    """Two trials of like height may have the least between them."""
    values, tilts = np.arange(1.0, 4), np.linspace(0, 2, 4000)
    least = (197 * np.expm1(np.outer(tilts, values)).mean(axis=1) - tilts * start).min()
    found = window(tree.CompoundNode(counts.PoissonPgf(197.0), atoms(values)), start, guess)
    assert least - 1e-3 <= found.log_scale <= least + 1.5 * LEEWAY


def test_the_cut_counts_the_outcomes_with_one_large_term():
    year = tree.CompoundNode(counts.PoissonPgf(3.0), density(stats.pareto(1.5)))
    left, log_cut = Cutter(year, 5.0, 1e-9).cut(1e6)
    assert np.exp(log_cut) == pytest.approx(-np.expm1(-3e-9), rel=1e-9, abs=0)
    assert left.term.ends[1] == pytest.approx(1e6)


def test_the_cut_leaves_room_for_negative_terms():
    total = tree.SumNode(((atoms([0, 12, 20]), 1), (atoms([-5, 0]), 1)))
    assert np.exp(Cutter(total, 5.0, 1e-9).cut(10.0)[1]) == pytest.approx(1 / 3)


def test_heavy_atoms_are_all_listed_if_few_and_else_the_heaviest():
    values, masses = np.sqrt([2, 3, 5, 7]), np.array([0.9, 0.09, 0.009, 0.001])
    total = tree.SumNode(((atoms(values, masses), 5),))
    picks = np.array(list(itertools.product(range(4), repeat=5)))
    sums, chances = values[picks].sum(axis=1), masses[picks].prod(axis=1)
    listed = heavy.heaviest(total, 10_000)
    expected = [chances[np.abs(sums - value) < 1e-9].sum() for value in listed.values]
    assert listed.values.size == special.comb(8, 3)
    assert listed.masses == pytest.approx(expected, rel=1e-12, abs=0)
    short = heavy.heaviest(total, 420)
    assert short.values.size < listed.values.size
    assert 0.99 < short.masses.sum() < 1


@pytest.mark.parametrize(
    ("values", "step"), [([0.1, 0.25, 7.3], 0.15), ([0, 1 / 3, 2], 1 / 3), ([0, 1, np.pi], None)]
)
def test_a_common_step_is_found_if_there_is_one(values, step):
    found = in_steps(tree.SumNode(((atoms(values), 4),)))
    assert (found and found[1].step) == (step and pytest.approx(step, rel=1e-12))


def test_combs_are_found_where_most_values_are_round():
    rng = np.random.default_rng(1)
    loose = rng.uniform(1, 1000, 500)
    heaped = np.where(rng.random(500) < 0.97, np.rint(loose / 0.7) * 0.7, loose)
    found = [
        combs(tree.CompoundNode(counts.PoissonPgf(50.0), atoms(np.sort(values))), 1.0, np.inf)
        for values in (heaped, loose)
    ]
    assert found[0][0] == pytest.approx(2 * np.pi / 0.7, rel=1e-4)
    assert not found[1].size


def test_only_many_kinks_in_many_terms_are_rough():
    histogram = stats.rv_histogram((1 + np.arange(12) % 5, np.arange(13)))
    capped = rs.layer(stats.expon(), width=2)
    assert is_rough(rs.Sum([histogram] * 3))
    assert is_rough(rs.compound(stats.poisson(50), capped))
    assert not is_rough(rs.Sum([histogram] * 2))
    assert not is_rough(rs.Sum([capped] * 3))
    assert not is_rough(rs.Sum([stats.expon()] * 1000))


def test_the_finder_is_a_binary_search():
    rng = np.random.default_rng(1)
    cumulative = np.append(np.sort(rng.random(300) ** 8), 1)
    levels = rng.random(5000)
    assert (Finder(cumulative, 50)(levels) == cumulative.searchsorted(levels, "right")).all()


def test_groups_keep_the_law_of_their_values():
    rng = np.random.default_rng(1)
    values, masses = np.sort(rng.lognormal(size=200)), rng.dirichlet(np.full(200, 5))
    groups = Groups(values, masses)
    drawn = groups.within(rng.choice(groups.masses.size, 100_000, p=groups.masses), rng)
    assert stats.chisquare(np.bincount(drawn), 100_000 * masses).pvalue > 1e-3
