"""A law of the reader's own, in place of the paper's lognormal."""

from functools import lru_cache

import numpy as np

from raresum.diagnostics import collected
from raresum.laws.continuous import Continuous
from raresum.notation.laws import Reader

_HINTS = np.array([1e-6, 0.01, 0.5, 0.99, 1 - 1e-6])  # quantiles that show where the mass lies


@lru_cache(maxsize=8)
def own_law(key: str, text: str) -> Continuous:
    """The law that the parameter ``key`` spells, as a single density."""
    law = Reader().law(key, text).law
    if law.has_atoms or law.lower < 0:
        fault = "has atoms" if law.has_atoms else "can be negative"
        raise ValueError(f"the paper's methods need a continuous positive law, and this {fault}")
    if isinstance(law, Continuous):
        return law
    # The survey asks far beyond any event's reach. `pdf` stops at the floats, where `logpdf` would
    # build ever deeper tables, and neither need vouch for what lies there.
    with collected(), np.errstate(divide="ignore"):
        return Continuous.from_log_pdf(lambda x: np.log(law.pdf(x)), law.support(), law.ppf(_HINTS))
