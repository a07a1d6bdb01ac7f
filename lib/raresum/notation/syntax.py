"""Parse text such as ``5 x layer(lomax(3), width=20)`` into a tree. Nothing is evaluated."""

import re
from dataclasses import dataclass
from itertools import accumulate

from raresum.notation.quantities import plain

MAX_DEPTH = 20  # brackets within brackets: far more than a model needs, and safe for recursion
MAX_COPIES = 100_000

_NAME = r"[a-z][a-z0-9_. -]*?"
_NUMBER = r"[-+.,0-9][-+.,0-9e/ ]*?(?<=[.,0-9])(?: ?%| ?db)?"
_COPIES = (
    rf"(?P<number>{_NUMBER}) ?(?P<sign>[x*]) ?(?P<node>.*)",
    rf"(?P<node>.*[])]|[a-z][a-z0-9_.]*(?=[ *])) ?(?P<sign>[x*]) ?(?P<number>{_NUMBER})",
)
_CLOSING = {"(": ")", "[": "]"}
_FORM = 'write one law with plain numbers, as in "4 x lomax(3, scale=5)"'


@dataclass(frozen=True)
class Word:
    """A number or a bare name. Every node keeps the `text` that it was parsed from."""

    text: str

    @property
    def is_name(self) -> bool:
        return bool(re.fullmatch(_NAME, self.text, re.I))


@dataclass(frozen=True)
class Call:
    text: str
    name: str
    arguments: list[tuple[str | None, "Node"]]


@dataclass(frozen=True)
class List:
    text: str
    items: list["Node"]


@dataclass(frozen=True)
class Copies:
    """`starred` tells ``2 * law``, which may be meant as a weight, from ``2 x law``."""

    text: str
    number: int
    node: "Node"
    starred: bool


Node = Word | Call | List | Copies


def parse(typed: str) -> Node:
    text, open_brackets = plain(typed), []
    for each in text:
        if each in _CLOSING:
            open_brackets.append(_CLOSING[each])
        elif each in ")]" and (not open_brackets or open_brackets.pop() != each):
            raise ValueError(f"a {each!r} closes no bracket of its kind")
        if len(open_brackets) > MAX_DEPTH:
            raise ValueError(f"brackets may nest {MAX_DEPTH} deep at most")
    if open_brackets:
        raise ValueError(f"a {open_brackets[-1]!r} is missing")
    return _node(text)


def _node(text: str) -> Node:
    for pattern in _COPIES:
        if match := re.fullmatch(pattern, text, re.I):
            return _copies(text, match["number"], match["sign"], _single(match["node"].strip()))
    return _single(text)


def _single(text: str) -> Node:
    if text and not re.search(r"[][()]", text):
        return Word(text)
    match = re.fullmatch(rf"({_NAME})? ?([([])(.*)[])]", text, re.I)
    if not match or min(_depths(match[3]), default=0) < 0 or (match[1] and match[2] == "["):
        raise ValueError(advice(text))
    parts = split_at_commas(match[3])
    if match[1]:
        return Call(text, match[1], [_argument(part) for part in parts])
    if match[2] == "(" and len(parts) == 1:
        return _node(parts[0])
    return List(text, [_node(part) for part in parts])


def _copies(text: str, number: str, sign: str, node: Node) -> Copies:
    if not re.fullmatch(r"[0-9]{1,9}", number):
        raise ValueError(
            f"the number of terms must be plain digits, not {number!r}. "
            f"For a weight, write product({number}, {node.text})"
        )
    if not 1 <= int(number) <= MAX_COPIES:
        raise ValueError(f"the number of terms must be from 1 to {MAX_COPIES:,}, not {number}")
    return Copies(text, int(number), node, sign == "*" and not isinstance(node, List))


def _argument(text: str) -> tuple[str | None, Node]:
    if match := re.fullmatch(r"([^][()=]*)=(.*)", text):
        return match[1].strip(), _node(match[2].strip())
    return None, _node(text)


def _depths(text: str) -> list[int]:
    return list(accumulate((each in "([") - (each in ")]") for each in text))


def split_at_commas(text: str) -> list[str]:
    """Split at the commas that no bracket encloses. As in Python, one may follow the last part."""
    commas = [i for i, depth in enumerate(_depths(text)) if text[i] == "," and not depth]
    parts = [text[a + 1 : b].strip() for a, b in zip([-1, *commas], [*commas, None], strict=True)]
    return parts if parts[-1] else parts[:-1]


def advice(text: str) -> str:
    """Return how to write what this text, which is no law, may have meant."""
    outside = "".join(each for each, depth in zip(text, _depths(text), strict=True) if not depth)
    if re.search(r"[*/]|(^|\)) ?-", outside):
        return f"{_FORM}. For a weight, a sign or a product of laws, write product(a, b)"
    if "+" in outside:
        return f"{_FORM}. To add laws, repeat --term, or write Sum([a, b])"
    return _FORM
