"""The files of a command with ``--out``. It replaces its own earlier ones, and no others."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from raresum.study.errors import InputError
from raresum.study.records import has_hash

PRINT_DPI = 200
STABLE_METADATA = {"pdf": {"CreationDate": None}, "png": {"Software": None}}


def rendered(figure: Figure, name: str, dpi: float = PRINT_DPI) -> dict[str, bytes]:
    """Close the figure, and return its PDF and its PNG by their file names."""
    files = {}
    for extension, metadata in STABLE_METADATA.items():
        content = io.BytesIO()
        figure.savefig(content, format=extension, dpi=dpi, metadata=metadata)
        files[f"{name}.{extension}"] = content.getvalue()
    plt.close(figure)
    return files


def replace_own(out: Path, files: Mapping[str, bytes], command: str) -> None:
    ledger = out / ".raresum" / f"{command}.json"
    ours = _earlier_files(out, ledger)
    for path in (out / name for name in files):
        if path.is_symlink() or (path.exists() and path not in ours):
            raise InputError(f"{path} is not as `{command}` left it: move it away, or change --out")
    ledger.parent.mkdir(parents=True, exist_ok=True)
    for path in ours:
        path.unlink()
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    ledger.write_text(json.dumps(hashes), encoding="utf-8")
    for name, content in files.items():
        (out / name).write_bytes(content)


def _earlier_files(out: Path, ledger: Path) -> list[Path]:
    try:
        hashes = dict(json.loads(ledger.read_bytes()))
    except (OSError, ValueError, TypeError):
        return []
    return [
        path for path in out.iterdir() if path.name in hashes and has_hash(path, hashes[path.name])
    ]
