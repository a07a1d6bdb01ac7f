"""The paper's claims, each tried by the rules of `verdicts` under every one of our `choices`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raresum.study.columns import Column, Deterministic, Timing
from raresum.study.paper import cost_model, verdicts
from raresum.study.paper.choices import Options
from raresum.study.paper.claims import outage, robustness, sinr
from raresum.study.paper.claims.evidence import Evidence
from raresum.study.paper.parameters import PaperParameters, changed_keys
from raresum.study.paper.verdicts import Costs, Finding
from raresum.study.paper.wording import listed, rounded, spread

__all__ = ["CLAIMS", "COLUMNS", "Evidence", "Judgement", "judge", "shared_ratios"]

CLAIMS = dict(sorted((outage.CLAIMS | sinr.CLAIMS).items()))
SECTIONS = {"outage": "4.3", "SINR": "4.4"}

_RANGE = ["lowest_cost_ratio", "highest_cost_ratio"]
_STEP = 0.03  # between the cost ratios that are tried
COLUMNS: dict[str, Column] = {
    "claim": Deterministic("The claim's number"),
    "kind": Deterministic("Whether it concerns a value, a variance or a time"),
    "section": Deterministic("Its section in the paper, as numbered on arXiv"),
    "figures": Deterministic("The paper's figures that it speaks of"),
    "statement": Deterministic("The claim, in our words"),
    "paper_number": Deterministic("What the paper reports, in short"),
    "our_number": Deterministic("What we find, in short: a range covers our choices and settings"),
    "verdict": Deterministic(f"One of: {', '.join(verdicts.MEANINGS)}"),
    "robust": Deterministic("True if the verdict is the same under all our choices"),
    "decided_by": Deterministic("The choices that change the verdict"),
    "robustness": Deterministic("The verdict under each option of those choices"),
    "default_verdict": Deterministic("The verdict under the library's defaults alone"),
    "outside_setting": Deterministic("True if the parameters are not the paper's"),
    "paper": Deterministic("What the paper reports"),
    "ours": Deterministic("What we find under the defaults; for a time, where the claim holds"),
    "rule": Deterministic("The test behind the verdict, the same for all claims of a kind"),
    "measured": Timing("For a time: what this implementation gave", ""),
    "holds_as_measured": Timing("For a time: whether its testable parts hold with those times", ""),
    _RANGE[0]: Deterministic("For a time: the least T_b/T_f that suits it", rtol=_STEP),
    _RANGE[1]: Deterministic("For a time: the largest T_b/T_f that suits it", rtol=_STEP),
    "excludes": Deterministic("The claims about the same problem that share no T_b/T_f with it"),
}
_CLAIM_TABLE = list(COLUMNS)
COLUMNS |= {
    "problem": Deterministic("The problem that the claim is about: outage or SINR"),
    "part": Deterministic("One thing that the claim asserts"),
    "about_time": Deterministic("True if it is about time"),
    "cost_ratio": Timing("T_b/T_f of this implementation, on that problem", ""),
    "interpolation": Deterministic("How u runs between the nodes of the mesh"),
    "version": Deterministic("Our version of exponential twisting or tilting"),
    "slowdown": Deterministic(
        "The least factor by which a rival's sample must cost more than we count", rtol=0.15
    ),
}
_TIME = ["about_time", "verdict", *_RANGE, "slowdown"]
_PART_TABLE = ["claim", "problem", "part", *_TIME, "cost_ratio"]
_CHOICE_TABLE = ["claim", "problem", *Options._fields, "our_number", *_TIME]
_CHOICE_TABLE += ["holds_as_measured", "cost_ratio"]


class Judgement(NamedTuple):
    """A row for each claim; for each of its parts, under the defaults; for each of our choices."""

    claims: pd.DataFrame
    parts: pd.DataFrame
    choices: pd.DataFrame


def judge(p: PaperParameters, evidence: Evidence) -> Judgement:
    claims, parts, choices = [], [], []
    for problem, own in [("outage", outage.CLAIMS), ("SINR", sinr.CLAIMS)]:
        views = {options: evidence.under(problem, options) for options in evidence.options(problem)}
        cost_ratio = _cost_ratio(problem, evidence)
        for number, claim in own.items():
            shared = {"claim": number, "problem": problem, "cost_ratio": cost_ratio}
            row = claim._asdict() | shared | {"section": SECTIONS[problem], "our_number": ""}
            row["rule"] = verdicts.RULES[claim.kind.split()[-1]]
            changed = changed_keys(p, claim.keys)
            note = f"This run changes {listed(changed)}." if changed else ""
            if changed and not claim.is_order:
                claims.append(row | {"verdict": verdicts.NOT_APPLICABLE, "ours": note})
                continue
            findings = {options: claim.test(view) for options, view in views.items()}
            default = next(iter(findings.values()))
            rows = {o: _judged(claim.our_number, f, cost_ratio) for o, f in findings.items()}
            row |= _summary(problem, claim.our_number, findings, rows, cost_ratio)
            if changed:
                row["ours"] = f"Outside the paper's setting. {note} {row['ours']}".strip()
            claims.append(row | {"outside_setting": bool(changed)})
            choices += [shared | options._asdict() | found for options, found in rows.items()]
            parts += [
                shared | {"part": part.text} | _judged("", Finding([part]), np.nan)
                for part in default.parts
            ]
    table = _table(claims, [*_CLAIM_TABLE, "problem"])
    table["excludes"] = [_excluded(row, table) for _, row in table.iterrows()]
    return Judgement(
        table[_CLAIM_TABLE], _table(parts, _PART_TABLE), _table(choices, _CHOICE_TABLE)
    )


def shared_ratios(choices: pd.DataFrame) -> pd.DataFrame:
    """For each problem and combination of choices, the cost ratios that suit all its time claims.

    They are NaN if there are none. `slowdown` is the largest that one of those claims needs.
    """
    timed = choices[choices["about_time"].astype(bool)].fillna({_RANGE[0]: np.inf})
    shared = timed.groupby(["problem", *Options._fields], sort=False).agg(
        {_RANGE[0]: "max", _RANGE[1]: "min", "slowdown": "max"}
    )
    return shared.where(shared[_RANGE[0]] <= shared[_RANGE[1]]).reset_index()


def _judged(template: str, finding: Finding, cost_ratio: float) -> dict[str, Any]:
    """One finding's verdict and numbers."""
    row: dict[str, Any] = {"verdict": verdicts.verdict(finding.parts), "about_time": False}
    if not finding.is_timed:
        return row | {"our_number": _filled(template, [finding])}
    costs = verdicts.costs(finding.parts)
    row |= {"about_time": True, "our_number": _in_short(costs)}
    if costs.held.any():
        row |= dict(zip(_RANGE, cost_model.ratio_range(costs.held), strict=True))
        row["slowdown"] = max(costs.slowdowns.values(), default=1.0)
    if not np.isnan(cost_ratio):
        row["holds_as_measured"] = all(part.as_measured() for part in finding.tested)
    return row


def _summary(
    problem: str,
    template: str,
    findings: Mapping[Options, Finding],
    rows: Mapping[Options, dict[str, Any]],
    cost_ratio: float,
) -> dict[str, Any]:
    """A claim's row, from its findings under every combination of choices."""
    default, first = next(iter(findings.values())), next(iter(rows.values()))
    found = {options: row["verdict"] for options, row in rows.items()}
    deciding = [choice.name for choice in robustness.deciding(problem, found)]
    summary = {
        "verdict": verdicts.OPEN if deciding else first["verdict"],
        "default_verdict": first["verdict"],
        "robust": not deciding,
        "decided_by": listed(deciding) if deciding else "",
        "robustness": robustness.explained(problem, found),
        "ours": default.ours.strip(),
    }
    if not default.is_timed:
        return summary | {"our_number": _filled(template, list(findings.values()))}

    summary["ours"] = f"{default.ours} In the paper's cost model, it {first['our_number']}.".strip()
    holding = sum(row.get("slowdown") == 1 for row in rows.values())
    several = f"can hold under {holding} of our {len(rows)} combinations of choices"
    summary["our_number"] = several if 0 < holding < len(rows) else first["our_number"]
    if first.get("slowdown") == 1:
        summary |= {name: first[name] for name in _RANGE}
    if np.isnan(cost_ratio):
        return summary | {"measured": "The clock was too coarse to time these runs."}
    times = default.measured(cost_model.measured_clock) if default.measured else ""
    holding = sum(row.get("holds_as_measured", False) for row in rows.values())
    summary["measured"] = (
        f"Our T_b/T_f is {rounded(cost_ratio, 2)}. {times} On our clock the claim holds under "
        f"{holding} of the {len(rows)} combinations of choices."
    )
    return summary | {"holds_as_measured": first["holds_as_measured"]}


def _filled(template: str, findings: list[Finding]) -> str:
    """The template with the range of each number, over these findings."""
    numbers = zip(*(finding.numbers for finding in findings if finding.numbers), strict=True)
    ranges = [spread(np.hstack(values)) for values in numbers]
    return template.format(*ranges) if ranges else ""


def _in_short(costs: Costs) -> str:
    if not costs.held.any():
        return "holds at no costs"
    dearer = [
        f"a sample of {rival} costs at least {rounded(factor, 2)} times what we count"
        for rival, factor in costs.slowdowns.items()
    ]
    condition = f", if {listed(dearer)}" if dearer else ""
    return f"holds for {cost_model.span(costs.held)}{condition}"


def _cost_ratio(problem: str, e: Evidence) -> float:
    """Our T_b/T_f on a problem, or NaN if the clock missed some of its runs."""
    tables = {
        "outage": (e.outage_threshold, e.outage_terms),
        "SINR": (e.sinr_threshold, e.sinr_tolerance),
    }[problem]
    if not all(map(cost_model.was_timed, tables)):
        return np.nan
    control, sample = cost_model.unit_costs(tables[0])
    return control / sample


def _excluded(row: pd.Series, table: pd.DataFrame) -> str:
    """Each problem had a program of its own in the paper, so each may have its own cost ratio."""
    others = table[table["problem"] == row["problem"]]
    apart = (others[_RANGE[0]] > row[_RANGE[1]]) | (others[_RANGE[1]] < row[_RANGE[0]])
    return listed(f"claim {n}" for n in others.loc[apart, "claim"]) if apart.any() else ""


def _table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values("claim", kind="stable", ignore_index=True)
