"""The wires between a board and its probe."""

from typing import NamedTuple

from qea.protocol import probe as pins
from qea.station import Station
from qea.station.boards import BOARDS

VALVES = ("up", "down", "vent")

# By name: the station file's key for the board's end, and the probe's pin.
_OUTPUTS = {
    "up": ("valves.up_pin", pins.UP_PIN),
    "down": ("valves.down_pin", pins.DOWN_PIN),
    "vent": ("valves.vent_pin", pins.VENT_PIN),
    "bank": ("field.bank_pin", pins.BANK_PIN),
    "led": ("field.led_pin", pins.LED_PIN),
    "marker": ("valves.marker_pin", pins.MARKER_PIN),
}
_INPUTS = {"sonic": ("sonic.rx_pin", pins.SONIC_PIN), "enable": ("field.enable_pin", pins.ENABLE_PIN)}
_PICO_LED = 25  # it is on the board, and reaches no header


class Wire(NamedTuple):
    name: str
    key: str
    board_pin: int
    probe_pin: int
    active_high: bool = True


def output_wires(station: Station) -> list[Wire]:
    """Those that the board drives."""
    return _wires(station, _OUTPUTS)


def input_wires(station: Station) -> list[Wire]:
    """Those that the probe drives, but for the reset line."""
    return _wires(station, _INPUTS)


def _wires(station: Station, table: dict[str, tuple[str, int]]) -> list[Wire]:
    used, is_pico = station.pins(), BOARDS[station.board].chip.startswith("rp2")
    active_high = dict.fromkeys(VALVES, station.valves.active_high) | {"enable": station.field.enable_high}
    return [
        Wire(name, key, used[key], probe_pin, active_high.get(name, True))
        for name, (key, probe_pin) in table.items()
        if key in used and not (is_pico and used[key] == _PICO_LED)
    ]
