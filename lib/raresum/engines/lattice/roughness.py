"""Tell from a law's parts that tables would spend long on it before they gave up."""

from raresum.laws.base import Law
from raresum.laws.compound import Compound
from raresum.laws.continuous import Continuous
from raresum.laws.layer import Layer
from raresum.laws.mixture import Mixture
from raresum.laws.product import Scaled
from raresum.laws.sum import Sum

MANY_KINKS, FEW_TERMS = 8, 3  # each addition multiplies the kinks
MANY_CAPPED = 16  # terms. A cap's atom puts every kink back, however many terms are added


def is_rough(law: Law) -> bool:
    """Data alone need no test, since tables see at once that there are too many atoms."""
    if law.is_leaf or law.size < FEW_TERMS:
        return False
    leaves = _leaves(law)
    caps = sum(
        isinstance(leaf, Layer) and leaf.has_density and leaf.extent.upper_atom for leaf in leaves
    )
    kinks = 2 * caps + sum(map(_kinks, leaves))
    return kinks >= MANY_KINKS or (caps > 0 and law.size >= MANY_CAPPED)


def _kinks(leaf: Law) -> int:
    if isinstance(leaf, Layer):
        return MANY_KINKS if is_rough(leaf.loss) else _kinks(leaf.loss)
    return leaf.breaks.size if isinstance(leaf, Continuous) else 0


def _leaves(law: Law) -> set[Law]:
    match law:
        case Sum():
            return set().union(*map(_leaves, law.groups))
        case Mixture():
            return set().union(*map(_leaves, law.laws))
        case Compound():
            return _leaves(law.term)
        case Scaled():
            return _leaves(law.law)
    return {law}
