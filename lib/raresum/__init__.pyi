# The public names, one a line. __init__.py reads this file, and imports each at its first use.

from raresum import fading as fading
from raresum.diagnostics import AccuracyWarning as AccuracyWarning
from raresum.diagnostics import ConvergenceWarning as ConvergenceWarning
from raresum.diagnostics import RareSumWarning as RareSumWarning
from raresum.estimation.estimate import estimate as estimate
from raresum.estimation.result import Estimate as Estimate
from raresum.estimation.ruin import ruin_probability as ruin_probability
from raresum.estimation.scenarios import scenarios as scenarios
from raresum.laws.compound import compound as compound
from raresum.laws.decibels import from_db as from_db
from raresum.laws.decibels import lognormal_db as lognormal_db
from raresum.laws.decibels import to_db as to_db
from raresum.laws.dependence.terms import correlated as correlated
from raresum.laws.dependence.terms import vector as vector
from raresum.laws.empirical import empirical as empirical
from raresum.laws.layer import layer as layer
from raresum.laws.mixture import mixture as mixture
from raresum.laws.product import product as product
from raresum.laws.quadratic import quadratic_form as quadratic_form
from raresum.laws.sinr import sinr_outage as sinr_outage
from raresum.laws.sum import Sum as Sum
from raresum.payoffs.base import above as above
from raresum.payoffs.base import at_least as at_least
from raresum.payoffs.base import below as below
from raresum.sampling.flex import FlexSoc as FlexSoc
from raresum.sampling.hrt import HrtSoc as HrtSoc
