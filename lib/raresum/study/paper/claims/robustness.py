"""Whether a verdict survives all our choices, and which of them decides it if not."""

from collections import defaultdict
from collections.abc import Mapping

from raresum.study.paper.choices import INTERPOLATION, VERSIONS, Choice, Options
from raresum.study.paper.wording import listed


def deciding(problem: str, verdicts: Mapping[Options, str]) -> list[Choice]:
    """The choices that change the verdict when nothing else changes."""
    found = []
    for choice, fixed in [(VERSIONS[problem], "interpolation"), (INTERPOLATION, "version")]:
        groups = defaultdict(set)
        for options, verdict in verdicts.items():
            groups[getattr(options, fixed)].add(verdict)
        if any(len(group) > 1 for group in groups.values()):
            found.append(choice)
    return found


def explained(problem: str, verdicts: Mapping[Options, str]) -> str:
    """Say under which options each verdict is reached."""
    choices = deciding(problem, verdicts)
    if not choices:
        return f"The verdict is the same under all {len(verdicts)} combinations of our choices."
    version = VERSIONS[problem]
    cases: dict[str, list[str]] = defaultdict(list)
    for label, words in version.options.items():
        groups = defaultdict(list)
        for options, verdict in verdicts.items():
            if options.version == label:
                groups[verdict].append(INTERPOLATION.options[options.interpolation])
        for verdict, kinds in groups.items():
            named = [words] * (version in choices) + [listed(kinds, "or")] * (len(groups) > 1)
            if named and (case := " under ".join(named)) not in cases[verdict]:
                cases[verdict].append(case)
    outcomes = (f"“{verdict}” with {', or with '.join(some)}" for verdict, some in cases.items())
    return f"It turns on {listed(choice.name for choice in choices)}: {'; '.join(outcomes)}."
