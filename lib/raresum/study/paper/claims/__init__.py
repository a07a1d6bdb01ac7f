"""The paper's claims, each tried against the tables by the rules of `verdicts`."""

from typing import Any

import numpy as np
import pandas as pd

from raresum.study.columns import Column, Deterministic, Timing
from raresum.study.paper import cost_model, verdicts
from raresum.study.paper.claims import outage, sinr
from raresum.study.paper.claims.evidence import Evidence
from raresum.study.paper.parameters import PaperParameters, changed_keys
from raresum.study.paper.verdicts import Finding
from raresum.study.paper.wording import listed, rounded

__all__ = ["CLAIMS", "COLUMNS", "PART_COLUMNS", "Evidence", "judge", "judge_parts"]

CLAIMS = dict(sorted((outage.CLAIMS | sinr.CLAIMS).items()))

_RULES = {"value": verdicts.VALUE_RULE, "variance": verdicts.VARIANCE_RULE}
_RANGE: dict[str, Column] = {  # to within one step of the ratios that are tried
    "lowest_cost_ratio": Deterministic("For a time: the least T_b/T_f that suits it", rtol=0.03),
    "highest_cost_ratio": Deterministic("For a time: the largest T_b/T_f that suits it", rtol=0.03),
}
COLUMNS: dict[str, Column] = {
    "claim": Deterministic("The claim's number"),
    "kind": Deterministic("Whether it concerns a value, a variance or a time"),
    "statement": Deterministic("The claim, in our words"),
    "paper": Deterministic("What the paper reports"),
    "ours": Deterministic("What we find; for a time, the cost ratios at which the claim holds"),
    "verdict": Deterministic(f"One of: {', '.join(verdicts.MEANINGS)}"),
    "rule": Deterministic("The test behind the verdict, the same for all claims of a kind"),
    "measured": Timing("For a time: what this implementation gave", ""),
    "holds_as_measured": Timing("For a time: whether its testable parts hold with those times", ""),
    **_RANGE,
    "excludes": Deterministic("The claims about the same problem that share no T_b/T_f with it"),
}
PART_COLUMNS: dict[str, Column] = {
    "claim": COLUMNS["claim"],
    "problem": Deterministic("The problem that the claim is about: outage or SINR"),
    "part": Deterministic("One thing that the claim asserts"),
    "about_time": Deterministic("True if the part is about time"),
    "verdict": Deterministic("The verdict on this part alone"),
    **_RANGE,
    "cost_ratio": Timing("T_b/T_f of this implementation, on that problem", ""),
}


def judge(p: PaperParameters, evidence: Evidence) -> pd.DataFrame:
    """One row for each claim, with the columns of `COLUMNS`."""
    findings = _findings(p, evidence)
    held = {
        number: verdicts.together(finding.parts)
        for number, finding in findings.items()
        if any(part.testable and callable(part.holds) for part in finding.parts)
    }
    rows = []
    for number, claim in CLAIMS.items():
        row = claim._asdict() | {"claim": number}
        row["rule"] = _RULES.get(claim.kind, verdicts.TIME_RULE)
        if finding := findings.get(number):
            row |= {"ours": finding.ours.strip(), "verdict": verdicts.verdict(finding.parts)}
        else:
            row["ours"] = f"This run changes {listed(changed_keys(p, claim.keys))}."
            row["verdict"] = verdicts.NOT_APPLICABLE
        if finding and number in held:
            row["ours"] = f"{row['ours']} {cost_model.describe(held[number])}".strip()
            row |= _range(held[number]) | _measured(finding, _cost_ratio(number, evidence))
            row["excludes"] = _excluded(number, held)
        rows.append(row)
    return pd.DataFrame(rows, columns=list(COLUMNS))


def judge_parts(p: PaperParameters, evidence: Evidence) -> pd.DataFrame:
    """One row for each part of each claim that applies, with the columns of `PART_COLUMNS`."""
    rows = [
        {
            "claim": number,
            "problem": _problem(number),
            "part": part.text,
            "about_time": callable(part.holds),
            "verdict": verdicts.verdict([part]),
            "cost_ratio": _cost_ratio(number, evidence),
            **(_range(part.by_cost()) if part.testable and callable(part.holds) else {}),
        }
        for number, finding in _findings(p, evidence).items()
        for part in finding.parts
    ]
    return pd.DataFrame(rows, columns=list(PART_COLUMNS))


def _findings(p: PaperParameters, evidence: Evidence) -> dict[int, Finding]:
    return {
        n: claim.test(evidence) for n, claim in CLAIMS.items() if not changed_keys(p, claim.keys)
    }


def _problem(number: int) -> str:
    return "outage" if number in outage.CLAIMS else "SINR"


def _cost_ratio(number: int, e: Evidence) -> float:
    """Our T_b/T_f on the claim's problem, or NaN if the clock missed some of its runs."""
    tables = {
        "outage": (e.outage_threshold, e.outage_terms),
        "SINR": (e.sinr_threshold, e.sinr_tolerance),
    }[_problem(number)]
    if not all(map(cost_model.was_timed, tables)):
        return np.nan
    control, sample = cost_model.unit_costs(tables[0])
    return control / sample


def _range(held: np.ndarray) -> dict[str, float]:
    return dict(zip(_RANGE, cost_model.ratio_range(held[:, 0]), strict=True))


def _measured(finding: Finding, cost_ratio: float) -> dict[str, Any]:
    if np.isnan(cost_ratio):
        return {"measured": "The clock was too coarse to time these runs."}
    times = finding.measured(cost_model.measured_clock) if finding.measured else ""
    return {
        "measured": f"Our T_b/T_f is {rounded(cost_ratio, 2)}. {times}".strip(),
        "holds_as_measured": all(part.as_measured() for part in finding.parts if part.testable),
    }


def _excluded(number: int, held: dict[int, np.ndarray]) -> str:
    """Each problem had a program of its own in the paper, so each may have its own cost ratio."""
    others = [
        f"claim {other}"
        for other in held
        if other != number
        and _problem(other) == _problem(number)
        and not (held[other] & held[number])[:, 0].any()
    ]
    return listed(others) if others else ""
