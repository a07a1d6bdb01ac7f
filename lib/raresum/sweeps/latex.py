"""Tables for LaTeX's package booktabs. They need no other package, and users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from raresum.sweeps.columns import assignment, axes_of, compares_methods, heading, notes_of, untold
from raresum.sweeps.looks import printed_name
from raresum.sweeps.trials import Z_95

DIGITS = 3  # of a number that has no standard error to go by
EXACT_DIGITS = 6  # what `Sum` promises
# These fit a journal's column of 252 pt. The relative variance is in proportion to the samples.
RACE_COLUMNS = ("method", "value", "samples", "seconds")
SHORT_HEADINGS = {"samples": "Samples", "seconds": "Time (s)"}
COMPACT = r"\footnotesize\setlength{\tabcolsep}{3pt}"
LONG_NAME, NAME_WIDTH = 12, "7em"  # a method's name of more characters is broken to this width

_SYMBOLS = {
    **{"≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "∞": "infty", "√": "surd", "∈": "in"},
    **{"Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi"},
    **{"Σ": "Sigma", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega"},
}
_COMMANDS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\, these would start its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{COMBINING MACRON}": r"\llap{\={}}",
    "−": "$-$",
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: f"$^{digit}$" for digit, sign in zip("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", strict=True)},
    **{
        sign: f"$\\{unicodedata.name(sign).split()[-1].replace('LAMDA', 'LAMBDA').lower()}$"
        for sign in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{sign: f"$\\{name}$" for sign, name in _SYMBOLS.items()},
}


def escaped(text: str) -> str:
    r"""Return LaTeX that prints the text. Letters beyond Latin and Greek need a font of yours.

    >>> print(escaped(r"50% of \input{a_b} -- γ ≤ 4"))
    50\% of \textbackslash{}input\{a\_b\} -{}- $\gamma$ $\leq$ 4
    """
    visible = "".join(" " if unicodedata.category(sign) == "Cc" else sign for sign in text)
    plain = " ".join(unicodedata.normalize("NFC", visible).split())
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(_COMMANDS.get(sign, sign) for sign in plain))


def number(value: float, digits: int = DIGITS, error: float = 0.0) -> str:
    r"""Return a number, to the second digit of its standard error if it has one.

    >>> print(number(2.3341e-12), number(1234.5), number(2.3341e-12, error=1.2e-14))
    $2.33\times10^{-12}$ $1{,}230$ $(2.334\pm0.012)\times10^{-12}$
    """
    if not math.isfinite(value):
        return "--" if math.isnan(value) else "$" + "-" * (value < 0) + r"\infty$"
    if not 0 < error < math.inf:
        error = 0.0
    size = max(abs(value), error)
    power = int(f"{size:.{digits - 1}e}".split("e")[1])
    last = max(math.floor(math.log10(error)) - 1, power - 9) if error else power - digits + 1
    shift = 0 if -3 <= power < 6 else power
    parts = [round(part, -last) for part in ([value, error] if error else [value])]
    # In two steps, since the largest and smallest powers of ten are no floats.
    scaled = (part / 10 ** (shift // 2) / 10 ** (shift - shift // 2) for part in parts)
    text = r"\pm".join(f"{part:,.{max(shift - last, 0)}f}" for part in scaled).replace(",", "{,}")
    if shift:
        text = (f"({text})" if error else text) + rf"\times10^{{{shift}}}"
    return f"${text if size else 0}$"


def cell(value: Any) -> str:
    """Return any entry of a table. A number that is short, as settings are, is given in full."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"${int(value):,}$".replace(",", "{,}")
    if isinstance(value, Real):
        short = (d for d in range(1, EXACT_DIGITS + 1) if _has_digits(float(value), d))
        return number(float(value), next(short, DIGITS + 1))
    return "--" if value is None or value is pd.NA else escaped(str(value))


def tabular(headings: Sequence[str], aligns: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out cells that are LaTeX already. An empty row is a small gap."""
    body = [" & ".join(row) + r" \\" if row else r"\addlinespace" for row in rows]
    start = [rf"\begin{{tabular}}{{@{{}}{''.join(aligns)}@{{}}}}", r"\toprule"]
    head = [" & ".join(headings) + r" \\", r"\midrule"]
    return "\n".join([*start, *head, *body, r"\bottomrule", r"\end{tabular}", ""])


def footnote(mark: str, text: str) -> str:
    return rf"\par{{\footnotesize\noindent{{}}{mark}{escaped(text)}\par}}" + "\n"


def sweep_to_latex(table: pd.DataFrame, columns: Iterable[str] | None = None) -> str:
    """Return the columns, with any other axis above its rows. Each note stands once, below."""
    names, notes = _chosen(table, columns), notes_of(table)
    marks = {note: f"$^{{{_letters(i)}}}$" for i, note in enumerate(notes[notes != ""].unique())}
    cells = {name: _cells(table, name) for name in names}
    marked = "value" if "value" in names else names[-1]
    # In front, since after a power of ten a mark would read as a part of the exponent.
    cells[marked] = [marks.get(n, "") + text for n, text in zip(notes, cells[marked], strict=True)]
    above = [axis for axis in axes_of(table) if axis not in names]
    rows: list[Sequence[str]] = []
    last = ""
    for index, row in enumerate(zip(*cells.values(), strict=True)):
        setting = ", ".join(assignment(axis, table[axis].iloc[index]) for axis in above)
        if setting != last:
            rows += [[]] * bool(rows)
            rows.append([rf"\multicolumn{{{len(names)}}}{{@{{}}l}}{{\emph{{{escaped(setting)}}}}}"])
        rows.append(row)
        last = setting
    headings = [escaped(SHORT_HEADINGS.get(name) or heading(name)) for name in names]
    aligns = ["r" if pd.api.types.is_numeric_dtype(table[name]) else "l" for name in names]
    top = f"{{{COMPACT}{tabular(headings, aligns, rows).rstrip()}}}" + "\\par\\smallskip\n"
    if key := _key(table, cells):
        top += footnote("", key)
    return top + "".join(footnote(mark, note) for note, mark in marks.items())


def _chosen(table: pd.DataFrame, columns: Iterable[str] | None) -> list[str]:
    if columns is None:
        return list(RACE_COLUMNS) if compares_methods(table) else [*axes_of(table), "value"]
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        raise TypeError(f"columns must be a list, such as ['method', 'value'], not {columns!r}")
    names = list(columns)
    if not names or any(name not in list(table) for name in names):
        raise ValueError(f"columns must be some of {', '.join(table.columns)}, not {names!r}")
    return list(dict.fromkeys(names))


def _cells(table: pd.DataFrame, name: str) -> list[str]:
    values = table[name]
    match "axis" if name in axes_of(table) else name:
        case "method":
            labels = [printed_name(str(method), reconstructed=True) for method in values]
            box = rf"\parbox[t]{{{NAME_WIDTH}}}{{\raggedright\hangindent=.5em\strut %s\strut}}"
            return [box % escaped(x) if len(x) > LONG_NAME else escaped(x) for x in labels]
        case "value":
            texts = zip(
                _measured(values, table["stderr"], EXACT_DIGITS), untold(table), strict=True
            )
            return ["unknown" if unknown else text for text, unknown in texts]
        case "exact":
            return [number(value, EXACT_DIGITS) for value in values]
        case "relative_variance":
            return _measured(values, table["relative_variance_stderr"], DIGITS)
        case "samples":
            return [number(np.ceil(n)) if n >= 100 else cell(np.ceil(n)) for n in values]
        case "seconds" | "setup_seconds" | "sample_seconds":
            return [number(seconds, 2) for seconds in values]
    return [cell(value) for value in values]


def _key(table: pd.DataFrame, cells: dict[str, list[str]]) -> str:
    """Say what ± means, and the tolerance, which a stored table holds only in its samples."""
    sentences = []
    if any(r"\pm" in text for column in cells.values() for text in column):
        sentences.append("± is one standard error.")
    if compares_methods(table) and {"samples", "seconds"} & set(cells):
        rows = table[np.isfinite(table["samples"]) & (table["samples"] > 1)]
        percents = 100 * Z_95 * np.sqrt(rows["relative_variance"] / rows["samples"])
        if len(tolerances := {f"{percent:.3g}%" for percent in percents}) == 1:
            sentences.append(
                f"Samples and CPU time are those for a relative error of {tolerances.pop()} "
                "at 95% confidence."
            )
    return " ".join(sentences)


def _measured(values: pd.Series, errors: pd.Series, digits: int) -> list[str]:
    return [number(value, digits, error) for value, error in zip(values, errors, strict=True)]


def _has_digits(value: float, digits: int) -> bool:
    return math.isclose(float(f"{value:.{digits}g}"), value, rel_tol=1e-12)


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("a") + index % 26)
