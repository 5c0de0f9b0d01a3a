"""Firmware in one flat folder, as release 0.1.0 had it and users may have copied it.

It must give the very source that it gave then, so that a board which runs it is recognized by its build id.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from qea.generator.constants import Constant
from qea.protocol.record import SEGMENT_RECORDS
from qea.station import Station
from qea.station.boards import BOARDS

SLOT_MODULES = ("slots", "field_slots")

# Such a folder has a module with a suffix in place of each of today's subfolders of chips/.
_VARIANTS = {
    "rp2": {"port": "port_rp2", "uart": "uart_rp2"},
    "registers": {"gpio": "gpio_registers"},
    "sim": {"main": "main_sim", "machine": "machine_sim", "board": "board_sim", "port": "port_sim"},
    "sim/wasi": {"port": "port_sim_pipe"},
}


def is_flat(folder: Path) -> bool:
    return (folder / "slots.py").is_file()


def variants(chip_folders: Sequence[str]) -> dict[str, str]:
    return {name: module for folder in reversed(chip_folders) for name, module in _VARIANTS.get(folder, {}).items()}


def constants(station: Station, chip_folders: Sequence[str], config: Mapping[str, Constant]) -> dict[str, Constant]:
    """The constants that only such firmware has."""
    return {
        **{name: config.get(name, 0) for name in ("UART_BASE", "TIMER_BASE", "WATCHDOG_BASE")},
        "RP2": int("rp2" in chip_folders),
        "FIXED_UART_PINS": int("stm32" in chip_folders),
        "TIMER_ID": 0 if BOARDS[station.board].chip.startswith("esp32") else -1,
        "PATIENCE_US": config["BYTE_TIMEOUT_US"],
        # It keeps a pyboard's records on the small flash inside the chip.
        "RECORDS_KEPT": SEGMENT_RECORDS if "stm32" in chip_folders else config["RECORDS_KEPT"],
    }
