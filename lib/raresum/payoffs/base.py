"""The former home of the payoffs. Import them from `raresum.payoffs`."""

from raresum.payoffs.events import Above, Below, Tail, VectorTail, above, at_least, below
from raresum.payoffs.functions import Composed, Excess, Function, Power, as_payoff
from raresum.payoffs.payoff import Payoff

__all__ = [
    "Above",
    "Below",
    "Composed",
    "Excess",
    "Function",
    "Payoff",
    "Power",
    "Tail",
    "VectorTail",
    "above",
    "as_payoff",
    "at_least",
    "below",
]
