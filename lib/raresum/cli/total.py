"""From the text of the options to the sum S: its terms, their count, data and correlation."""

import re
from dataclasses import dataclass, replace
from typing import Any

import raresum as rs
from raresum.cli.console import Rows, tell
from raresum.cli.files.column import Column, Layout, read_column
from raresum.cli.files.matrix import read_matrix
from raresum.notation.laws import DATA, Reader, blaming, copies, kind_of, read_array, read_copula
from raresum.notation.quantities import plain, quantity
from raresum.notation.syntax import parse

GAUSSIAN = ("gaussian", "gauss", "normal")


@dataclass(frozen=True)
class Data:
    """The file of `--data`, if there is one, and a reader of laws that may name it."""

    column: Column | None
    reader: Reader

    @classmethod
    def read(cls, path: str | None, layout: Layout) -> "Data":
        if path is None:
            return cls(None, Reader())
        column = read_column(path, layout)
        for note in column.notes:
            tell(f"Note: {column.file}: {note}.")
        return cls(column, Reader(rs.empirical(column.values, column.weights)))

    @property
    def rows(self) -> Rows:
        return self.column.rows if self.column else []

    @property
    def fields(self) -> dict[str, Any]:
        return {"data": self.column.fields} if self.column else {}

    def close(self) -> None:
        """Once all laws are read, check that the file was used, and say what may surprise."""
        if self.column and not self.reader.used_data:
            raise ValueError(f'--data is not used: name it in a law, as in "5 x {DATA}"')
        for note in self.reader.notes:
            tell(f"Note: {note}.")


@dataclass(frozen=True)
class Total:
    """The sum S. `terms` is what the library takes, and `rows` say how the text was read."""

    terms: Any
    rows: Rows
    of_amplitudes: bool
    is_signed: bool
    needs_sampling: bool = False  # the terms are correlated in a way that `Sum` cannot follow

    @classmethod
    def read(cls, reader: Reader, texts: list[str], count: str | None) -> "Total":
        if count is None:
            typed = [term for text in texts for term in reader.terms("--term", text)]
        elif len(texts) == 1:
            typed = [reader.law("--term", texts[0])]
        else:
            raise ValueError(
                "--count takes one --term: the law that all the terms share. For several lines, "
                'give each as --term "compound(count, law)"'
            )
        if not typed:
            raise ValueError("--term gives no terms")
        rows = [("" if index else "terms", str(term)) for index, term in enumerate(typed)]
        terms: Any = copies(typed)
        if count is not None:
            number = reader.count("--count", count)
            with blaming("--count", count):
                terms, rows = rs.compound(number.law, *terms), [("count", str(number)), *rows]
        is_signed = any(term.law.lower < 0 for term in typed)
        return cls(terms, rows, kind_of(typed) == "amplitude", is_signed)

    def joined(self, text: str | None, sheet: str | None, copula: str | None) -> "Total":
        """Join the terms by `--correlation`, by `--copula`, or by both."""
        rows, dependence = list(self.rows), None
        if text is not None:
            dependence, said = _correlation(text, sheet)
            rows.append(("correlation", f"{said}, of the normal scores"))
        if copula is not None and copula.strip().lower() not in GAUSSIAN:
            with blaming("--copula", copula):
                dependence, said = read_copula(copula, dependence)
            rows.append(("copula", said))
        elif text is None:
            raise ValueError("the Gaussian copula needs --correlation")
        with blaming(*(("--copula", str(copula)) if text is None else ("--correlation", text))):
            terms = rs.correlated(self.terms, dependence)
        needs_sampling = terms.loadings is None and not terms.is_independent
        return replace(self, terms=terms, rows=rows, needs_sampling=needs_sampling)

    def law(self, option: str, progress: bool | None) -> Any:
        if self.needs_sampling:
            raise ValueError(
                f"{option} is computed without sampling, which needs the Gaussian copula with one "
                "common correlation of 0 or more, or with a matrix of one factor. Leave it out"
            )
        return rs.Sum(self.terms, progress=progress)


def _correlation(text: str, sheet: str | None) -> tuple[Any, str]:
    """Read a number, a typed matrix or a file, and say how it was read."""
    if text.lstrip().startswith("["):
        with blaming("--correlation", text):
            return read_array("correlation", parse(text))
    if re.fullmatch(r"[-+ ]*[.,]?[0-9][-+.,0-9e/ %]*", plain(text), re.I):
        number = quantity("--correlation", text, "%").linear
        return number, f"{number:.12g} for all pairs"
    matrix, file = read_matrix(text, sheet)
    return matrix, f"a {len(matrix)} x {len(matrix)} matrix from {file}"
