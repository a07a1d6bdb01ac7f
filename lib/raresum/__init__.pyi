# The public names, one a line. __init__.py reads this file, and imports each at its first use.

from raresum import fading as fading
from raresum.dependent.terms import correlated as correlated
from raresum.dependent.terms import vector as vector
from raresum.diagnostics import AccuracyWarning as AccuracyWarning
from raresum.diagnostics import ConvergenceWarning as ConvergenceWarning
from raresum.diagnostics import RareSumWarning as RareSumWarning
from raresum.estimation.estimate import estimate as estimate
from raresum.estimation.result import Estimate as Estimate
from raresum.estimation.ruin import ruin_probability as ruin_probability
from raresum.estimation.scenarios import scenarios as scenarios
from raresum.laws.compound import compound as compound
from raresum.laws.empirical import empirical as empirical
from raresum.laws.layer import layer as layer
from raresum.laws.mixture import mixture as mixture
from raresum.laws.product import product as product
from raresum.laws.quadratic import quadratic_form as quadratic_form
from raresum.laws.sum import Sum as Sum
from raresum.methods.flex import FlexSoc as FlexSoc
from raresum.methods.hrt import HrtSoc as HrtSoc
from raresum.model.decibels import from_db as from_db
from raresum.model.decibels import lognormal_db as lognormal_db
from raresum.model.decibels import to_db as to_db
from raresum.model.payoffs import above as above
from raresum.model.payoffs import at_least as at_least
from raresum.model.payoffs import below as below
from raresum.model.sinr import sinr_outage as sinr_outage
