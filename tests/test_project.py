"""The files that repeat one another's facts stay in step."""

import tomllib
from pathlib import Path

import pandas as pd
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from raresum.study.pipeline.notebooks import shipped_notebooks

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_text(encoding="utf-8"))


def test_conda_environment_matches_pyproject():
    python, *packages, pip, local = read_yaml("environment.yml")["dependencies"]
    assert python == "python" + PROJECT["requires-python"].removeprefix(">")
    expected = [*PROJECT["dependencies"], *EXTRAS["lab"], *EXTRAS["test"]]
    assert set(map(Requirement, packages)) == set(map(Requirement, expected))
    assert (pip, local) == ("pip", {"pip": ["-e ."]})


def test_every_dependency_is_pinned_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    for group in (PROJECT["dependencies"], *EXTRAS.values()):
        for requirement in map(Requirement, group):
            assert versions[canonicalize_name(requirement.name)] in requirement.specifier


def test_citation_has_this_version_and_credits_the_paper():
    citation = read_yaml("CITATION.cff")
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])
    assert citation["references"][0]["url"].endswith("2201.01340")


def test_readme_gives_the_stored_verdicts():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for verdict, rows in pd.read_csv(ROOT / "data/claims.csv").groupby("verdict"):
        assert f"| {verdict} | {', '.join(map(str, rows['claim']))} |" in readme


def test_readme_gives_the_stored_range_of_gains():
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    outage = pd.read_csv(ROOT / "data/outage_threshold.csv")
    variances = outage.pivot(index="threshold_db", columns="method", values="relative_variance")
    for rival in ("hrt", "hrt-tuned"):
        gains = variances[rival] / variances["hrt-soc"]
        least, most = (f"{float(f'{gain:.2g}'):,g}" for gain in (gains.min(), gains.max()))
        assert f" {least} to {most} times" in readme


def test_readme_calls_each_notebook_by_its_own_title():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for number, notebook in enumerate(shipped_notebooks(), 1):
        assert f"[{number}. {notebook.title}](notebooks/{notebook.path.name})" in readme
