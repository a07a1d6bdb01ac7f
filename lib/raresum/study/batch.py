"""The runs that parameter files, ``--set`` and ``--sweep`` ask for, each with its folder."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, create_model

from raresum.study.errors import InputError
from raresum.study.parameter_files import OWN_MODEL, checked, read_file, read_option
from raresum.study.parameters import Parameters
from raresum.study.pipeline.manifest import Manifest
from raresum.study.pipeline.notebooks import Notebook
from raresum.study.settings import Setting, described, folder_name, shown


def plan(
    files: Sequence[Path],
    sets: Sequence[str],
    sweeps: Sequence[str],
    *,
    quick: bool,
    name_the_sets: bool,
    own: Sequence[Notebook] = (),
) -> dict[str, dict[str, Any]]:
    """The checked parameters of each run, under the name of its folder.

    They are the paper's, or else those that the user's ``own`` notebooks list.
    """
    model = _parameters_of(own) if own else Parameters
    fixed = [read_option("--set", text) for text in sets]
    swept = [read_option("--sweep", text, several=True) for text in sweeps]
    keys = [key for key, _ in fixed + swept]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]} is given twice in --set and --sweep")
    named = keys if name_the_sets else [key for key, _ in swept]

    runs: dict[str, dict[str, Any]] = {}
    for file, given in _files(files).items():
        for values in product(*(values for _, values in swept)):
            overrides = dict(fixed) | dict(zip(dict(swept), values, strict=True))
            source = " with ".join(filter(None, [str(file or ""), _options(overrides)]))
            valid = checked(given | overrides, model, source)
            parameters = valid.model_dump(mode="json", by_alias=True, exclude_unset=bool(own))
            parameters |= {"quick": True} if quick else {}
            setting = {key: parameters[key] for key in named}
            name = ",".join(filter(None, [file.stem if file else "", folder_name(setting)]))
            if name in runs:
                raise InputError(f"--sweep asks twice for {described(setting)}")
            runs[name] = parameters
    return runs


def check_free(folder: Path, parameters: Setting) -> None:
    """Refuse a folder with results of other parameters. A full run may replace a quick one."""
    held = {
        key: value
        for record in Manifest.read(folder).notebooks.values()
        for key, value in record.recipe.parameters.items()
        if parameters.get(key, value) != value and not (key == "quick" and value)
    }
    if held:
        raise InputError(
            f"{folder} holds results made with {described(held)}: "
            "give another --out, or let --force replace them"
        )


def _parameters_of(notebooks: Sequence[Notebook]) -> type[BaseModel]:
    """A model in which each key takes values of the kind that its default has."""
    defaults = {key: value for notebook in notebooks for key, value in notebook.defaults.items()}
    # Aliases, because a user's key may be a name that pydantic keeps for itself.
    fields: dict[str, Any] = {
        f"key{place}": (_kind(default), Field(default, alias=key))
        for place, (key, default) in enumerate(defaults.items())
    }
    return create_model(OWN_MODEL, **fields)


def _kind(default: Any) -> Any:
    if isinstance(default, bool | float | str | list):
        return type(default)
    return int | float if isinstance(default, int) else Any  # 4 may be a count, or 4 dB


def _files(files: Sequence[Path]) -> dict[Path | None, dict[str, Any]]:
    first: dict[str, Path] = {}
    for file in files:
        other = first.setdefault(file.stem.casefold(), file)
        if other != file:
            raise InputError(f"{other} and {file} would share the folder {file.stem}: rename one")
        if file.stem in (".", ".."):
            raise InputError(f"{file} gives no name for a folder: rename it")
    return {file: read_file(file) for file in files} or {None: {}}


def _options(overrides: Setting) -> str:
    return " ".join(f"{key}={shown(value)}" for key, value in overrides.items())
