"""Parameter files: flat TOML, checked whole against a model."""

import codecs
import difflib
import json
import math
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import tomlkit
from pydantic import BaseModel, ValidationError

from raresum.notation.syntax import split_at_commas
from raresum.study.errors import InputError

Model = TypeVar("Model", bound=BaseModel)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
TYPOGRAPHY = str.maketrans("−–“”‘’\u00a0\u202f", "--\"\"''  ", "\ufeff\u200b\x1a")
TOML_WORDS = ("true", "false", "inf", "nan")
OWN_MODEL = "OwnParameters"  # the name of a model that is made from a user's notebooks
BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "below {}",
}


def read_parameters(path: Path, model: type[Model]) -> Model:
    """The file's values over the model's defaults. One error lists all that is wrong."""
    return checked(read_file(path), model, str(path))


def read_file(path: Path) -> dict[str, Any]:
    try:
        return _parse(_decode(path.read_bytes()), str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_option(option: str, text: str, *, several: bool = False) -> tuple[str, Any]:
    """The key and value of ``KEY=VALUE``, or the key and list of ``KEY=A,B,C``.

    >>> read_option("--sweep", "meshes=[5,10],[5,20]", several=True)
    ('meshes', [[5, 10], [5, 20]])
    >>> read_option("--sweep", "outage_law=expon,gamma(2, scale=3)", several=True)
    ('outage_law', ['expon', 'gamma(2, scale=3)'])
    """
    key, _, value = (part.strip() for part in text.translate(TYPOGRAPHY).partition("="))
    form = f"{option} takes " + ("KEY=A,B,C" if several else "KEY=VALUE") + f", not {text!r}"
    if not (re.fullmatch(r"[\w-]+", key) and value) or re.search(r"[#\n\r]", value):
        raise InputError(form)
    value = ",".join(map(_quoted, split_at_commas(value))) if several else _quoted(value)
    return key, _parse(f"{key} = [{value}]" if several else f"{key} = {value}", option)[key]


def _quoted(value: str) -> str:
    """A shell takes away the quotes around a text, so a bare word or law stands for that text."""
    is_text = re.match(r"[a-z]", value, re.I) and value.lower() not in TOML_WORDS
    return json.dumps(value, ensure_ascii=False) if is_text else value


def checked(given: Mapping[str, Any], model: type[Model], source: str) -> Model:
    """The values over the model's defaults. An error names their ``source``."""
    problems = [p for key, value in given.items() if (p := _key_problem(key, value, model))]
    usable = {k: _whole(v) for k, v in given.items() if not _key_problem(k, v, model)}
    try:
        # Strict, so that `true` is no count and "10" no number; through JSON, so a list is a tuple.
        parameters = model.model_validate_json(json.dumps(usable, default=str), strict=True)
    except ValidationError as error:
        problems += [_value_problem(detail, given) for detail in error.errors()]
    if problems:
        raise InputError(f"{source}: " + "\n  ".join(dict.fromkeys(problems)))
    return parameters


def format_parameters(parameters: BaseModel) -> str:
    """Every parameter as TOML, under its description and range."""
    values = parameters.model_dump(mode="json")
    return "\n".join(
        "".join(_entry(key, values[key], schema))
        for key, schema in parameters.model_json_schema()["properties"].items()
    )


def _entry(key: str, value: Any, schema: Mapping[str, Any]) -> Iterator[str]:
    limited = schema.get("items", schema)
    bounds = [text.format(limited[name]) for name, text in BOUNDS.items() if name in limited]
    comment = schema["description"].rstrip(".") + (f" ({', '.join(bounds)})." if bounds else ".")
    yield from (f"# {line}\n" for line in textwrap.wrap(comment, 96))
    yield tomlkit.dumps({key: value})


def _parse(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(f"{source}: {line.strip()[:80]!r}: {_syntax_hint(line, error)}") from None


def _decode(raw: bytes) -> str:
    """Text as an editor saved it. Other code pages can only differ inside comments."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding or "utf-8", errors="replace").translate(TYPOGRAPHY)
    return re.sub(r"\r+\n?", "\n", text) + "\n"


def _syntax_hint(line: str, error: tomllib.TOMLDecodeError) -> str:
    if "overwrite" in str(error):
        return "this key is set twice"
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "a comma is ambiguous here: write 8.5 for a decimal, 1000, or [8, 5] for a list"
    return f"not TOML: {error}. Lines read like `a = 0.5`, `b = [1, 2]` or `c = true`"


def _key_problem(key: str, value: Any, model: type[BaseModel]) -> str | None:
    if isinstance(value, dict):
        return f"{key!r} is a section, but keys stand at the top level, as `raresum params` shows"
    keys = [field.alias or name for name, field in model.model_fields.items()]
    if key not in keys:
        typed = key.lower().replace("-", "_")
        close = difflib.get_close_matches(typed, keys, n=2) or [k for k in keys if typed in k]
        if close:
            return f"unknown key {key!r}: did you mean {' or '.join(map(repr, close))}?"
        if model.__name__ == OWN_MODEL:
            return f"unknown key {key!r}: the parameters cells list {', '.join(keys) or 'no keys'}"
        return f"unknown key {key!r}: `raresum params` lists the keys"
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, float) and not math.isfinite(item) for item in items):
        return f"{key} = {value}: input should be finite"
    return None


def _whole(value: Any) -> Any:
    """10 for 10.0, which then serves as a count and as a real number alike."""
    if isinstance(value, list):
        return [_whole(item) for item in value]
    exact = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if exact else value


def _value_problem(detail: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    message = detail["msg"].removeprefix("Value error, ").replace("Input", "input", 1)
    message = re.sub(r"^Tuple (should have .* items?) after validation", r"the list \1", message)
    if not detail["loc"]:
        return message
    key = detail["loc"][0]
    shown = f"{key} = {tomlkit.item(given[key]).as_string()}" if key in given else key
    return f"{shown}: {message}"
