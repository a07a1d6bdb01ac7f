"""Estimate E[g(X_1 + ... + X_N)] when it is very small."""

from raresum import fading
from raresum.diagnostics import AccuracyWarning, ConvergenceWarning, RareSumWarning
from raresum.estimation.estimate import estimate
from raresum.estimation.result import Estimate
from raresum.estimation.ruin import ruin_probability
from raresum.exact.sum import Sum
from raresum.methods.flex import FlexSoc
from raresum.methods.hrt import HrtSoc
from raresum.model.counts import compound
from raresum.model.decibels import from_db, lognormal_db, to_db
from raresum.model.payoffs import above, below, sinr_outage

__all__ = [
    "AccuracyWarning",
    "ConvergenceWarning",
    "Estimate",
    "FlexSoc",
    "HrtSoc",
    "RareSumWarning",
    "Sum",
    "above",
    "below",
    "compound",
    "estimate",
    "fading",
    "from_db",
    "lognormal_db",
    "ruin_probability",
    "sinr_outage",
    "to_db",
]
