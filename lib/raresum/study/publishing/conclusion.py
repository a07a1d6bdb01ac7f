"""The study's conclusion in plain sentences, each computed from the stored tables."""

from collections import defaultdict
from collections.abc import Iterator

from raresum.study.paper.wording import listed, rounded
from raresum.study.publishing import wording
from raresum.study.publishing.results import Results

TOPICS = {False: "probabilities and variances", True: "computing time"}
RIVALS = {
    "naive": "plain Monte Carlo",
    "hrt": "the paper's constant twist",
    "hrt-tuned": "the best constant twist",
    "exp-twist": "exponential twisting",
}


def conclusion(results: Results) -> str:
    return " ".join([*_samples(results), *_verdicts(results)])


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


def _verdicts(results: Results) -> Iterator[str]:
    if not results.claims:
        yield "These results hold no verdicts on the paper's claims."
        return
    yield f"We tested {len(results.claims)} of the paper's claims."
    for about_time, topic in TOPICS.items():
        groups = defaultdict(list)
        for claim in results.claims:
            if ("time" in claim["kind"]) == about_time:
                groups[claim["verdict"]].append(claim["claim"])
        counts = [
            f"“{verdict}” for {len(numbers)} ({wording.claims(numbers)})"
            for verdict, numbers in sorted(groups.items(), key=lambda group: -len(group[1]))
        ]
        if counts:
            yield f"On {topic}, the verdict is {listed(counts)}."


def _samples(results: Results) -> Iterator[str]:
    if (table := results.table("outage_threshold")) is None:
        return
    rarest = table[table["threshold_db"] == table["threshold_db"].min()].set_index("method")
    samples, ours = rarest["samples"], rarest.loc["hrt-soc"].to_dict()
    yield (
        f"For the rarest radio outage, whose probability is {rounded(ours['probability'])}, the "
        f"paper's method needs {rounded(ours['samples'], 2)} samples to reach a relative error of "
        f"{wording.percent(ours['tolerance'])}."
    )
    gains = (
        f"{wording.times(ours['samples'], samples[method])} than {name}"
        for method, name in RIVALS.items()
        if method in samples
    )
    yield f"That is {listed(gains)}."
