"""Read text such as ``4 x lomax(3, scale=5)``. Names are looked up; nothing is evaluated."""

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from raresum import fading, lognormal_db
from raresum.cli.quantities import plain, quantity
from raresum.model import checks
from raresum.model.counts import MAX_TERMS
from raresum.model.laws import as_law

_CALL = re.compile(r"([a-z][a-z0-9_. -]*?) ?(?:\(([^()]*)\))?", re.I)
_REPEATS = r"(?P<repeats>[-+.,0-9][-+.,0-9e ]*?(?<=[.,0-9]))"
_REPEATED = (rf"{_REPEATS} ?[x*] ?(?P<law>.*)", rf"(?P<law>.*\)) ?[x*] ?{_REPEATS}")
_POWER_RATIOS = {"mean_power", "k", "kappa"}  # of a fading law: they may be typed in dB
_NAMESAKES = ("rayleigh", "rice", "nakagami")  # SciPy's laws of these names are amplitudes
_AMBIGUOUS = {name: name for name in _NAMESAKES} | {"weibull": "weibull_min"}
_SYNONYMS = {"exp": "expon", "exponential": "expon", "rician": "rice", "ricean": "rice"}


class Family(NamedTuple):
    """A function that makes a law. `name` is how to type it with no ambiguity."""

    name: str
    make: Callable[..., Any]
    required: list[str]
    optional: list[str]

    @property
    def is_fading(self) -> bool:
        return "mean_power" in self.optional

    def __str__(self) -> str:
        return f"{self.name}({', '.join([*self.required, *(f'{n}=' for n in self.optional)])})"


class Typed(NamedTuple):
    """A law, its text with every argument named, and whether it is a "power" or an "amplitude"."""

    law: Any
    text: str
    kind: str | None
    repeats: int = 1

    def __str__(self) -> str:
        repeats = f"{self.repeats} x " if self.repeats > 1 else ""
        return repeats + self.text + (f", {self.kind}" if self.kind else "")


def read_term(option: str, text: str) -> Typed:
    """Read a continuous law, with a number of repeats before or after it."""
    with _blaming(option, text):
        law, repeats = plain(text), "1"
        for pattern in _REPEATED:
            if match := re.fullmatch(pattern, law, re.I):
                law, repeats = match["law"], match["repeats"]
                break
        if not re.fullmatch(r"[0-9]{1,9}", repeats):
            raise ValueError(f"the number of terms must be plain digits, not {repeats!r}")
        count = checks.whole("the number of terms", int(repeats), most=MAX_TERMS)
        typed = _read(law)
        return typed._replace(law=as_law(typed.law), repeats=count)


def read_law(option: str, text: str) -> Typed:
    """Read one continuous law."""
    if (typed := read_term(option, text)).repeats > 1:
        raise ValueError(f"{option} takes one law here, not {typed.repeats} of them")
    return typed


def read_count(option: str, text: str) -> Typed:
    """Read a law that `compound` is to check."""
    with _blaming(option, text):
        typed = _read(plain(text))
        if not isinstance(typed.law.dist, stats.rv_discrete):
            raise ValueError("a count must be discrete, such as poisson(10)")
        return typed


@contextmanager
def _blaming(option: str, text: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # an overflow ends in an error of its own
            yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{option} {text!r}: {error}") from None


def _read(text: str) -> Typed:
    if not (match := _CALL.fullmatch(text)):
        raise ValueError('write one law with plain numbers, as in "4 x lomax(3, scale=5)"')
    family = _family(match[1])
    given, shown = {}, []
    for name, typed in _bind(family, match[2] or "").items():
        given[name], tidy = _value(family, name, typed)
        shown.append(f"{name}={tidy}")
    kind = "amplitude" if family.name.removeprefix("scipy.") in _NAMESAKES else None
    if family.is_fading:
        kind = "amplitude" if given.get("amplitude") else "power"
    return Typed(family.make(**given), f"{family.name}({', '.join(shown)})", kind)


def _family(typed: str) -> Family:
    path = re.sub("[ -]+", "_", re.sub(r" ?\. ?", ".", typed.lower()))
    path = re.sub(r"^(rs|raresum)\.", "", re.sub(r"^(scipy\.)?stats\.", "scipy.", path))
    if path in _FAMILIES:
        return _FAMILIES[path]
    if path in _AMBIGUOUS:
        ours, scipys = _FAMILIES[f"fading.{path}"], _FAMILIES[f"scipy.{_AMBIGUOUS[path]}"]
        raise ValueError(
            f"{path} is ambiguous. Write {ours} for the faded power, with amplitude=true for its "
            f"amplitude, or {scipys} for SciPy's law, which has other parameters"
        )
    word = path.rpartition(".")[2]
    names = {name.rpartition(".")[2] for name in _FAMILIES}
    close = [_SYNONYMS[word]] if word in _SYNONYMS else get_close_matches(word, names, 2, 0.7)
    guesses = [f.name for n in close for f in _FAMILIES.values() if f.name.split(".")[-1] == n]
    advice = f"did you mean {' or '.join(dict.fromkeys(guesses))}?"
    if not guesses:
        advice = f"use a law of scipy.stats, or {', '.join(family.name for family in _OURS)}"
    raise ValueError(f"there is no law {typed!r}: {advice}")


def _bind(family: Family, arguments: str) -> dict[str, str]:
    """Return the text of each argument under its parameter's name."""
    names = family.required + family.optional
    parts = [part.strip() for part in arguments.split(",")] if arguments.strip() else []
    bare = [part for part in parts if "=" not in part]
    # In gamma(2,5), the 5 may be meant as a decimal or a scale, and SciPy would shift by it.
    most = max(len(family.required), 1) if family.is_fading else len(family.required)
    in_full = family.optional == ["loc", "scale"] and len(bare) == len(names)
    if (len(bare) > most and not in_full) or bare != parts[: len(bare)]:
        raise ValueError(
            f"it is unclear what {bare[-1]!r} is. Write decimals with a point, and name any "
            f"argument that has = in {family}"
        )
    given = dict(zip(names, bare, strict=False))
    for key, _, value in (part.partition("=") for part in parts[len(bare) :]):
        key = key.strip()
        name = key if key in names else {n.lower(): n for n in names}.get(key.lower())
        if name is None or name in given:
            raise ValueError(f"{key!r} is {'given twice' if name else 'no argument'} in {family}")
        given[name] = value
    if missing := [name for name in family.required if name not in given]:
        raise ValueError(f"{missing[0]} is missing from {family}")
    return given


def _value(family: Family, name: str, text: str) -> tuple[float, str]:
    """Return an argument, and its text as it was read."""
    if name == "amplitude":
        if (word := text.strip().lower()) not in ("true", "false"):
            raise ValueError(f"amplitude must be true or false, not {word!r}")
        return word == "true", word
    in_db = name.endswith("_db")
    read = quantity(
        name, text, "dB" if in_db or (family.is_fading and name in _POWER_RATIOS) else ""
    )
    return read.number if in_db else read.linear, f"{read.number:.12g} {read.unit}".strip()


def _ours(make: Callable[..., Any], prefix: str = "") -> Family:
    parameters = inspect.signature(make).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    optional = [each.name for each in parameters if each.default is not each.empty]
    return Family(prefix + make.__name__, make, required, optional)


def _scipys(name: str, law: Any) -> Family:
    shapes = (law.shapes or "").replace(",", " ").split()
    optional = ["loc"] if isinstance(law, stats.rv_discrete) else ["loc", "scale"]
    return Family(f"scipy.{name}" if name in _AMBIGUOUS else name, law, shapes, optional)


_OURS = [_ours(lognormal_db), *(_ours(getattr(fading, n), "fading.") for n in fading.__all__)]
_FAMILIES = {family.name: family for family in _OURS} | {
    f"scipy.{name}": _scipys(name, law)
    for name, law in vars(stats).items()
    if isinstance(law, stats.rv_continuous | stats.rv_discrete)
}
_FAMILIES |= {
    short: family
    for name, family in _FAMILIES.items()
    if (short := name.rpartition(".")[2]) not in _AMBIGUOUS
}
