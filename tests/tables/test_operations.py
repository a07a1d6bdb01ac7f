"""Each operation on tables, by itself, against a closed form."""

import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import special, stats

import raresum as rs
from raresum.engines.tabulated.quantiles import quantiles
from raresum.laws.convert import as_law
from raresum.tables.atoms import TooRough
from raresum.tables.builder import Builder
from raresum.tables.clipping import clip
from raresum.tables.compaction import flattened
from raresum.tables.difference import subtract
from raresum.tables.fitting import Accuracy, Outline, tabulate
from raresum.tables.flaws import Flaws
from raresum.tables.frame import Frame
from raresum.tables.moments import moment, spread_of
from raresum.tables.multiplication import multiply
from raresum.tables.rays import RaySum, tabulate_sums
from raresum.tables.series import series
from raresum.tables.table import Table

ACCURACY = Accuracy(depth=120, tolerance=1e-9)


def table(law):
    return Builder(ACCURACY).table(as_law(law))


def assert_tails(found, x, below, above):
    tails, _ = found.log_tails(np.array(x, float), closed=True)
    np.testing.assert_allclose(np.exp(tails), [below, above], rtol=1e-8, atol=0)


def assert_law(found, law, x):
    assert_tails(found, x, law.cdf(x), law.sf(x))


@pytest.mark.parametrize(
    ("law", "x"),
    [
        (stats.gamma(0.3), [1e-60, 1, 60]),
        (stats.beta(0.5, 3, loc=2), [2 + 2**-20, 2.5, 3 - 2**-20]),
        (stats.t(2.5, loc=7), [-1e9, 7, 1e9]),
        (stats.weibull_max(2), [-7, -1, -1e-9]),
    ],
)
def test_survey(law, x):
    assert_law(table(law), law, x)


@pytest.mark.parametrize("frame", [Frame(1, -np.inf, -2), Frame(5, 2, -3), Frame(0, np.inf, 1)])
def test_points_keep_their_place_when_they_change_frames(frame):
    z, wider = np.linspace(-8, 1, 9), Frame(-9, 9, 18)
    np.testing.assert_allclose(wider.x(frame.move(z, wider)), frame.x(z), atol=1e-13)


def test_an_outline_marks_the_falls_of_a_normal_density():
    z = np.linspace(-20, 20, 41)
    falls = np.sqrt(2 * np.array([100, 14, 3]))
    np.testing.assert_allclose(Outline.of(z, -(z**2) / 2, 100), [*-falls, 0, *falls[::-1]])


def test_a_witness_reveals_a_bump_between_the_nodes():
    def curve(z):
        return np.exp(-(((z - 0.31) / 1e-3) ** 2)) - z**2

    edges = np.array([-2.0, 2.0])
    assert tabulate(curve, edges, ACCURACY, 500).edges.size == 2
    panels = tabulate(curve, edges, ACCURACY, 500, witnesses=np.array([0.31]))
    assert (panels.values + panels.points**2).max() == pytest.approx(1)


def test_convolution():
    (a,), (b,) = table(stats.gamma(0.5)).pieces, table(stats.gamma(2, loc=3)).pieces
    total = Builder(ACCURACY).add(Table(pieces=(a,)), Table(pieces=(b,)))
    assert_law(total, stats.gamma(2.5, loc=3), [3 + 2**-30, 5, 70])


def test_difference():
    gain = table(stats.expon())
    pieces = subtract(gain.pieces[0], gain.scaled(-2).pieces[0], ACCURACY)
    tails = np.array([2 * math.exp(-50), 1, math.exp(-50)]) / 3
    found = Table(pieces=tuple(pieces))
    assert_tails(found, [-100, 0, 50], [tails[0], 2 / 3, 1], [1, *tails[1:]])


def test_merging_keeps_the_law():
    mixed = table(rs.mixture([stats.uniform(k, 2.5) for k in range(6)], 10.0 ** -np.arange(6)))
    merged = replace(mixed, pieces=tuple(flattened(mixed.pieces, ACCURACY)))
    x = np.array([1e-9, 1.2, 2.6, 4.4, 7.4])
    assert len(merged.pieces) < len(mixed.pieces)
    assert_tails(merged, x, *np.exp(mixed.log_tails(x, closed=True)[0]))


def test_clipping_puts_the_rest_on_the_ends():
    clipped = clip(table(stats.norm()), -1, 9, ACCURACY)
    np.testing.assert_allclose(np.exp(clipped.atoms.log_masses), stats.norm.sf([1, 9]), rtol=1e-8)
    assert_law(clipped, stats.norm(), [-1, 0, 8.9])


def test_multiplication():
    product = multiply(table(stats.expon()), table(stats.expon()), Builder(ACCURACY))
    x = np.array([0.01, 1, 400])
    above = 2 * np.sqrt(x) * special.k1(2 * np.sqrt(x))
    assert_tails(product, x, 1 - above, above)


def test_series():
    total = series(table(stats.geom(0.25)), table(stats.expon()), Builder(ACCURACY))
    assert_law(total, stats.expon(scale=4), [1e-9, 3, 150])


def test_moments_follow_a_tail_past_its_table():
    heavy = table(stats.pareto(2.01))
    assert spread_of(heavy, 1e-9) == pytest.approx(stats.pareto.stats(2.01), rel=1e-6)
    assert moment(heavy, 0, 2.01, 1e-9) == math.inf


def test_quantiles_land_on_atoms_and_between_them():
    mixed = table(rs.mixture([1, stats.uniform(0, 4)], [1, 1]))
    found = quantiles(mixed, special.logit([0.05, 0.2, 0.6, 0.75]))
    np.testing.assert_allclose(found, [0.4, 1, 1, 2], rtol=1e-8)


def test_a_flaw_in_a_tail_hardly_touches_the_bulk():
    flaws = Flaws.located(np.array([0.1]), np.array([[0.0], [-20.0]]))
    far, bulk = flaws.at(np.array([True, True]), np.array([-30, -2]))
    assert (far, bulk) == pytest.approx((0.1, 0.1 * math.exp(-18)), rel=1e-9, abs=0)


def test_equal_terms_share_their_tables():
    builder = Builder(ACCURACY)
    one = builder.table(as_law(stats.expon()))
    four, eight = builder.power(one, 4), builder.power(one, 8)
    assert eight.pieces[0].density.origin.parts == (four.pieces[0].density,) * 2


def test_the_builder_gives_up_on_too_many_atoms():
    with pytest.raises(TooRough):
        table(rs.Sum([rs.empirical(np.sqrt(np.arange(2000)))] * 5))


def rays(*laws):
    return [table(law).pieces[0] for law in laws]


def test_sums_in_a_batch_are_those_made_alone():
    """The batch is large enough to spare panels, and its tables have unequal sizes and degrees."""
    pieces = rays(stats.gamma(0.5), stats.lognorm(1), stats.lomax(2), stats.gamma(400))
    steps = [RaySum(a, b) for a, b in combinations_with_replacement(pieces, 2)]
    for step, together in zip(steps, tabulate_sums(steps, ACCURACY), strict=True):
        (alone,) = tabulate_sums([step], ACCURACY)
        z = np.linspace(alone.outline.left_foot, alone.outline.right_foot, 50)
        np.testing.assert_allclose(together.curve(z), alone.curve(z), atol=1e-10)


def test_a_panel_that_was_spared_too_soon_is_added_after_all(monkeypatch):
    monkeypatch.setattr("raresum.tables.rays.FEW_SPANS", 0)
    monkeypatch.setattr("raresum.tables.rays.SLACK", -25.0)
    total = Builder(ACCURACY).add(table(stats.gamma(2)), table(stats.gamma(3)))
    assert_law(total, stats.gamma(5), [0.01, 5, 50])


def test_sums_that_differ_only_in_scale_and_shift_share_a_table():
    builder = Builder(ACCURACY)
    near, far = (as_law(stats.gamma(2, loc, scale)) for loc, scale in ((0, 1), (1, 1e-3)))
    one, other = builder.sums_of([[(near, 5)], [(far, 5)]])
    assert one.pieces[0].density is other.pieces[0].density
    assert_law(other, stats.gamma(10, 5, 1e-3), [5.001, 5.01, 5.06])


def test_units_too_far_apart_for_a_ratio_share_nothing():
    builder, (piece,) = Builder(ACCURACY), rays(stats.expon())
    one = Table(pieces=(piece,))
    first, second = (builder.add(one.scaled(1e-152), one.scaled(10.0**e)) for e in (152, 153))
    assert first.pieces[0].density is not second.pieces[0].density
    assert_law(second, stats.expon(scale=1e153), [1e150, 1e154])
