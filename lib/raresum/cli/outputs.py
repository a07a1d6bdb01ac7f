"""The files that an answer is saved in. None replaces another unasked."""

import csv
import io
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from raresum.cli.console import tell

PICTURES = (".png", ".pdf", ".svg")


def check_outputs(given: SimpleNamespace) -> None:
    """Refuse, before the work begins, a file that could not or should not be written."""
    if given.plot and given.plot.suffix.lower() not in PICTURES:
        raise ValueError(f"--plot must end in {', '.join(PICTURES)}, not {given.plot.name!r}")
    used = {Path(path).resolve() for path in (given.data, given.correlation) if path}
    for option, path in (("--plot", given.plot), ("--csv", given.csv)):
        if path is None:
            continue
        if not path.parent.is_dir():
            raise ValueError(f"{option} is to go in {path.parent}, which is not a folder")
        if path.is_dir() or path.resolve() in used:
            raise ValueError(f"{option} {path} is a folder, or a file that this command also uses")
        if path.exists() and not given.force:
            raise ValueError(
                f"{option} {path} exists; choose another name, or replace it with --force"
            )
        used.add(path.resolve())


def save_table(path: Path, force: bool, columns: dict[str, Any], converged: bool) -> None:
    """Write every digit. Each row says whether to rely on it, since a file outlives a warning."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*columns, "converged"])
    writer.writerows([*map(float, row), converged] for row in zip(*columns.values(), strict=True))
    save(path, force, text.getvalue().encode())


def save(path: Path, force: bool, content: bytes) -> None:
    with path.open("wb" if force else "xb") as file:
        file.write(content)
    tell(f"Saved {path}")
