"""The methods that the paper compares itself with, and two more.

They are reconstructions: the paper gives none in full, so their formulas are derived or
recalled here, and checked against exact values.
"""

from raresum.sampling.base import Method
from raresum.sampling.baselines.asmussen_kroese import AsmussenKroese
from raresum.sampling.baselines.constant_twist import Hrt, HrtTuned
from raresum.sampling.baselines.cov_scaling import CovScaling
from raresum.sampling.baselines.exp_tilt import ExpTilt
from raresum.sampling.baselines.exp_twist import EstimatedExpTwist, ExpTwist
from raresum.sampling.baselines.naive import Naive

BASELINES: tuple[Method, ...] = (
    Naive(),
    Hrt(),
    HrtTuned(),
    ExpTwist(),
    EstimatedExpTwist(),
    CovScaling(),
    ExpTilt(),
    ExpTilt(refinements=0, closed_form=True),
    AsmussenKroese(),
)

__all__ = ["BASELINES"]
