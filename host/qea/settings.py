"""TOML files that people edit (station and rig files): loaded into a checked model, or refused in one line."""

import difflib
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from qea.errors import InputError
from qea.files import read_text


class Section(BaseModel):
    """A table of a settings file. Unknown keys are refused, and text is never taken for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


S = TypeVar("S", bound=Section)


def load_settings(model: type[S], path: Path, version: int) -> S:
    """Read `path` as a `model`. `version` is the newest format that this release knows."""
    try:
        table = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    found = table.get("version")
    if isinstance(found, int) and found > version:
        raise InputError(f"{path}: version = {found} is newer than this release reads ({version}); upgrade qea-bench")
    return parse_settings(model, table, str(path))


def parse_settings(model: type[S], table: dict[str, Any], source: str) -> S:
    """Check `table` against `model`. Messages start with `source`."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if first["type"] == "extra_forbidden":
            message = f"unknown key {key}{_suggestion(model, str(first['loc'][-1]))}"
        elif first["type"] == "model_type":
            message = f"{key} should be a table, written [{key}]"
        elif isinstance(first["input"], dict):
            message = f"{key}: {reason}" if key else reason
        else:
            message = f"{key} = {first['input']!r}: {reason}"
        raise InputError(f"{source}: {message}") from None


def _suggestion(model: type[BaseModel], word: str) -> str:
    keys = _keys(model)
    close = difflib.get_close_matches(word.lower(), keys, n=1)
    return f"; did you mean {keys[close[0]]}?" if close else ""


def _keys(model: type[BaseModel], prefix: str = "") -> dict[str, str]:
    """Every key's dotted name, by its last part."""
    keys = {}
    for name, field in model.model_fields.items():
        keys[name] = prefix + name
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys |= _keys(kind, f"{prefix}{name}.")
    return keys
