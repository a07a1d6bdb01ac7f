"""What the study finds beyond the paper, as sentences computed from the stored tables."""

from collections.abc import Callable, Iterator

import pandas as pd

from raresum.study.publishing.results import NumberedFigure, Results

FINDINGS: dict[str, Callable[[pd.DataFrame], str]] = {}


def findings(results: Results) -> Iterator[tuple[str, str, NumberedFigure | None]]:
    """For each of those tables that the results hold: its name, its finding and its figure."""
    for name, finding in FINDINGS.items():
        if (table := results.table(name)) is not None:
            drawn = (figure for figure in results.figures if name in figure.tables)
            yield name, finding(table), next(drawn, None)
