"""The flexible sampler, whose variance is close to zero."""

from raresum.methods.flex.method import FlexSoc

__all__ = ["FlexSoc"]
