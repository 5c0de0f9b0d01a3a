"""A commented station file, made from the models so that it lists every key."""

from collections.abc import Iterator, Mapping

import tomlkit
from pydantic.fields import FieldInfo

from qea.settings import Section
from qea.station.boards import BOARDS, Board
from qea.station.instrument import Input, Output
from qea.station.model import Station
from qea.station.report_line import suggested_pin

_HEADING = """\
# A station: one site's board, wiring and parameters. `qea build` turns this file into firmware.
# Every key has a default. A key that is commented out is unused until it is given a value.
# A comment ends with the key's range, if it has one.
"""
_COMMENT_COLUMN = 28
_USER_EXAMPLE = "# gain = 5                  # whole numbers and booleans for a changed firmware; this is USER_GAIN"
_EXAMPLES = {
    "output": Output(name="pump", pin=0, on=((0, 600),)),
    "input": Input(name="flow", pin=0, scale=1.5, range=(1.8, 2.2)),
}


def station_text(station: Station) -> str:
    """A file that reads back as `station`, with every key and what it means."""
    board = BOARDS[station.board]
    tx_pin = board.uarts[station.sonic.uart].default_tx
    report_pin = suggested_pin(board, station.sonic.uart, {"sonic.tx_pin": tx_pin} | station.pins())
    bound = {"tx_pin": tx_pin, "report_pin": report_pin}  # only a UART's own pins can serve these
    free = board.pins.difference(station.pins().values(), bound.values())
    spare = iter(sorted(free - board.input_only - board.strapping))
    lines = [_HEADING, *_keys(station, board, spare, {})]
    for name, section in station:
        if name == "user":
            lines += ["", "[user]", _USER_EXAMPLE, *(f"{key} = {_toml(value)}" for key, value in section)]
        elif isinstance(section, Section):
            lines += ["", f"[{name}]", *_keys(section, board, spare, bound)]
    for name, example in _EXAMPLES.items():
        for table in getattr(station, name):
            lines += ["", f"[[{name}]]", *_keys(table, board, spare, bound)]
        if not getattr(station, name):
            pin = next((pin for pin in spare if name == "output" or pin in board.analog), None)
            example = example.model_copy(update={"pin": pin})
            lines += ["", f"# [[{name}]]", *_keys(example, board, spare, bound, is_example=True)]
    return "\n".join(lines) + "\n"


def stored_text(station: Station) -> str:
    """`station` as a board keeps it: with every value, in case a default changes, and without the comments."""
    values = station.model_dump(exclude_none=True)
    tables = [("", {key: value for key, value in values.items() if not isinstance(value, dict | tuple)})]
    for name, value in values.items():
        if isinstance(value, tuple):
            tables += [(f"[[{name}]]\n", table) for table in value]
        elif isinstance(value, dict) and value:
            tables.append((f"[{name}]\n", value))
    return "".join(
        heading + "".join(f"{key}={_toml(value)}\n" for key, value in table.items()) for heading, table in tables
    )


def _keys(
    section: Section, board: Board, spare: Iterator[int], bound: Mapping[str, int | None], *, is_example: bool = False
) -> Iterator[str]:
    for key, value in section:
        if isinstance(value, Section) or key in _EXAMPLES:
            continue
        unused, about = value is None, type(section).model_fields[key]
        if unused and about.examples:
            value = about.examples[0]
        if key == "pin" or key.endswith("_pin"):
            if unused:
                value = bound[key] if key in bound else next(spare, None)
            if value is not None and not board.pin_name(value).isdigit():
                value = board.pin_name(value)
        line = f"{key} = {'' if value is None else _toml(value)}"
        if unused or is_example:
            line = f"# {line}"
        yield f"{line:<{_COMMENT_COLUMN - 2}}  # {about.description}{_range(about)}"


def _range(about: FieldInfo) -> str:
    limits = {
        name: getattr(each, name) for each in about.metadata for name in ("ge", "gt", "le") if hasattr(each, name)
    }
    if "le" not in limits:
        return ""
    lowest = f"over {limits['gt']:g}" if "gt" in limits else f"{limits['ge']:g}"
    return f" [{lowest} to {limits['le']:g}]"


def _toml(value: str | float) -> str:
    if isinstance(value, str):  # tomlkit writes ESC in a way that only TOML 1.1 reads
        return '"' + "".join(c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in value) + '"'
    return tomlkit.item(value).as_string()
