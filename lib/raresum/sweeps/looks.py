"""One colour and marker for each method, and spare ones for everything else."""

import re
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any, NamedTuple

INK = "#222222"
GREY = "#777777"


class Look(NamedTuple):
    """How a method is drawn. The marker alone tells methods apart in greyscale."""

    label: str
    color: str
    marker: Any  # a letter, or the points, 1 and the angle of a star

    def line(self, **changes: Any) -> dict[str, Any]:
        """Keyword arguments for ``Axes.plot``."""
        return self._asdict() | changes


# Okabe and Ito's palette for colour-blind readers, with some of Paul Tol's colours.
# The rivals are reconstructions, and a legend must not pass them off as their authors' code.
METHODS = {
    "naive": Look("Naive", GREY, "X"),
    "hrt": Look("HRT (our version)", "#E69F00", "v"),
    "hrt-tuned": Look("Best constant twist (our addition)", "#CC79A7", "^"),
    "exp-twist": Look("Exponential twisting (ours, exact L)", "#009E73", "D"),
    "exp-twist-estimated": Look("Exponential twisting (ours, estimated L)", "#117733", "h"),
    "exp-twist-rejection": Look("Exponential twisting (ours, by rejection)", "#661100", (4, 1, 0)),
    "cov-scaling": Look("Covariance scaling (our version)", "#882255", "<"),
    "exp-tilt-asymptotic": Look("Exponential tilting (ours, asymptotic)", "#999933", ">"),
    "exp-tilt": Look("Exponential tilting (ours, refined)", "#44AA99", "d"),
    "exp-tilt-closed-form": Look("Exponential tilting (ours, closed form)", "#CC6677", "H"),
    "asmussen-kroese": Look("Asmussen–Kroese (our version)", "#332288", "p"),
    "hrt-soc": Look("HRT-SOC", "#0072B2", "o"),
    "hrt-soc-ag": Look("HRT-SOC-AG", "#56B4E9", "s"),
    "soc-tilt": Look("SOC by exponential tilting", "#6F4C9B", (6, 1, 0)),
    "soc-shift": Look("SOC by a shift of the score", "#AA4499", (4, 1, 45)),
    "flex-soc": Look("flex-soc", "#D55E00", "P"),
    "fitted-lines": Look("fitted-lines", "#004488", "8"),
    "factor-tilting": Look("factor-tilting", "#997700", (3, 1, 0)),
    "auto": Look("auto", "#000000", "*"),
}

# Their lengths share no factor, so the pairs repeat only after 143.
COLORS = [
    *["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"],
    *["#56B4E9", "#882255", "#999933", "#332288", "#44AA99"],
]
MARKERS = "os^DvPX*<>pdh"


def looks(names: Iterable[str], *, reconstructed: bool = False) -> dict[str, Look]:
    """Return a look for each method, with a colour and a marker of its own while they last.

    A name may end with settings, as in ``hrt-soc (mesh=50)``. The first of its kind has the
    usual look. In someone else's paper, "our version" must read `reconstructed`.
    """
    names = list(dict.fromkeys(names))
    kinds = {name: name.partition(" (")[0] for name in names}
    chosen: dict[str, Look] = {}
    for name in sorted(names, key=lambda name: name not in METHODS):
        usual = METHODS.get(kinds[name])
        if usual and not any(usual.color == c or usual.marker == m for _, c, m in chosen.values()):
            chosen[name] = usual
    spare = spare_looks(chosen.values())

    def look(name: str) -> Look:
        label = printed_name(name, reconstructed=reconstructed)
        return (chosen.get(name) or next(spare))._replace(label=literal(label))

    return {name: look(name) for name in names}


def printed_name(name: str, *, reconstructed: bool = False) -> str:
    """Return what figures and tables call a method."""
    kind = name.partition(" (")[0]
    if kind not in METHODS:
        return name
    label = METHODS[kind].label + name.removeprefix(kind)
    if reconstructed:
        label = re.sub(r"(?<=\()(our version|ours)", "reconstructed", label, count=1)
        label = label.replace(" (our addition)", "")
    return label


def spare_looks(taken: Iterable[Look] = ()) -> Iterator[Look]:
    """Yield looks with no label, first from the colours and markers that are not taken."""
    used = {part for look in taken for part in (look.color, look.marker)}
    colors, markers = (sorted(parts, key=used.__contains__) for parts in (COLORS, MARKERS))
    return (Look("", colors[i % len(colors)], markers[i % len(markers)]) for i in count())


def literal(text: object) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")
