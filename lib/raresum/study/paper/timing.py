"""How often a notebook repeats a timing."""

from typing import NamedTuple


class Effort(NamedTuple):
    repeats: int

    @classmethod
    def of(cls, quick: bool) -> "Effort":
        return cls(1 if quick else 5)
