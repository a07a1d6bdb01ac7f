"""The paper's method: hazard rate twisting, steered by stochastic optimal control.

A term with hazard function Λ = -ln(1 - F) has Λ(X) ~ Exp(1). The twist μ < 1 draws Λ(X) from
Exp(1 - μ) instead, at the weight exp(-μ Λ(X)) / (1 - μ). The least second moment that can be
reached from the partial sum s after n terms obeys

    u(N, s) = g(s)²,    u(n, s) = min_μ  E[u(n + 1, s + X) exp(-μ Λ(X))] / (1 - μ).

The code carries the *rate* 1 - μ in place of μ, since it keeps its digits as μ approaches 1.
"""

from raresum.sampling.hrt.method import HrtSoc

__all__ = ["HrtSoc"]
