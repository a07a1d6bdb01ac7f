"""Claims, ratios and shares as they stand in a sentence."""

from raresum.study.paper.wording import listed, rounded


def claims(numbers: list[str]) -> str:
    return f"claim{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def times(ours: float, theirs: float) -> str:
    """
    >>> times(2, 5000), times(3, 2)
    ('2,500 times fewer', '1.5 times more')
    """
    ratio, word = (theirs / ours, "fewer") if ours <= theirs else (ours / theirs, "more")
    return f"{rounded(ratio, 2)} times {word}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"
