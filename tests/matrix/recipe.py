"""A kind of law that the package does not know, made as docs/architecture.md says."""

from functools import cached_property

import numpy as np

from raresum.laws.base import Law
from raresum.laws.convert import as_law
from raresum.laws.support import Support


class EitherSign(Law):
    """X or -X, by the toss of a coin."""

    def __init__(self, law):
        super().__init__(law)
        self.law = law

    @cached_property
    def extent(self):
        ends = self.law.extent.ends
        return Support.around((sign * x, is_atom) for x, is_atom in ends for sign in (1, -1))

    def table(self, builder):
        own = self.law.usable_table(builder)
        return builder.mix([own, own.scaled(-1)], np.log([0.5, 0.5]))

    def sample(self, size, rng):
        return rng.choice([-1, 1], size) * self.law.sample(size, rng)


def either_sign(law):
    return EitherSign(as_law(law, "law"))
