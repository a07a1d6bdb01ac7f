"""How a figure was drawn, as text in a manifest, and back.

A manifest may come from anyone. So it can name only this package's `styled` functions, and their
options can be only plain values and this package's named tuples.
"""

import json
import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from raresum.study.records import Drawing
from raresum.study.style import DRAWINGS

OURS = re.compile(r"(raresum\.study(?:\.[a-z]\w*)+):([A-Za-z]\w*)", re.ASCII)
KIND = "named tuple"


def drawing_of(draw: Callable[..., Figure]) -> Drawing | None:
    """Return None for a function that could not be found again, such as one in a notebook."""
    function, options = draw, {}
    if isinstance(draw, partial) and not draw.args:
        function, options = draw.func, draw.keywords
    name = next((name for name, known in DRAWINGS.items() if known is function), "")
    try:
        text = json.dumps(_plain(options), ensure_ascii=False)
    except TypeError:
        return None
    return Drawing(function=name, options=text) if OURS.fullmatch(name) else None


def function_of(drawing: Drawing) -> Callable[..., Figure]:
    """Raise LookupError if this version has no such function."""
    _found(drawing.function)  # which imports it
    options = json.loads(drawing.options, object_hook=_restored)
    return partial(DRAWINGS[drawing.function], **options)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if hasattr(value, "_asdict"):
        return {KIND: f"{type(value).__module__}:{type(value).__name__}"} | _plain(value._asdict())
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(fields: dict[str, Any]) -> Any:
    if KIND not in fields:
        return fields
    kind = _found(name := fields.pop(KIND))
    if not (isinstance(kind, type) and issubclass(kind, tuple)):
        raise LookupError(name)
    return kind(**fields)


def _found(name: str) -> Any:
    if not (match := OURS.fullmatch(name)):
        raise LookupError(name)
    try:
        return getattr(import_module(match[1]), match[2])
    except (ImportError, AttributeError):
        raise LookupError(name) from None
