"""Which commit a checkout is at."""

import subprocess
from pathlib import Path

COMMIT_FILE = "COMMIT"  # the supplement holds this in place of git's history


def commit_of(checkout: Path) -> str:
    """The commit's hash, with a remark if the files differ from it or it cannot be told."""
    # Asked in an unpacked supplement, git would answer for whatever repository lies around it.
    if not (checkout / ".git").exists():
        stored = checkout / COMMIT_FILE
        return stored.read_text(encoding="utf-8").strip() if stored.is_file() else "unknown"
    try:
        commit, edits = _git(checkout, "rev-parse", "HEAD"), _git(checkout, "status", "--porcelain")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    return f"{commit}, with uncommitted changes" if edits else commit


def _git(checkout: Path, *arguments: str) -> str:
    done = subprocess.run(["git", *arguments], cwd=checkout, capture_output=True, check=True)
    return done.stdout.decode(errors="replace").strip()
