"""data/README.md: every table and column of a manifest, explained."""

from collections.abc import Iterator

from raresum.study.columns import Column, Sampled
from raresum.study.pipeline.manifest import Manifest

PREAMBLE = """\
# The tables

`raresum reproduce` writes these tables and this page. Each table is a UTF-8 CSV file with one row
per observation; an empty cell means "does not apply". A column with no unit is a pure number or a
label. [manifest.json](manifest.json) records the parameters, seed, versions and hashes behind each.

| Kind of column | On a rerun |
|---|---|
| deterministic | The same, up to rounding. |
| sampled | The same with the same seed and versions, and otherwise within its sampling error. |
| timing | Different: it is a measured time, or is computed from one. |
"""


def codebook(manifest: Manifest) -> str:
    return "\n".join([PREAMBLE, *_sections(manifest)])


def _sections(manifest: Manifest) -> Iterator[str]:
    figures = {k: v for record in manifest.notebooks.values() for k, v in record.figures.items()}
    for notebook, record in manifest.notebooks.items():
        for name, table in record.tables.items():
            drawn = [f"[{k}](../figures/{k}.png)" for k, v in figures.items() if name in v.tables]
            yield f"## {name}\n\n{table.description}\n"
            yield f"[{name}.csv]({name}.csv) is from [{notebook}](../notebooks/{notebook}.ipynb)."
            if drawn:
                yield f"Drawn in {', '.join(drawn)}."
            yield "\n| Column | Meaning | Unit | Kind |\n|---|---|---|---|"
            yield from (_row(label, column) for label, column in table.columns.items())
            yield ""


def _row(label: str, column: Column) -> str:
    error = f", ± `{column.stderr}`" if isinstance(column, Sampled) and column.stderr else ""
    cells = [f"`{label}`", column.meaning, column.unit, column.kind + error]
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"
