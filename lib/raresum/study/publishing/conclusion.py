"""Whether the paper stands, in plain sentences that are each computed from the stored tables."""

from collections.abc import Iterator

import pandas as pd

from raresum.study.paper.wording import listed, spread
from raresum.study.publishing import scorecard, wording
from raresum.study.publishing.results import Results
from raresum.study.publishing.scorecard import Score

OUTCOMES = {
    scorecard.GOOD: "We reproduce {}.",
    scorecard.CONDITIONAL: "For {}, the times hold only in a program with suitable costs.",
    scorecard.OPEN: "On {} we give no verdict, since it turns on what the paper leaves open.",
    scorecard.BAD: "We find {} to fail, in part or in whole.",
    scorecard.SILENT: "This run cannot judge {} in the paper's setting.",
}


def headline(results: Results) -> str:
    tones = [Score.of(claim).tone for claim in results.claims]
    judged = [tone for tone in tones if tone != scorecard.SILENT]
    if not judged:
        return "These results do not say whether the paper stands."
    scope = "The paper" if len(judged) == len(tones) else "As far as this run tests it, the paper"
    if failed := judged.count(scorecard.BAD):
        return f"{scope} {'does not stand' if 2 * failed > len(judged) else 'stands in part'}."
    if set(judged) == {scorecard.GOOD}:
        return f"{scope} stands."
    return f"{scope} stands, with conditions: we refute none of its claims outright."


def conclusion(results: Results) -> str:
    return " ".join([*verdicts(results), *gains(results)])


def caveats(results: Results, stored: Results) -> list[str]:
    """How ``results`` differ from the paper's setting, and from the checkout's ``stored`` ones."""
    notes = []
    if changed := results.changed:
        values = "; ".join(f"{key} = {value}" for key, value in changed.items())
        notes.append(f"This run changed these parameters from their defaults: {values}.")
    ours, theirs = ({c["claim"]: c["verdict"] for c in each.claims} for each in (results, stored))
    if differing := [number for number in ours if theirs.get(number, ours[number]) != ours[number]]:
        notes.append(
            f"The results stored with the code judge {wording.claims(differing)} otherwise."
        )
    if absent := [number for number in theirs if number not in ours]:
        notes.append(f"These results lack {wording.claims(absent)}.")
    notebooks = results.manifest.notebooks
    if absent := [name for name in stored.manifest.notebooks if name not in notebooks]:
        notes.append(f"They hold no run of {listed(absent)}.")
    return notes


def verdicts(results: Results) -> Iterator[str]:
    scores = [Score.of(claim) for claim in results.claims]
    if not scores:
        return
    yield f"We tested {len(scores)} of the paper's claims."
    for tone, outcome in OUTCOMES.items():
        if numbers := [score.claim for score in scores if score.tone == tone]:
            yield outcome.format(f"{len(numbers)} ({wording.claims(numbers)})")
    timed = [s.holds_on_our_clock for s in scores if s.clock and s.tone != scorecard.SILENT]
    if timed:
        held = timed.count(True)
        verb = "holds" if held == 1 else "hold"
        yield f"On our own clock, {held} of the {len(timed)} claims about time {verb}."


def gains(results: Results) -> Iterator[str]:
    """The range of the method's gain over all the outages, with the conditions that it has."""
    tables = [
        t for name in ("outage_threshold", "outage_terms") if (t := results.table(name)) is not None
    ]
    if not tables:
        return
    samples = pd.concat(
        table.pivot_table("samples", ["terms", "threshold_db"], "method") for table in tables
    )
    ours = pd.concat(tables).query("method == 'hrt-soc'")
    if ratios := wording.against(samples, ["hrt", "hrt-tuned"], "fewer samples", "more samples"):
        yield (
            f"For outages of probability {spread(ours['probability'])}, and on a mesh of "
            f"{spread(ours['mesh'])} cells with linear interpolation, the paper's method needs "
            f"{ratios}."
        )
