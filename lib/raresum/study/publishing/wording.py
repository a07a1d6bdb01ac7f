"""Numbers and lists as they stand in a sentence."""

from collections.abc import Iterable

from raresum.study.paper.verdicts import rounded


def listed(words: Iterable[object]) -> str:
    """
    >>> listed([1, 4, 6])
    '1, 4 and 6'
    """
    *first, last = map(str, words)
    return f"{', '.join(first)} and {last}" if first else last


def claims(numbers: list[str]) -> str:
    return f"claim{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def times(ours: float, theirs: float, less: str = "fewer", more: str = "more") -> str:
    """
    >>> times(2, 5000), times(3, 2)
    ('2,500 times fewer', '1.5 times more')
    """
    ratio, word = (theirs / ours, less) if ours <= theirs else (ours / theirs, more)
    return f"{rounded(ratio, 2)} times {word}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"
