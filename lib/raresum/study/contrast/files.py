"""What ``compare --out`` writes. It replaces its own earlier files, and no others."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from raresum.study.contrast.curves import Curve, is_variant
from raresum.study.contrast.figures import draw
from raresum.study.contrast.runs import Contrast
from raresum.study.journal.files import rendered, replace_own
from raresum.study.pipeline.summary import CLAIMS

MOST_PANELS = 12  # a figure with more would not fit a page
LONGEST_LEGEND = 45  # characters: two entries fit across a figure
RESULT_COLUMNS = ["table", "series", "axis", "at", "quantity", "value"]
VERDICT_COLUMNS = ["claim", "statement", "ours", "verdict"]


def write(contrast: Contrast, out: Path) -> int:
    """Write the tables and figures, and return the number of figures."""
    files = {
        "comparison.csv": _csv(contrast, list(_results(contrast)), RESULT_COLUMNS),
        "verdicts.csv": _csv(contrast, list(_verdicts(contrast)), VERDICT_COLUMNS),
        **dict(_figures(contrast)),
    }
    replace_own(out, files, "compare")
    return sum(name.endswith(".png") for name in files)


def _results(contrast: Contrast) -> Iterator[dict[str, Any]]:
    for curve in contrast.curves:
        names = {key: getattr(curve, key) for key in ("table", "series", "axis", "quantity")}
        for run, values in curve.values.items():
            yield from ({"run": run, "at": at, "value": v} | names for at, v in values.items())


def _verdicts(contrast: Contrast) -> Iterator[dict[Any, Any]]:
    for run, snapshot in contrast.tables.get(CLAIMS, {}).items():
        yield from (row | {"run": run} for row in snapshot.tables[CLAIMS].to_dict("records"))


def _csv(contrast: Contrast, rows: list[dict[str, Any]], columns: list[str]) -> bytes:
    table = pd.DataFrame(rows, columns=["run", *columns])
    for place, (key, values) in enumerate(contrast.parameters.items(), start=1):
        table.insert(place, key, table["run"].map(values))
    return table.to_csv(index=False, lineterminator="\n").encode()


def _legend(contrast: Contrast, run: str) -> str:
    """The run's name, with the parameters that it does not show if they fit."""
    parts = [f"{k} = {v[run]}" for k, v in contrast.parameters.items() if run in v and k not in run]
    text = f"{run}: {', '.join(parts)}"
    return text if parts and len(text) <= LONGEST_LEGEND else run


def _figures(contrast: Contrast) -> Iterator[tuple[str, bytes]]:
    runs = {run: _legend(contrast, run) for run in contrast.runs}
    for table, curves in contrast.moved.items():
        contests = [rivals for rivals in contrast.contests(table) if any(map(_has_slope, rivals))]
        if len(contests) * len(runs) > MOST_PANELS:
            contests = []
        drawn = {id(curve) for rivals in contests for curve in rivals}
        others = [c for c in curves if _has_slope(c) and id(c) not in drawn and not is_variant(c)]
        if 0 < len(others) + len(contests) * len(runs) <= MOST_PANELS:
            yield from rendered(draw(others, contests, runs), table).items()


def _has_slope(curve: Curve) -> bool:
    return any(values.nunique() > 1 for values in curve.values.values())
