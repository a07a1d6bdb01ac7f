"""The axes of a sweep, and the problem that the model gives at each of their combinations."""

import hashlib
import inspect
import io
import pickle
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from math import prod
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np
from scipy import stats

from raresum.laws.convert import MAX_TERMS
from raresum.laws.formulas import Formula

Model = Callable[..., tuple[Any, Any]]
Setting = dict[str, Any]  # for each axis, the value that stands in the table

MAX_POINTS = 1_000_000


@dataclass(frozen=True)
class Grid:
    """A model with its axes. `arguments` has what the model gets for the labels of some axes."""

    model: Model
    axes: dict[str, list[Any]]
    arguments: dict[str, dict[Any, Any]]

    @classmethod
    def of(cls, model: Any, axes: Any, reserved: Iterable[str]) -> "Grid":
        if not callable(model):
            raise TypeError(f"model must be a function that returns (terms, payoff), not {model!r}")
        if not isinstance(axes, Mapping):
            raise TypeError(f"axes must be a dict such as {{'n': [2, 4]}}, not {axes!r}")
        if not axes:
            raise ValueError("axes is empty; give at least one, as in {'n': [2, 4]}")
        if taken := [name for name in reserved if name in axes]:
            raise ValueError(f"the table has a column {taken[0]!r}: give that axis another name")
        values = {name: _values(name, given) for name, given in axes.items()}
        if (count := prod(map(len, values.values()))) > MAX_POINTS:
            raise ValueError(f"axes have {count:,} combinations, and the limit is {MAX_POINTS:,}")
        _check_signature(model, values)
        labelled = {name: dict(given) for name, given in axes.items() if isinstance(given, Mapping)}
        return cls(model, values, labelled)

    def settings(self, without: str | None = None) -> list[Setting]:
        """Return every combination, with the last axis changing fastest."""
        axes = {name: values for name, values in self.axes.items() if name != without}
        return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]

    def point(self, setting: Setting) -> "Point":
        """Call the model, and let through whatever it raises."""
        labelled = {name: given[setting[name]] for name, given in self.arguments.items()}
        problem = self.model(**setting | labelled)
        if not (isinstance(problem, tuple | list) and len(problem) == 2):
            raise TypeError(f"model must return (terms, payoff), not {reprlib.repr(problem)}")
        terms, payoff = problem
        if isinstance(terms, Iterator | list):  # one is read only once, and one may be changed
            terms = list(islice(terms, MAX_TERMS + 1))
        return Point(terms, payoff, self.key(setting), fingerprint(terms))

    def key(self, setting: Setting) -> str:
        """Name a setting in a way that is the same in every run, and whatever else is swept."""

        def text(name: str, value: Any) -> str:
            if isinstance(value, Real):
                return f"{float(value):.12g}"
            plain = " at 0x" not in repr(value)
            return repr(value) if plain else str([v is value for v in self.axes[name]].index(True))

        return " ".join(f"{name}={text(name, setting[name])}" for name in sorted(setting))


@dataclass(frozen=True)
class Point:
    """What the model returned at one setting. Points with equal `laws` have equal terms."""

    terms: Any
    payoff: Any
    key: str
    laws: object

    def rng(self, seed: list[int], label: str = "") -> np.random.Generator:
        """Return a stream that depends on the seed, the setting and the label alone."""
        digest = hashlib.sha256(f"{self.key}\n{label}".encode(errors="replace")).digest()
        return np.random.default_rng([*seed, int.from_bytes(digest[:16])])


def fingerprint(thing: Any) -> object:
    """Return a key that two things share only if their contents are equal."""
    file = io.BytesIO()
    try:
        _Contents(file, pickle.HIGHEST_PROTOCOL).dump(thing)
    except Exception:  # what cannot be pickled is shared with nothing
        return object()
    return hashlib.sha256(file.getbuffer()).digest()


class _Contents(cloudpickle.Pickler):
    """It leaves out what says nothing of a law: caches, and SciPy's docstrings and generators."""

    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if isinstance(thing, stats.rv_continuous | stats.rv_discrete) and (
            key := Formula(thing).shape_key
        ):
            return tuple, (key,)
        ours = kind.__module__.startswith("raresum.") and kind.__reduce_ex__ is object.__reduce_ex__
        if ours and hasattr(thing, "__dict__") and not isinstance(thing, dict | list | tuple | set):
            made = {
                name: value
                for name, value in vars(thing).items()
                if not isinstance(getattr(kind, name, None), cached_property)
            }
            return tuple, ((kind,),), made
        if isinstance(thing, np.random.RandomState):
            return tuple, ()
        return super().reducer_override(thing)


def _values(name: Any, given: Any) -> list[Any]:
    if not isinstance(name, str):
        raise TypeError(f"each axis is named after an argument of the model, and not {name!r}")
    if isinstance(given, str | bytes) or not np.iterable(given):
        raise TypeError(f"axes[{name!r}] must be a list of values, such as [{given!r}]")
    values = [v.item() if isinstance(v, np.generic) else v for v in islice(given, MAX_POINTS + 1)]
    if not values:
        raise ValueError(f"axes[{name!r}] is empty; give at least one value")
    return values


def _check_signature(model: Model, axes: Mapping[str, Any]) -> None:
    try:
        inspect.signature(model).bind(**axes)
    except TypeError as error:
        raise TypeError(f"model must take the axes {', '.join(axes)} by name: {error}") from None
    except ValueError:  # it has no signature to check
        pass
