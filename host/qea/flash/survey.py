"""What is on a board, and whether a build can run there."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from qea.errors import InputError, RigError
from qea.generator.firmware import FOLDER_PREFIX, Firmware
from qea.generator.images import OLDEST_VERSION, SITE
from qea.generator.syntax import parse_bytes
from qea.station.boards import BOARDS

# The start of sys.implementation._machine, which running firmware tells without being stopped.
_NAMES = {
    "Raspberry Pi Pico": "RPI_PICO",
    "Raspberry Pi Pico W": "RPI_PICO_W",
    "Raspberry Pi Pico2": "RPI_PICO2",
    "Raspberry Pi Pico 2 W": "RPI_PICO2_W",
    "Generic ESP32 module": "ESP32_GENERIC",
    "Generic ESP32S3 module": "ESP32_GENERIC_S3",
    "ESP32C3 module": "ESP32_GENERIC_C3",
    "PYBv1.1": "PYBV11",
}
_THUMB = range(4, 9)  # armv6m to armv7emdp, each of which runs the code of those before it (py/persistentcode.h)


class Stored(NamedTuple):
    sha256: str
    size: int


@dataclass(frozen=True)
class Survey:
    """The answer of `survey` in firmware/updater/files.py."""

    unique_id: str
    board: str
    version: tuple[int, ...]
    mpy: int
    block_size: int
    free_blocks: int
    names: tuple[str, ...]
    """Every file and folder at the top."""
    scripts: Mapping[str, bytes]
    """The start of boot.py and of main.py, where they exist."""
    builds: Mapping[str, Mapping[str, Stored]]
    """The files of each build's folder."""
    folder: str = "/"
    """Where the board starts, and so where all of that is."""

    @classmethod
    def decode(cls, answer: Any) -> Self:
        try:
            return cls(
                unique_id=bytes.fromhex(answer["id"]).hex(),
                board=answer["board"].partition("-")[0],  # a variant follows the hyphen
                version=tuple(map(int, answer["version"])),
                mpy=int(answer["mpy"]),
                block_size=int(answer["block"]),
                free_blocks=int(answer["free"]),
                names=tuple(sorted(answer["names"])),
                scripts={name: bytes.fromhex(text) for name, text in answer["scripts"].items()},
                builds={
                    folder: decode_hashes(files)
                    for folder, files in answer["builds"].items()
                    if re.fullmatch(f"{FOLDER_PREFIX}[0-9a-f]+", folder)
                },
                folder=str(answer.get("folder", "/")),
            )
        except (AttributeError, KeyError, TypeError, ValueError):
            raise RigError("the board's list of files came back damaged; check the cable") from None

    @property
    def micropython(self) -> str:
        return ".".join(map(str, self.version))

    @property
    def lacks_card(self) -> bool:
        """Whether it needs an SD card to keep records, and has started from its own flash instead."""
        return self.board in BOARDS and BOARDS[self.board].needs_card and not self.folder.startswith("/sd")

    @property
    def build_id(self) -> str | None:
        """The build that boot.py starts, if that file is this project's."""
        line = re.search(rb"^BUILD_ID = const\((b['\"].*)\)\r?$", self.scripts.get("boot.py", b""), re.MULTILINE)
        value = parse_bytes(line[1].decode(errors="replace")) if line else None
        return None if value is None else value.hex()


def decode_hashes(answer: Any) -> dict[str, Stored]:
    return {name: Stored(*entry) for name, entry in answer.items()}


def require_machine(machine: str, firmware: Firmware) -> None:
    """Refuse a board that calls itself by another board's name."""
    if board := _NAMES.get(machine.partition(" with ")[0]):
        _require_board(board, firmware)


def require_fit(survey: Survey, firmware: Firmware) -> None:
    """Refuse a board that is not the station's, or whose MicroPython cannot load the build."""
    board = firmware.station.board
    remedy = f"install a stock release from {SITE}/download/{board}/, for example with mpflash"
    if survey.version < OLDEST_VERSION:
        oldest = ".".join(map(str, OLDEST_VERSION))
        raise InputError(f"the board has MicroPython {survey.micropython}, and {oldest} or newer is needed; {remedy}")
    _require_board(survey.board, firmware)
    if not all(_loads(survey.mpy, content) for path, content in firmware.files.items() if path.endswith(".mpy")):
        raise InputError(f"the board's MicroPython {survey.micropython} cannot load {firmware.arch} code; {remedy}")


def _require_board(board: str, firmware: Firmware) -> None:
    if board != firmware.station.board:
        raise InputError(
            f"the board is {board or 'of an unknown kind'}, but the station file says board = "
            f'"{firmware.station.board}"; correct the file, or name another board with --device'
        )


def _loads(mpy: int, module: bytes) -> bool:
    """Compare sys.implementation._mpy with an .mpy file's header."""
    version, sub_version, arch = module[1], module[2] & 3, module[2] >> 2 & 15
    board_arch = mpy >> 10 & 15
    runs = arch == board_arch or (arch in _THUMB and board_arch in _THUMB and arch < board_arch)
    return version == mpy & 0xFF and (not arch or (runs and sub_version == mpy >> 8 & 3))
