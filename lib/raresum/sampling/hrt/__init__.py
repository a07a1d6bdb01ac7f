"""The former home of `HrtSoc`."""

from raresum.sampling.soc import HrtSoc

__all__ = ["HrtSoc"]
