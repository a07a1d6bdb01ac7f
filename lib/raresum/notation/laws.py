"""Make laws from parsed text. Names are looked up in `names`; nothing is evaluated."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from raresum.laws.convert import as_law
from raresum.notation.functions import FUNCTIONS
from raresum.notation.names import NAMESAKES, Maker, find_copula, find_maker
from raresum.notation.quantities import UNSIGNED, quantity
from raresum.notation.syntax import MAX_COPIES, Call, Copies, List, Node, Word, advice, parse

DATA = "data"
MAX_DIAGONAL = 5000  # its matrix takes 200 MB
_POWER_RATIOS = {"mean_power", "k", "kappa"}  # of a fading law: they may be typed in dB
# What the parameters of raresum's own functions take, unless it is one number.
_LAWS = {"law", "a", "b", "count", "term"}
_ARRAYS = {"values", "weights", "matrix", "mean", "cov", "covariance", "correlation"}
_COMPLEX = re.compile(rf"(?:[-+]?{UNSIGNED}(?=[-+]))?[-+]?{UNSIGNED}j", re.I)


class Typed(NamedTuple):
    """A law, its text with its numbers named, and whether it is a "power" or an "amplitude"."""

    law: Any
    text: str
    kind: str | None = None
    repeats: int = 1

    @property
    def counted(self) -> str:
        return f"{self.repeats} x {self.text}" if self.repeats > 1 else self.text

    def __str__(self) -> str:
        return self.counted + (f", {self.kind}" if self.kind else "")


@dataclass
class Reader:
    """Reads the laws of one command. `data` is the file's law, if a file was given."""

    data: Any = None
    used_data: bool = False
    notes: list[str] = field(default_factory=list)

    def terms(self, option: str, text: str) -> list[Typed]:
        """Read one law or a list of them, each with a number of copies."""
        with blaming(option, text):
            return [term._replace(law=as_law(term.law)) for term in self._terms(parse(text))]

    def law(self, option: str, text: str) -> Typed:
        terms = self.terms(option, text)
        if (count := sum(term.repeats for term in terms)) != 1:
            raise ValueError(
                f"{option} takes one law here, not {count} of them. For their total, write "
                f"Sum({text.strip()}), and for a weight, product(weight, law)"
            )
        return terms[0]

    def count(self, option: str, text: str) -> Typed:
        """Read a law that `compound` is to check."""
        with blaming(option, text):
            typed = self._law(parse(text))
            if isinstance(getattr(typed.law, "dist", None), stats.rv_continuous):
                raise ValueError("a count must be discrete, such as poisson(10)")
            return typed

    def _terms(self, node: Node) -> list[Typed]:
        if isinstance(node, List):
            terms = [term for item in node.items for term in self._terms(item)]
        elif isinstance(node, Copies):
            terms = self._terms(node.node)
            if node.starred and node.number > 1:
                self.notes.append(
                    f"{node.text} is the sum of {node.number} independent copies. For one term "
                    f"with the weight {node.number}, write product({node.number}, {node.node.text})"
                )
            _check_size(node.number * sum(term.repeats for term in terms))
            if len(terms) > 1:
                return terms * node.number
            terms = [term._replace(repeats=term.repeats * node.number) for term in terms]
        else:
            terms = list(map(self._law, _elements(node)))
        _check_size(sum(term.repeats for term in terms))
        return terms

    def _law(self, node: Node) -> Typed:
        if isinstance(node, List | Copies):
            weight = (
                f", and for a weight, product({node.number}, {node.node.text})"
                if isinstance(node, Copies)
                else ""
            )
            raise ValueError(
                f"{node.text} is not one law. For the total, write Sum({node.text}){weight}"
            )
        if isinstance(node, Call):
            return self._call(find_maker(node.name), node)
        if node.text.lower() == DATA:
            if self.data is None:
                raise ValueError(f"{DATA} stands for the values in a file: give it with --data")
            self.used_data = True
            return Typed(self.data, DATA)
        if node.is_name:
            return self._call(find_maker(node.text), Call(node.text, node.text, []))
        if re.search("[a-z]{4}", node.text, re.I):
            raise ValueError(advice(node.text))
        read = quantity("a constant", node.text, "%" if "%" in node.text else "dB")
        return Typed(read.linear, _shown(*read), "power" if read.unit == "dB" else None)

    def _call(self, maker: Maker, call: Call) -> Typed:
        given: dict[str, Any] = {}
        shown, parts, arguments = [], [], maker.bind(call.arguments)
        for name, node in arguments.items():
            if maker.is_scipys or name not in {"terms", "laws", *_LAWS}:
                given[name], text = _value(maker, name, node)
                shown.append(f"{name}={text}")
            elif name in _LAWS:
                parts.append(part := self._law(node))
                given[name] = part.law
                shown.append(f"{name}=" * (name in maker.optional) + part.text)
            else:
                items = node.items if isinstance(node, List) else [node]
                some = self._terms(node) if name == "terms" else list(map(self._law, items))
                given[name], parts = copies(some), parts + some
                if len(given[name]) == 1 and "count" in arguments:  # copies of this one law
                    given[name] = given[name][0]
                shown.append(f"[{', '.join(each.counted for each in some)}]")
        kind = "amplitude" if maker.name.removeprefix("scipy.") in NAMESAKES else kind_of(parts)
        if maker.is_fading:
            kind = "amplitude" if given.get("amplitude") else "power"
        elif maker.name in FUNCTIONS and maker.name != "abs":
            is_squared = kind == "amplitude" and given.get("exponent") == 2
            kind = "power" if maker.name == "from_db" or is_squared else None
        return Typed(maker.make(**given), f"{maker.name}({', '.join(shown)})", kind)


def copies(terms: list[Typed]) -> list[Any]:
    _check_size(sum(term.repeats for term in terms))
    return [term.law for term in terms for _ in range(term.repeats)]


def kind_of(terms: list[Typed]) -> str | None:
    kinds = {term.kind for term in terms} - {None}
    if len(kinds) > 1:
        raise ValueError("this adds a power to an amplitude; give all terms as one of them")
    return kinds.pop() if kinds else None


def read_copula(text: str, correlation: Any) -> tuple[Any, str]:
    """Return a copula, and its text as it was read. `correlation` is None unless given apart."""
    node = parse(text)
    call = node if isinstance(node, Call) else Call(node.text, node.text, [])
    maker, apart = find_copula(call.name), {}
    if correlation is not None:
        if "correlation" not in maker.required:
            raise ValueError(f"{maker} takes no --correlation: its parameter sets the dependence")
        apart["correlation"] = correlation
        maker = maker._replace(required=[name for name in maker.required if name not in apart])
    elif "correlation" in maker.required and len(call.arguments) < len(maker.required):
        raise ValueError(f"write {maker}, or leave the correlation to --correlation")
    read = {name: _value(maker, name, node) for name, node in maker.bind(call.arguments).items()}
    shown = ", ".join(f"{name}={text}" for name, (_, text) in read.items())
    copula = maker.make(**apart, **{name: value for name, (value, _) in read.items()})
    return copula, f"{maker.name}({shown})"


def read_array(name: str, node: Node) -> tuple[Any, str]:
    """Return a number, a list or a matrix, and its text as it was read."""
    if isinstance(node, Word):
        if _COMPLEX.fullmatch(text := node.text.replace(" ", "")):
            return complex(text), text
        if re.fullmatch("0[0-9]{2}", text):
            raise ValueError(
                f"write thousands with no separator: {text} is not a number of its own"
            )
        read = quantity(name, node.text, "%")
        return read.linear, _shown(*read)
    if isinstance(node, List):
        read_items = [read_array(name, item) for item in node.items]
        if len({np.shape(value) for value, _ in read_items}) > 1:
            raise ValueError(f"the rows of {name} differ in length")
        values = np.array([value for value, _ in read_items])
        return values, f"[{', '.join(text for _, text in read_items)}]"
    if isinstance(node, Copies) and isinstance(node.node, List):
        values, text = read_array(name, node.node)
        _check_size(values.size * node.number)
        return np.concatenate([values] * node.number), f"{text} * {node.number}"
    if isinstance(node, Call) and re.fullmatch(r"((np|numpy)\.)?diag", node.name, re.I):
        values, text = read_array(name, List("", [item for _, item in node.arguments]))
        if values.ndim == 2 and len(values) == 1 and values.size <= MAX_DIAGONAL:
            return np.diag(values[0]), f"diag({text[1:-1]})"
        raise ValueError(f"diag takes one list of at most {MAX_DIAGONAL:,} numbers")
    raise ValueError(f"{name} takes plain numbers, as in [1, 2.5] or diag([1, 2]), not {node.text}")


@contextmanager
def blaming(option: str, text: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # an overflow ends in an error of its own
            yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{option} {text!r}: {error}") from None


def _elements(node: Node) -> list[Node]:
    """Return a SciPy or fading law with lists for arguments as one law for each element."""
    if not isinstance(node, Call):
        return [node]
    maker = find_maker(node.name)
    lengths = {len(each.items) for _, each in node.arguments if isinstance(each, List)}
    takes_numbers = maker.is_scipys or maker.is_fading
    if not lengths or not takes_numbers or maker.name in ("poisson_binom", "fading.maximal_ratio"):
        return [node]
    if len(lengths) > 1:
        raise ValueError(f"the lists in {node.text} differ in length")

    def element(each: Node, place: int) -> Node:
        return each.items[place] if isinstance(each, List) else each

    return [
        Call(node.text, node.name, [(key, element(each, place)) for key, each in node.arguments])
        for place in range(lengths.pop())
    ]


def _value(maker: Maker, name: str, node: Node) -> tuple[Any, str]:
    """Return an argument that is no law, and its text as it was read."""
    if name in _ARRAYS or (maker.name, name) == ("poisson_binom", "p"):
        return read_array(name, node)
    word = node.text.lower()
    if name in ("amplitude", "survival"):
        if word not in ("true", "false"):
            raise ValueError(f"{name} must be true or false, not {word!r}")
        return word == "true", word
    if name == "width" and word in ("inf", "np.inf"):
        return math.inf, "inf"
    in_db = name.endswith("_db")
    is_ratio = in_db or (maker.is_fading and name in _POWER_RATIOS)
    read = quantity(name, node.text, "dB" if is_ratio else "%" if name == "p" else "")
    return read.number if in_db else read.linear, _shown(*read)


def _shown(number: float, unit: str) -> str:
    return f"{number:.12g}{' dB' if unit == 'dB' else unit}"


def _check_size(count: int) -> None:
    if count > MAX_COPIES:
        raise ValueError(f"these are too many terms: the limit is {MAX_COPIES:,}")
