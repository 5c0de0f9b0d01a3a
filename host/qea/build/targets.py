"""What each board's firmware is generated for: its architecture, and its fastest way to a valve and to the host."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from qea.build.constants import Constant, station_constants
from qea.build.source import Source, Target, generate
from qea.station import Station
from qea.station.boards import BOARDS, Chip


@dataclass(frozen=True)
class Bank:
    """Pins that one register write reaches. Registers are given by their distance from `base`, in bytes."""

    base: int
    bits: Mapping[int, int]
    """Each pin's bit in the registers."""
    read: int
    output: int = 0
    toggle: int = 0
    """Where a bank has this register, all its pins change in the same cycle."""
    set: int = 0
    clear: int = 0
    clear_shift: int = 0


@dataclass(frozen=True)
class Processor:
    arch: str
    """As mpy-cross names it. The stock builds for all these chips can load native code."""
    banks: tuple[Bank, ...]


def _in_order(first: int, end: int) -> dict[int, int]:
    return {pin: pin - first for pin in range(first, end)}


def _esp32_banks(base: int) -> tuple[Bank, ...]:
    return (
        Bank(base, _in_order(0, 30), read=0x3C, set=0x08, clear=0x0C),
        Bank(base, _in_order(32, 49), read=0x40, set=0x14, clear=0x18),
    )


def _pyboard_bank(port: str, bits: Mapping[int, int]) -> Bank:
    return Bank(0x4002_0000 + 0x400 * "ABC".index(port), bits, read=0x10, set=0x18, clear=0x18, clear_shift=16)


PROCESSORS: Mapping[Chip, Processor] = {
    "rp2040": Processor("armv6m", (Bank(0xD000_0000, _in_order(0, 30), read=0x04, output=0x10, toggle=0x1C),)),
    "rp2350": Processor("armv7m", (Bank(0xD000_0000, _in_order(0, 30), read=0x04, output=0x10, toggle=0x28),)),
    "esp32": Processor("xtensawin", _esp32_banks(0x3FF4_4000)),
    "esp32s3": Processor("xtensawin", _esp32_banks(0x6000_4000)),
    "esp32c3": Processor("rv32imc", _esp32_banks(0x6000_4000)[:1]),
    "stm32f405": Processor(
        "armv7emsp",
        (
            _pyboard_bank("A", _in_order(1, 9)),
            _pyboard_bank(
                "B", {9: 6, 10: 7, 103: 8, 104: 9, 105: 12, 106: 13, 107: 14, 108: 15, 109: 10, 110: 11, 111: 0, 112: 1}
            ),
            _pyboard_bank("C", {11: 4, 12: 5, 18: 13, 19: 0, 20: 1, 21: 2, 22: 3, 101: 6, 102: 7}),
        ),
    ),
}


def board_source(station: Station, firmware_dir: Path | None = None) -> Source:
    """The source for the station's own board, and so the build id that such a board reports."""
    return generate(station, board_target(station), firmware_dir, entries=("boot", "main"))


def board_target(station: Station) -> Target:
    """Valves that share a bank are written through its registers, and any others through machine.Pin."""
    board, valves = BOARDS[station.board], station.valves
    variants: dict[str, str] = {}
    constants: dict[str, Constant] = {}
    if board.chip in ("rp2040", "rp2350"):
        variants["port"] = "port_rp2"
    if board.chip == "stm32f405":  # its machine.Pin takes names only
        pins = {name: pin for name, pin in station_constants(station).items() if name.endswith("_PIN")}
        constants |= {name: board.pin_name(int(pin)) for name, pin in pins.items()}
    outputs = {"UP": valves.up_pin, "DOWN": valves.down_pin, "VENT": valves.vent_pin, "MARKER": valves.marker_pin}
    for bank in PROCESSORS[board.chip].banks:
        if all(pin is None or pin in bank.bits for pin in outputs.values()):
            variants["gpio"] = "gpio_registers"
            constants |= {f"{name}_MASK": 0 if pin is None else 1 << bank.bits[pin] for name, pin in outputs.items()}
            constants |= {
                "GPIO_BASE": bank.base // 4,
                "GPIO_READ": bank.read // 4,
                "GPIO_OUTPUT": bank.output // 4,
                "GPIO_TOGGLE": bank.toggle // 4,
                "GPIO_SET": bank.set // 4,
                "GPIO_CLEAR": bank.clear // 4,
                "GPIO_CLEAR_SHIFT": bank.clear_shift,
            }
    return Target(board.id, variants=variants, constants=constants)
