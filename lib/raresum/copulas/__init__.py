"""Copulas under which terms are extreme together far more often than under the Gaussian one.

Each stands where `correlation` does in `correlated` and `vector`.
"""

from raresum.copulas._clayton import clayton
from raresum.copulas._gumbel import gumbel
from raresum.copulas._student import student

__all__ = ["clayton", "gumbel", "student"]
