"""Stock MicroPython images for RP2 boards: found or downloaded, checked, and joined with a filesystem.

Any image is checked by what it says of itself: its chip, board, version, and the place of its filesystem. That tells a
Pico's from a Pico W's, which the boot ROM cannot.
"""

import hashlib
import http.client
import os
import re
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from qea.errors import InputError, RigError
from qea.files import read_bytes, write_file
from qea.generator import uf2
from qea.generator.filesystem import pack_files
from qea.resources import cache_dir

SITE = "https://micropython.org"
DEFAULT_VERSION = "1.28.0"
OLDEST_VERSION = (1, 25)

_RP2040, _RP2350_ARM, _RP2350_RISCV, _ABSOLUTE = 0xE48BFF56, 0xE48BFF59, 0xE48BFF5A, 0xE48BFF57
_MAX_BYTES = 16 << 20
_TIMEOUT_S = 20

UF2_BOARDS = {
    "RPI_PICO": ("pico", _RP2040),
    "RPI_PICO_W": ("pico_w", _RP2040),
    "RPI_PICO2": ("pico2", _RP2350_ARM),
    "RPI_PICO2_W": ("pico2_w", _RP2350_ARM),
}
"""The Pico SDK's name for each board, and its UF2 family."""

PINNED = {
    ("RPI_PICO", "1.28.0"): (
        "RPI_PICO-20260406-v1.28.0.uf2",
        "00aedb8431ebea83b470ef909509f16432c5b1b43e8f6eaf015f6f9560bc8152",
    ),
    ("RPI_PICO", "1.25.0"): (
        "RPI_PICO-20250415-v1.25.0.uf2",
        "e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864",
    ),
    ("RPI_PICO_W", "1.26.1"): (
        "RPI_PICO_W-20250911-v1.26.1.uf2",
        "710eac1ba5dc10e2cbdf9e070d5b7c662962a57b0ebc4bb0202c87b40413ed85",
    ),
    ("RPI_PICO2", "1.25.0"): (
        "RPI_PICO2-20250415-v1.25.0.uf2",
        "c557a32170bda75404f65a7376d9dce42b74c3c1c847b008065dceb532cd4699",
    ),
    ("RPI_PICO2_W", "1.26.1"): (
        "RPI_PICO2_W-20250911-v1.26.1.uf2",
        "ac3f6cc13ebeb07d1e7d27f3d3d61d8ff47bef3d636d41722087a5e72f809647",
    ),
}
"""File name and SHA-256 of the images that have been run, each board's default first. No other is ever downloaded."""


class ImageUnavailableError(RigError):
    """No stock image is at hand. The message says which file to get, and where to put it."""


@dataclass(frozen=True)
class Image:
    """A stock image that has been checked to be MicroPython for `board`."""

    board: str
    version: str
    sha256: str
    filesystem: range
    """Addresses of the flash that it keeps its files in."""
    program: bytes = field(repr=False)
    preamble: bytes = field(repr=False)
    """The block that an RP2350 file starts with (erratum E10), which is a sequence of its own."""

    def with_files(self, files: Mapping[str, bytes]) -> bytes:
        """A UF2 of this MicroPython and a filesystem that holds `files`, by path.

        It covers the whole filesystem, so that nothing of an earlier one can be taken for a part of it.
        """
        parts = [(uf2.FLASH_START, self.program), (self.filesystem.start, pack_files(files, len(self.filesystem)))]
        return self.preamble + uf2.write_blocks(parts, UF2_BOARDS[self.board][1])


def stock_image(board: str, path: Path | str | None = None) -> Image:
    """The image in `path`, else the one that `QEA_IMAGE` names, else the pinned one, which is downloaded once."""
    return read_image(board, Path(path or os.environ.get("QEA_IMAGE") or pinned_image(board)).expanduser())


def default_version(board: str) -> str:
    """The MicroPython that `board` gets unless an image is named."""
    return next((version for pinned, version in PINNED if pinned == board), DEFAULT_VERSION)


def pinned_image(board: str, version: str | None = None) -> Path:
    """A verified image in the per-user cache. `QEA_OFFLINE` forbids the download of one that is not there yet."""
    version = version or default_version(board)
    if (board, version) not in PINNED:
        raise ImageUnavailableError(
            f"no verified image of MicroPython is known for {board}; get its .uf2 from {SITE}/download/{board}/ "
            "and name it with --image or QEA_IMAGE"
        )
    name, sha256 = PINNED[board, version]
    path, url = cache_dir() / "images" / name, f"{SITE}/resources/firmware/{name}"
    if os.path.isfile(path) and hashlib.sha256(read_bytes(path)).hexdigest() == sha256:
        return path
    try:
        write_file(path, _download(url, sha256))
    except (OSError, http.client.HTTPException) as error:
        raise ImageUnavailableError(
            f"cannot download MicroPython for {board} ({getattr(error, 'reason', error)}); "
            f"get {url} and save it as {path}, or name it with --image"
        ) from None
    return path


def read_image(board: str, path: Path) -> Image:
    """Read `path`, and refuse it unless it is a whole MicroPython for `board` that can run the firmware."""
    sdk_name, family = UF2_BOARDS[board]
    data = read_bytes(path)
    remedy = f"get the .uf2 for {board} from {SITE}/download/{board}/"
    try:
        blocks = uf2.read_blocks(data)
        flash = uf2.flash_contents(blocks, family)
    except ValueError as error:
        raise InputError(f"{path}: not a UF2 image: {error}; {remedy}") from None
    own = [block for block in blocks if block.family == family]
    if not own:
        riscv = family == _RP2350_ARM and blocks[-1].family == _RP2350_RISCV
        raise InputError(f"{path}: made for {'the RISC-V cores, not Arm' if riscv else 'another chip'}; {remedy}")
    if len(own) != own[0].count:
        raise InputError(f"{path}: holds {len(own)} of its {own[0].count} blocks; {remedy}")
    program = uf2.describe(flash)
    version = re.match(r"v?(([0-9]+)\.([0-9]+)\S*)", program.version)
    if not version or not program.filesystem:
        raise InputError(f"{path}: not an image of MicroPython; {remedy}")
    if program.board != sdk_name:
        found = next((other for other, (name, _) in UF2_BOARDS.items() if name == program.board), program.board)
        raise InputError(f"{path}: made for {found or 'another board'}, not {board}; {remedy}")
    if (int(version[2]), int(version[3])) < OLDEST_VERSION:
        raise InputError(
            f"{path}: MicroPython {version[1]} is older than {OLDEST_VERSION[0]}.{OLDEST_VERSION[1]}; {remedy}"
        )
    if uf2.FLASH_START + len(flash) > program.filesystem.start:
        raise InputError(f"{path}: not a stock image, as it already holds a filesystem; {remedy}")
    preamble = b"".join(block.raw for block in blocks if block.family == _ABSOLUTE)
    return Image(board, version[1], hashlib.sha256(data).hexdigest(), program.filesystem, flash, preamble)


def _download(url: str, sha256: str) -> bytes:
    if os.environ.get("QEA_OFFLINE", "0") not in ("", "0"):
        raise OSError("QEA_OFFLINE is set")
    with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
        data: bytes = response.read(_MAX_BYTES)
    if hashlib.sha256(data).hexdigest() != sha256:
        raise OSError("what arrived has the wrong SHA-256")
    return data
