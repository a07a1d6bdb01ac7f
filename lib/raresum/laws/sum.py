"""The sum of the terms that a user gives."""

from typing import Any

from raresum.laws.convert import as_terms
from raresum.laws.independent import IndependentSum
from raresum.laws.one_factor import as_independent
from raresum.numerics import checks
from raresum.progress import wanted


class Sum(IndependentSum):
    """The law of a sum of independent terms: deterministic and vectorised, like a SciPy law.

    `terms` is a sequence of laws: SciPy's, continuous or discrete, numbers, or laws made by
    raresum. A law made by raresum may also stand alone, and a SciPy law with array parameters is
    one term for each element. Results aim at a relative error of 1e-6 in both tails, and an
    `AccuracyWarning` says where they may fall short. The first call builds tables, which later
    calls share. `progress` says whether that shows a bar; by default, long interactive work does.

    >>> import raresum as rs
    >>> from scipy import stats
    >>> total = rs.Sum([stats.expon()] * 6)
    >>> print(f"{total.sf(60):.6e}  {total.logsf(1000):.5f}  {total.isf(1e-9):.5f}")
    6.180224e-20  -970.24371  33.67460
    """

    def __init__(self, terms: Any, *, progress: bool | None = None) -> None:
        self._progress = checks.switch("progress", progress)
        with wanted(progress):
            super().__init__(as_terms(as_independent(terms)))
