"""The methods that the paper compares itself with, and two more.

They are reconstructions: the paper gives none in full, so their formulas are derived here and
checked against exact values.
"""

from raresum.methods.base import Method
from raresum.methods.baselines.asmussen_kroese import AsmussenKroese
from raresum.methods.baselines.constant_twist import Hrt, HrtTuned
from raresum.methods.baselines.cov_scaling import CovScaling
from raresum.methods.baselines.exp_tilt import ExpTilt
from raresum.methods.baselines.exp_twist import ExpTwist
from raresum.methods.baselines.naive import Naive

BASELINES: tuple[Method, ...] = (
    Naive(),
    Hrt(),
    HrtTuned(),
    ExpTwist(),
    CovScaling(),
    ExpTilt(),
    AsmussenKroese(),
)

__all__ = ["BASELINES"]
