"""Count `estimate`'s answers to generated problems under every copula."""

import sys

from copula_models.cases import generate
from hidden_factor.__main__ import main

sys.exit(main(generate, "copula_models", __doc__))
