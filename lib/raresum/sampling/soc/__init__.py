"""The paper's method: a change of measure for each term, chosen by stochastic optimal control.

A family offers densities f̃(x; c) with one control c, each at the weight f(x) / f̃(x; c). The least
second moment that can be reached from the partial sum s after n terms obeys

    u(N, s) = g(s)²,    u(n, s) = min_c  E[u(n + 1, s + X) f(X) / f̃(X; c)],

with X under its own law. `backward` solves this on a mesh, `forward` draws the paths, and `moments`
finds their exact variance. They see a family as `measures.Measures`: the paper's `hazard` rate
twisting, exponential `tilt`ing, a `shift` of the normal score, or a user's own `family`.
"""

from raresum.sampling.soc.family import Family
from raresum.sampling.soc.method import HrtSoc, Soc

__all__ = ["Family", "HrtSoc", "Soc"]
