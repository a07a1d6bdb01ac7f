"""The scorecard: each claim in a few short cells, which the site and the report both set."""

from collections.abc import Mapping
from dataclasses import dataclass

from raresum.study.paper import verdicts

GOOD, CONDITIONAL, OPEN, BAD, SILENT = "good", "conditional", "open", "bad", "silent"
TONES = {
    verdicts.REPRODUCED: GOOD,
    verdicts.WHERE_TESTABLE: GOOD,
    verdicts.ABOVE_A_RATIO: CONDITIONAL,
    verdicts.DEPENDS: CONDITIONAL,
    verdicts.SLOWER_RIVAL: CONDITIONAL,
    verdicts.OPEN: OPEN,
    verdicts.PARTLY: BAD,
    verdicts.NOT_REPRODUCED: BAD,
}
# Pale enough for black text. The verdict always stands on its colour in words.
COLOURS = {
    GOOD: "#A8E0C5",
    CONDITIONAL: "#FBE7A1",
    OPEN: "#C4DDF5",
    BAD: "#F6B49A",
    SILENT: "#E3E3E3",
}
DETAILS = {
    "paper": "The paper",
    "ours": "With our defaults",
    "robustness": "Under all our choices",
    "measured": "On our clock",
}
GLOSSARY = {
    "HRT": "hazard rate twisting, which draws every term from its law under one twist",
    "HRT-SOC": "the paper's method, which picks each twist by stochastic optimal control",
    "HRT-SOC-AG": "its aggregate form, which holds one twist through a block of b terms",
    "N, K": "the number of terms, and of cells in the mesh on which the twists are found",
    "TOL": "the relative error that is asked for",
    "T_b/T_f": "the cost ratio: the time to solve for one twist, over the time to draw one sample",
    "Our choices": "how we interpolate on the mesh, and which version of a rival we build",
    "Robust": "the verdict is the same under all our choices",
    "Our clock": "the times of our own program, with its default choices",
}


@dataclass(frozen=True)
class Score:
    """One claim. A cell is empty where the results, such as an older version's, say nothing."""

    claim: str
    statement: str
    place: str
    paper: str
    ours: str
    verdict: str
    tone: str
    robustness: str
    clock: str
    is_outside: bool
    holds_on_our_clock: bool | None
    details: dict[str, str]

    @classmethod
    def of(cls, row: Mapping[str, str]) -> "Score":
        is_outside = row["outside_setting"] == "True"
        holds = {"True": True, "False": False}.get(row["holds_as_measured"])
        robustness = {
            "True": "Robust",
            "False": f"Turns on {row['decided_by']}",
        }
        figures = "Figures" if " " in row["figures"] else "Figure"
        place = {"§{}": row["section"], figures + " {}": row["figures"]}
        return cls(
            claim=row["claim"],
            statement=row["statement"],
            place=", ".join(form.format(value) for form, value in place.items() if value),
            paper=row["paper_number"] or row["paper"],
            ours=row["our_number"] or row["ours"],
            verdict=row["verdict"] + ", outside the paper's setting" * is_outside,
            tone=SILENT if is_outside else TONES.get(row["verdict"], SILENT),
            robustness=robustness.get(row["robust"], ""),
            clock="" if holds is None else f"{'Holds' if holds else 'Fails'} on our clock",
            is_outside=is_outside,
            holds_on_our_clock=holds,
            details={label: row[key] for key, label in DETAILS.items() if row[key]},
        )


def key_to(claims: list[dict[str, str]]) -> list[tuple[str, str, str]]:
    """The verdicts that occur, each with its tone and its meaning."""
    given = {claim["verdict"] for claim in claims}
    meanings = verdicts.MEANINGS.items()
    return [(word, TONES.get(word, SILENT), meaning) for word, meaning in meanings if word in given]
