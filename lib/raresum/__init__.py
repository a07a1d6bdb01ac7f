"""Estimate E[g(X_1 + ... + X_N)] when it is very small."""

# The public names stand in __init__.pyi, where type checkers and editors read them. Each is
# imported at its first use, so that `raresum --help` does not wait for SciPy.

import ast as _ast
from importlib import import_module as _import_module
from pathlib import Path as _Path

_STUB = _ast.parse(_Path(__file__).with_suffix(".pyi").read_bytes())
_HOMES = {
    alias.name: line.module
    for line in _STUB.body
    if isinstance(line, _ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOMES[name] == __name__:
        return _import_module(f"{__name__}.{name}")
    globals()[name] = value = getattr(_import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
