"""Settings, which are the values of some parameters, as text, folder names and commands."""

import hashlib
import json
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

Setting = Mapping[str, Any]

LONGEST_NAME = 80  # characters: Windows allows 260 for a whole path
HASH_DIGITS = 10


def changes(setting: Setting, defaults: Setting) -> dict[str, Any]:
    """The values that are not the defaults."""
    return {k: v for k, v in setting.items() if k not in defaults or v != defaults[k]}


def shown(value: Any) -> str:
    """A value as a parameter file would give it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str).removesuffix(".0")


def described(setting: Setting) -> str:
    """
    >>> described({"mesh": 40, "outage_thresholds_db": [4.0, 4.5]})
    'mesh = 40, outage_thresholds_db = [4, 4.5]'
    """
    return ", ".join(f"{key} = {shown(value)}" for key, value in setting.items())


def folder_name(setting: Setting) -> str:
    """A name that no other setting has, and that needs no quotes in a shell.

    >>> folder_name({"quick": True, "outage_sigma_db": 4.0, "meshes": [5, 10]})
    'meshes=5_10,outage_sigma_db=4,quick=true'
    """
    pairs = (f"{key}={shown(setting[key])}" for key in sorted(setting))
    name = re.sub(r"[\[\]]", "", ",".join(pair.replace(", ", "_") for pair in pairs))
    safe = re.sub(r"[^a-z0-9_.,=+-]", "", name)
    if safe == name and len(name) <= LONGEST_NAME:
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:HASH_DIGITS]
    return f"{safe[: LONGEST_NAME - HASH_DIGITS - 1]}-{digest}"


def command_line(words: Sequence[str]) -> str:
    """The words, quoted for this system's shell."""
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _for_windows(word: str) -> str:
    """Quote what cmd or PowerShell would act on. `list2cmdline` quotes only for spaces."""
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + ('\\"' if m[2] else ""), word) + '"'


def as_argument(path: Path) -> str:
    """A path as a word that no command takes for an option."""
    return f".{os.sep}{path}" if str(path).startswith("-") else str(path)
