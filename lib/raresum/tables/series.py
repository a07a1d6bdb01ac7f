"""The sum of a random number of terms, count by count."""

import math
from dataclasses import replace

import numpy as np

from raresum.tables.builder import Builder
from raresum.tables.table import Loose, Table

TERMS_PER_NAT = 20  # how far a slowly falling count is followed, per unit of depth
MAX_CUT = 200_000
BULK = -1.5  # the count is followed at least twice as far as its log-tail is above this


def series(count: Table, term: Table, builder: Builder) -> Table:
    """Work back through the counts in blocks of m, with about 2 sqrt(cut) additions.

    The sums of j m terms or more are those of j m to (j + 1) m - 1, and a whole block of m on top
    of the sums of (j + 1) m or more. The counts past the cut stand at the cut, as loose mass.
    """
    counts = count.atoms.above_depth(builder.accuracy.depth)
    log_tails = counts.log_tails(counts.values, closed=False)[1]
    bulk = 2 * counts.values[log_tails > BULK].max(initial=0)
    reach = min(max(TERMS_PER_NAT * builder.accuracy.depth, bulk), MAX_CUT, count.loose.low)
    cut = int(min(counts.values[-1], reach))
    log_weights = counts.log_mass_at(np.arange(cut + 1.0))
    log_weights[cut] = counts.log_tails(np.array(float(cut)), closed=False)[1]

    builder.foresee(term, cut)
    block = max(math.isqrt(cut), 1)
    rest: list[Table] = []
    for start in reversed(range(0, cut + 1, block)):
        own = log_weights[start : start + block]
        possible = np.flatnonzero(own > -np.inf)
        parts = [builder.power(term, int(extra)) for extra in possible]
        parts += [builder.add(builder.power(term, block), later) for later in rest]
        rest = [builder.mix(parts, np.append(own[possible], np.zeros(len(rest))))]

    total = replace(rest[0], doubt=rest[0].doubt + count.doubt)
    if cut == counts.values[-1] and not count.loose:
        return total
    low, high = builder.power(term, cut).reach
    ends = low if term.reach[0] >= 0 else -np.inf, high if term.reach[1] <= 0 else np.inf
    return replace(total, loose=Loose.joined([total.loose, Loose(log_weights[cut], *ends)]))
