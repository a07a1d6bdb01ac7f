"""Old names, until their last user has moved."""

from raresum.sampling.base import require_positive
from raresum.sampling.lines.limit_state import LimitState as Question

__all__ = ["Question", "require_positive"]
