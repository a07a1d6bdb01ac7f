"""A label for each method of a sweep, which no other shares."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from raresum.sampling.base import Method
from raresum.sampling.registry import AUTO, as_method


def labelled(methods: Any) -> dict[str, Method | None]:
    """Check the methods. None stands for the one that `estimate` would pick."""
    if isinstance(methods, str | Method):
        methods = [methods]
    if not isinstance(methods, Iterable):
        raise TypeError(f"methods must be a list, such as ['naive', HrtSoc(20)], not {methods!r}")
    given = list(methods.values() if isinstance(methods, Mapping) else methods)
    if not given:
        raise ValueError("methods is empty; give at least one, or None for the values alone")
    checked = [None if isinstance(m, str) and m == AUTO else as_method(m) for m in given]
    if isinstance(methods, Mapping):
        labels = [str(label) for label in methods]
    else:
        labels = [_label(method, checked) if method else AUTO for method in checked]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(
            f"two methods are called {twice[0]!r}: give each once, or label them in a dict, "
            "as in methods={'old': first, 'new': second}"
        )
    return dict(zip(labels, checked, strict=True))


def _label(method: Method, methods: Sequence[Method | None]) -> str:
    """Return its name, with the settings in which it differs from others of that name."""
    namesakes = [other for other in methods if other and other.name == method.name]
    settings: dict[str, Any] = (
        {f.name: getattr(method, f.name) for f in fields(method)} if is_dataclass(method) else {}
    )
    telling = [
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in settings.items()
        if any(getattr(other, name, value) != value for other in namesakes)
    ]
    return f"{method.name} ({', '.join(telling)})" if telling else method.name
