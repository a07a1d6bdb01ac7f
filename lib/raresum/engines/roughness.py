"""Tell from a law's parts that tables would spend long on it before they gave up."""

from raresum.engines.protocol import Computable

MANY_KINKS, FEW_TERMS = 8, 3  # each addition multiplies the kinks
MANY_CAPPED = 16  # terms. A cap's atom puts every kink back, however many terms are added


def is_rough(law: Computable) -> bool:
    """Data alone need no test, since tables see at once that there are too many atoms."""
    if not law.has_branches or law.size < FEW_TERMS:
        return False
    below = distinct_parts(law)
    capped = any(part.is_capped for part in below)
    return sum(part.kinks for part in below) >= MANY_KINKS or (capped and law.size >= MANY_CAPPED)


def distinct_parts(law: Computable) -> list[Computable]:
    """List the laws of which the lattice builds this one, at any depth, each of them once."""
    found: dict[Computable, None] = {}
    waiting = [law]
    while waiting:
        if (whole := waiting.pop()).has_branches:
            new = [part for part in dict.fromkeys(whole.parts) if part not in found]
            found.update(dict.fromkeys(new))
            waiting += new
    return list(found)
