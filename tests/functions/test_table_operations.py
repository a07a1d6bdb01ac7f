"""Reweighting and warping a table keep its normalisation, its origin and its flaws."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import raresum as rs
from raresum.laws.convert import as_law
from raresum.sampling.flex.descent import Descent, Settings, nodes_below
from raresum.tables.builder import Builder
from raresum.tables.fitting import Accuracy
from raresum.tables.flaws import Flaws
from raresum.tables.reweight import reweight
from raresum.tables.table import Piece, Table
from raresum.tables.warp import warp

ACCURACY = Accuracy(depth=120, tolerance=1e-9)


def piece(law, accuracy=ACCURACY):
    return Builder(accuracy).table(as_law(law)).pieces[0]


def tails(found, x):
    return np.exp(Table(pieces=(found,)).log_tails(np.array(x), closed=True))


@dataclass
class Power:
    order: float

    def enter(self, z):
        return z / self.order, np.full_like(z, -np.log(abs(self.order)))

    def leave(self, old):
        return old * self.order


def test_a_weight_changes_the_shape_and_the_mass():
    own, x = piece(stats.gamma(2)), [1e-5, 3, 60]
    found = reweight(own, lambda z: 3 * np.log(own.frame.x(z)), ACCURACY)
    exact = 24 * np.array([stats.gamma(5).cdf(x), stats.gamma(5).sf(x)])
    np.testing.assert_allclose(tails(found, x)[0], exact, rtol=1e-8)


def test_a_peak_narrower_than_any_panel_is_found():
    own, width = piece(rs.lognormal_db(0, 10 / np.log(10))), 1e-5
    found = reweight(own, lambda z: stats.norm(0.4321, width).logpdf(z), ACCURACY)
    assert found.shifts.log_mass == pytest.approx(stats.norm.logpdf(0.4321), abs=1e-8)


def test_a_product_lighter_than_the_depth_is_dropped():
    assert reweight(piece(stats.expon()), lambda z: 0 * z - 200, ACCURACY) is None


def test_a_path_through_a_coarse_product_gains_the_true_density():
    coarse = Accuracy(depth=40, tolerance=1e-2)
    own = piece(stats.gamma(2), coarse)
    found = reweight(own, lambda z: np.log(own.frame.x(z)), coarse)
    z, nodes = np.linspace(-3, 1, 5), nodes_below(Table(pieces=(found,)))
    descent = Descent(nodes, z.size, Settings(1e-4, 8, 1, 1), np.random.default_rng(1))
    descent.visit_piece(found, np.arange(z.size), np.zeros(z.size, int), z)
    x = found.frame.x(z)
    np.testing.assert_allclose(np.exp(descent.finish()), x**3 * np.exp(-x), rtol=1e-9)


def flawed_far_right():
    own = piece(stats.expon())
    flaws = Flaws.located(np.array([0.1]), np.array([[0.0], [-40.0]]))
    return Piece(own.density.with_flaws(flaws), own.frame)


def test_a_flaw_stays_in_its_place_when_the_weight_moves_the_bulk_there():
    own = flawed_far_right()
    found = reweight(own, lambda z: 45 * np.log(own.frame.x(z)), ACCURACY)
    assert tails(own, [2.0])[1].max() < 1e-12
    assert found.density.flaws.at(True, -1.0) > 0.01


def test_a_falling_chart_swaps_the_tails_and_their_flaws():
    own = flawed_far_right()
    found = warp(own, Power(-2), own.frame, ACCURACY)
    x = np.array([1e-9, 1, 50])
    values, errors = tails(found, own.frame.unit * (x / own.frame.unit) ** -2)
    np.testing.assert_allclose(values, [np.exp(-x), -np.expm1(-x)], rtol=1e-8)
    assert errors[0, 2] / values[0, 2] == pytest.approx(0.1)
    assert errors[1, 0] / values[1, 0] < 1e-12
