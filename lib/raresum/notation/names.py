"""The functions that make laws, by the names under which they may be typed."""

import inspect
import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any, NamedTuple

from scipy import stats

import raresum as rs
from raresum.notation.functions import FUNCTIONS
from raresum.notation.syntax import Node

NAMESAKES = ("rayleigh", "rice", "nakagami")  # SciPy's laws of these names are amplitudes
_AMBIGUOUS = {name: name for name in NAMESAKES} | {"weibull": "weibull_min"}
_SYNONYMS = {
    "exponential": "expon",
    "rician": "rice",
    "ricean": "rice",
    "gaussian": "norm",
    "student": "t",
    "chisquare": "chi2",
    "gpd": "genpareto",
    "max": "maximum",
    "min": "minimum",
    "ln": "log",
}
_COMPOSED = ("Sum", "compound", "mixture", "layer", "product", "maximum", "minimum", "largest")
_OWN = ("lognormal_db", *_COMPOSED, "empirical", "quadratic_form")
_ELSEWHERE = {
    "correlated": "give the terms with --term, and their correlation with --correlation",
    "transform": f"text is never evaluated, so write one of {', '.join(FUNCTIONS)}",
    "vector": "sums of vectors need Python: see raresum.vector",
}


class Maker(NamedTuple):
    """A function that makes a law. `name` is how to type it with no ambiguity."""

    name: str
    make: Callable[..., Any]
    required: list[str]
    optional: list[str]

    @property
    def is_fading(self) -> bool:
        return self.name.startswith("fading.")

    @property
    def is_scipys(self) -> bool:
        return "loc" in self.optional

    def __str__(self) -> str:
        return f"{self.name}({', '.join([*self.required, *(f'{n}=' for n in self.optional)])})"

    def bind(self, arguments: list[tuple[str | None, Node]]) -> dict[str, Node]:
        """Return each argument under its parameter's name."""
        names = self.required + self.optional
        bare = [node for key, node in arguments if key is None]
        # In gamma(2,5), the 5 may be meant as a decimal or a scale, and SciPy would shift by it.
        most = max(len(self.required), 1) if self.is_fading else len(self.required)
        in_full = self.optional in (["loc", "scale"], ["weights"]) and len(bare) == len(names)
        # With the scale named, as in norm(5, scale=2), a law with no shape leaves no doubt.
        most = max(most, 1) if self.is_scipys and "scale" in dict(arguments) else most
        in_order = all(key is None for key, _ in arguments[: len(bare)])
        if not in_order or (len(bare) > most and not in_full):
            raise ValueError(
                f"it is unclear what {bare[-1].text!r} is. Write decimals with a point, and name "
                f"any argument that has = in {self}"
            )
        given = dict(zip(names, bare, strict=False))
        for key, node in ((key, node) for key, node in arguments if key is not None):
            name = key if key in names else {n.lower(): n for n in names}.get(key.lower())
            if name is None or name in given:
                raise ValueError(f"{key!r} is {'given twice' if name else 'no argument'} in {self}")
            given[name] = node
        if missing := [name for name in self.required if name not in given]:
            raise ValueError(f"{missing[0]} is missing from {self}")
        return given


def find_maker(typed: str) -> Maker:
    path = re.sub("[ -]+", "_", re.sub(r" ?\. ?", ".", typed.lower()))
    path = re.sub(r"^(rs|raresum)\.", "", re.sub(r"^(scipy\.)?stats\.", "scipy.", path))
    if path in _MAKERS:
        return _MAKERS[path]
    if path in _ELSEWHERE:
        raise ValueError(_ELSEWHERE[path])
    if path in _AMBIGUOUS:
        ours, scipys = _MAKERS[f"fading.{path}"], _MAKERS[f"scipy.{_AMBIGUOUS[path]}"]
        raise ValueError(
            f"{path} is ambiguous. Write {ours} for the faded power, with amplitude=true for its "
            f"amplitude, or {scipys} for SciPy's law, which has other parameters"
        )
    word = path.rpartition(".")[2]
    names = {name.rpartition(".")[2] for name in _MAKERS}
    close = [_SYNONYMS[word]] if word in _SYNONYMS else get_close_matches(word, names, 2, 0.7)
    guesses = [f.name for n in close for key, f in _MAKERS.items() if key.split(".")[-1] == n]
    advice = f"did you mean {' or '.join(dict.fromkeys(guesses))}?"
    if not guesses:
        advice = f"use a law of scipy.stats, or {', '.join(maker.name for maker in _OURS)}"
    raise ValueError(f"there is no law {typed!r}: {advice}")


def find_copula(typed: str) -> Maker:
    name = re.sub(r"^((rs|raresum)\.)?copulas\.", "", typed.lower())
    name = "student" if name == "t" else name
    if name not in rs.copulas.__all__:
        raise ValueError(f"there is no copula {typed!r}: use {', '.join(rs.copulas.__all__)}")
    return _ours(name, getattr(rs.copulas, name))


def _ours(name: str, make: Callable[..., Any]) -> Maker:
    parameters = inspect.signature(make).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    optional = [each.name for each in parameters if each.default is not each.empty]
    return Maker(name, make, required, [name for name in optional if name != "progress"])


def _scipys(name: str, law: Any) -> Maker:
    shapes = (law.shapes or "").replace(",", " ").split()
    optional = ["loc"] if isinstance(law, stats.rv_discrete) else ["loc", "scale"]
    return Maker(f"scipy.{name}" if name in _AMBIGUOUS else name, law, shapes, optional)


_OURS = [
    *(_ours(name, getattr(rs, name)) for name in _OWN),
    *(_ours(name, make) for name, make in FUNCTIONS.items()),
    *(_ours(f"fading.{name}", getattr(rs.fading, name)) for name in rs.fading.__all__),
]
_MAKERS = {maker.name.lower(): maker for maker in _OURS} | {
    f"scipy.{name}": _scipys(name, law)
    for name, law in vars(stats).items()
    if isinstance(law, stats.rv_continuous | stats.rv_discrete)
}
_MAKERS |= {
    short: maker
    for name, maker in _MAKERS.items()
    if (short := name.rpartition(".")[2]) not in _AMBIGUOUS
}
