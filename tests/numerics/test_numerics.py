import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from raresum.numerics.piecewise import Piecewise, end_slopes, fit
from raresum.numerics.proposal import Proposals
from raresum.numerics.quadrature import integrate
from raresum.numerics.rules import FINE
from raresum.tables.frame import Frame


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-30, 30), st.floats(-6, 0), st.floats(-1e5, 1e5))
def test_quadrature_finds_a_narrow_peak_at_any_level(centre, log_width, level):
    def log_integrand(_, y):
        return level + stats.norm.logpdf(y, centre, 10**log_width)

    found = integrate(log_integrand, np.array([[-50.0, 50.0]]), 1e-9)
    assert found.log_totals[0] == pytest.approx(level, abs=1e-7)


def test_fit_closes_in_on_a_kink():
    def function(z):
        return np.abs(z - 0.3) + np.sin(z)

    panels = fit(function, np.array([-2.0, 2.0]), FINE, lambda _: 1e-10, 5000)
    z = np.linspace(-2, 2, 1001)
    np.testing.assert_allclose(Piecewise(panels, end_slopes(panels))(z), function(z), atol=1e-8)


@pytest.mark.parametrize("frame", [Frame(0, np.inf, 1e-12), Frame(2, 5, 3)])
def test_frame_round_trip_and_jacobian(frame):
    z = np.linspace(-8, 8, 9)
    np.testing.assert_allclose(frame.z(frame.x(z)), z, atol=1e-10)
    slope = (frame.x(z + 1e-4) - frame.x(z - 1e-4)) / 2e-4
    np.testing.assert_allclose(np.exp(frame.log_jacobian(z)), slope, rtol=1e-6)


def test_proposals_report_the_density_that_they_draw_from():
    """Weighted by it, draws must integrate another density to 1, also beyond the edges."""
    edges = np.array([[-1.0, 0.0, 1.0], [-3.0, 0.5, 2.0]])
    proposals = Proposals(integrate(lambda row, y: -(y**2) * (1 + row) / 8, edges, 1e-3))
    for row in (0, 1):
        y, log_density = proposals.draw(np.full(200_000, row), np.random.default_rng(row))
        np.testing.assert_allclose(proposals.log_density(np.full(y.size, row), y), log_density)
        weights = np.exp(stats.norm.logpdf(y, 0, 3) - log_density)
        assert abs(weights.mean() - 1) < 4 * stats.sem(weights) < 0.02
