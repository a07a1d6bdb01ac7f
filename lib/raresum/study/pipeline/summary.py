"""What a run ends with: its verdicts, how they stand to the stored ones, and where to look."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from raresum.study.pipeline.comparison import differences
from raresum.study.pipeline.manifest import CODEBOOK_PATH
from raresum.study.pipeline.stored import Label, read_table, stored_tables
from raresum.study.records import table_path
from raresum.study.settings import Setting

CLAIMS = "claims"
OUTSIDE = ", outside the paper's setting"


@dataclass(frozen=True)
class Snapshot:
    """A folder's readable tables at one moment."""

    tables: dict[str, pd.DataFrame]
    labels: dict[str, Label]

    @classmethod
    def of(cls, folder: Path) -> "Snapshot":
        stored, tables = stored_tables(folder), {}
        for name, table in stored.items():
            with suppress(OSError, ValueError):
                tables[name] = read_table(table.path)
        return cls(tables, {name: table.label for name, table in stored.items()})

    @property
    def verdicts(self) -> dict[str, str]:
        return _verdicts(self.tables.get(CLAIMS, pd.DataFrame()))

    def differs_from(self, other: "Snapshot", name: str) -> bool:
        """Whether a table that both hold differs by more than chance and the clock explain."""
        columns = self.labels[name].columns
        return any(differences(other.tables[name], self.tables[name], columns))


def shipped_verdicts(root: Path) -> dict[str, str]:
    """The verdicts that are stored beside the notebooks, for the paper's parameters."""
    try:
        return _verdicts(read_table(root / table_path(CLAIMS)))
    except (OSError, ValueError):
        return {}


def summary(
    folder: Path, parameters: Setting, before: Snapshot, shipped: Mapping[str, str] | None
) -> Iterator[str]:
    """``shipped`` is None for a user's own study, which judges no claims."""
    now = Snapshot.of(folder)
    if shipped is not None:
        yield from _on_the_claims(now, before, parameters, shipped)

    shared = [name for name in now.tables if name in before.tables]
    if changed := [name for name in shared if now.differs_from(before, name)]:
        yield f"Tables that have changed in this folder: {', '.join(changed)}."
    if gone := [name for name in before.labels if name not in now.labels]:
        yield f"Tables that are no longer made: {', '.join(gone)}."

    places = {
        table_path(CLAIMS): "the evidence for each verdict",
        "figures": "the figures, as PDF and PNG",
        "notebooks": "the executed notebooks",
        CODEBOOK_PATH: "every table and column, explained",
    }
    yield "Where to look:"
    yield from _aligned([(str(folder / k), v) for k, v in places.items() if (folder / k).exists()])


def _on_the_claims(
    now: Snapshot, before: Snapshot, parameters: Setting, shipped: Mapping[str, str]
) -> Iterator[str]:
    made_with = now.labels[CLAIMS].parameters if now.verdicts else {}
    if now.verdicts and all(
        parameters.get(key, value) == value for key, value in made_with.items()
    ):
        yield from _judged(now.verdicts, shipped)
        if before.verdicts not in ({}, now.verdicts, shipped):
            yield "Verdicts that have changed since this folder was last written:"
            yield from _changed(now.verdicts, before.verdicts, "was")
    else:
        yield "No verdicts: the notebook that judges the claims has not run with these parameters."


def _verdicts(table: pd.DataFrame) -> dict[str, str]:
    if not {"claim", "verdict"} <= set(table):
        return {}
    outside = table.get("outside_setting", pd.Series(False, table.index)).eq(True)
    return {
        str(claim): f"{verdict}{OUTSIDE * is_outside}"
        for claim, verdict, is_outside in zip(
            table["claim"], table["verdict"], outside, strict=True
        )
    }


def _judged(verdicts: Mapping[str, str], shipped: Mapping[str, str]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for claim, verdict in verdicts.items():
        groups.setdefault(verdict, []).append(claim)
    yield "Verdicts on the paper's claims, by number:"
    yield from _aligned([(verdict, ", ".join(claims)) for verdict, claims in groups.items()])
    if not shipped:
        yield "There are no stored verdicts to compare them with."
    elif verdicts == shipped:
        yield "They match the stored verdicts."
    else:
        yield "These differ from the stored verdicts, which are for the paper's parameters:"
        yield from _changed(verdicts, shipped, "stored")


def _changed(new: Mapping[str, str], old: Mapping[str, str], word: str) -> Iterator[str]:
    for claim in {**new, **old}:
        if new.get(claim) != old.get(claim):
            yield f"  claim {claim}: {new.get(claim, 'none')} ({word}: {old.get(claim, 'none')})"


def _aligned(rows: Sequence[tuple[str, str]]) -> Iterator[str]:
    width = max((len(left) for left, _ in rows), default=0)
    yield from (f"  {left:<{width}}  {right}" for left, right in rows)
