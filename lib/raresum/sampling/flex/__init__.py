"""The flexible sampler, whose variance is close to zero."""

from raresum.sampling.flex.method import FlexSoc

__all__ = ["FlexSoc"]
