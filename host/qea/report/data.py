"""JSON and CSV, written so that numbers read back exactly and users' text stays text."""

import csv
import dataclasses
import io
import json
import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from qea._version import RESULT_SCHEMA


def plain(value: Any) -> Any:
    """`value` in JSON's own types. A number that does not exist becomes None."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.isoformat()
    return str(value) if isinstance(value, Path) else value


def json_text(document: Mapping[str, Any]) -> str:
    """A result document, with its schema number first."""
    return json.dumps({"schema": RESULT_SCHEMA, **plain(document)}, indent=2, allow_nan=False) + "\n"


def csv_cell(value: Any) -> Any:
    """One cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return plain(value)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV. None and NaN are empty cells."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()
