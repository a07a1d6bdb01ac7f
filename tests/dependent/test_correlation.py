import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raresum as rs
from raresum.laws.dependence.correlation import Correlation


def one_factor(loadings):
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return matrix


@given(st.lists(st.integers(-100, 100), min_size=1, max_size=8))
def test_one_factor_is_found_in_a_plain_matrix(percents):
    matrix = one_factor(np.array(percents) / 100)
    found = Correlation(matrix, len(matrix))
    assert abs(found.loadings).max() <= 1
    assert one_factor(found.loadings) == pytest.approx(matrix, abs=1e-10)
    assert found.root @ found.root.T == pytest.approx(matrix, abs=1e-10)


@pytest.mark.parametrize(
    ("correlation", "size"),
    [
        (-0.2, 3),
        (0.7 ** abs(np.subtract.outer(range(4), range(4))), 4),
        (np.kron(np.eye(2), [[1, 0.5], [0.5, 1]]), 4),
        (one_factor([1.1, 0.5, 0.5]), 3),
        ([[1, 0.5, 0.5], [0.5, 1, 0], [0.5, 0, 1]], 3),
    ],
)
def test_other_matrices_have_no_loadings(correlation, size):
    assert Correlation(correlation, size).loadings is None


def test_one_number():
    assert Correlation(0.25, 5).loadings == pytest.approx([0.5] * 5)
    assert Correlation(-0.25, 2).loadings.prod() == pytest.approx(-0.25)
    assert Correlation(0, 5).is_identity
    assert Correlation(1, 5).root.shape == (5, 1)
    assert Correlation(-0.25, 5).root.shape == (5, 4)


@pytest.mark.parametrize(
    ("correlation", "error", "cause"),
    [
        (1.2, ValueError, "from -1 to 1"),
        (-0.6, ValueError, "semidefinite.*-0.5"),
        (np.nan, ValueError, "NaN"),
        ("0.5", TypeError, "real number"),
        (None, TypeError, "real number"),
        (np.eye(3) * 1j, TypeError, "real numbers"),
        (np.eye(2), ValueError, "wrong size.*3 x 3"),
        (np.full((3, 2), 0.8), ValueError, "loadings.*row 0 add up to 1.28"),
        ([0.5, 0.5, 0.5], ValueError, "wrong size"),
        ([[1, 0, 0], [0, 1], [0]], ValueError, "rows differ"),
        (np.eye(3) * 4, ValueError, "diagonal must be 1"),
        (np.where(np.eye(3), 1, np.nan), ValueError, "finite"),
        (np.tri(3), ValueError, r"not symmetric: entry \[0, 1\]"),
        ([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]], ValueError, "semidefinite.*-0.273"),
        (np.where(np.eye(3), 1, -0.51), ValueError, "semidefinite"),
    ],
)
def test_a_bad_correlation_is_refused_with_its_cause(correlation, error, cause):
    with pytest.raises(error, match=cause):
        rs.correlated([rs.lognormal_db(0, 3)] * 3, correlation)


@pytest.mark.parametrize("size", [5, 30, 150])
def test_rounding_to_two_decimals_is_repaired_and_said(size):
    angles = np.random.default_rng(size).uniform(0, 2, size)
    typed = np.cos(np.subtract.outer(angles, angles)).round(2)
    with pytest.warns(rs.AccuracyWarning, match="repaired"):
        repaired = Correlation(typed, size).matrix
    assert abs(repaired - typed).max() < 0.0075
    assert np.linalg.eigvalsh(repaired)[0] > -1e-12
    assert repaired.diagonal() == pytest.approx(1)


@pytest.mark.parametrize(("size", "sectors"), [(9, 3), (40, 6), (600, 4)])
def test_sectors_are_found_in_a_plain_matrix(size, sectors):
    sector, loadings = np.arange(size) % sectors, np.linspace(0.3, 0.9, size)
    matrix = np.where(sector[:, None] == sector, 1, 0.4) * one_factor(loadings)
    factors = Correlation(matrix, size).factors
    assert factors.shape == (size, sectors)
    assert abs(np.where(np.eye(size), 1, factors @ factors.T) - matrix).max() < 1e-10


def test_a_row_has_no_few_factors():
    assert Correlation(0.7 ** abs(np.subtract.outer(range(40), range(40))), 40).factors is None


def test_loadings_stand_for_their_matrix_without_forming_it():
    loadings = 0.6 * np.eye(2)[np.arange(100_000) % 2]
    stated = Correlation(loadings, len(loadings))
    assert not stated.is_singular
    assert np.allclose(stated.combine(np.ones((stated.dimension, 1))), 1.4)
    assert "matrix" not in vars(stated)
    assert Correlation(loadings[:3], 3).matrix[0] == pytest.approx([1, 0, 0.36])
    assert Correlation(loadings[:3, :1], 3).loadings == pytest.approx([0.6, 0, 0.6])
