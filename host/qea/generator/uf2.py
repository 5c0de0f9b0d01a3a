"""UF2 files (github.com/microsoft/uf2), and the description that the Pico SDK embeds in a program."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

FLASH_START = 0x1000_0000
PAGE = 256
SECTOR = 4096

_BLOCK = struct.Struct("<8I476sI")
_MAGICS = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_MAX_FLASH = 16 << 20

# pico-sdk, pico/binary_info/structure.h
_INFO_MARKER = struct.pack("<I", 0x7188EBF2)
_STRING_ENTRY, _BLOCK_DEVICE_ENTRY = 6, 7
_PROGRAM_NAME, _VERSION, _BOARD = 0x02031C86, 0x11A9BC3A, 0xB63CFFBB


@dataclass(frozen=True)
class Block:
    """One 512-byte block of a file."""

    raw: bytes
    address: int
    payload: bytes
    number: int
    count: int
    family: int | None


@dataclass(frozen=True)
class Program:
    """What a program says of itself. Whatever it does not say is empty."""

    name: str = ""
    version: str = ""
    board: str = ""
    filesystem: range = range(0)
    """Addresses of the flash that MicroPython keeps its files in."""


def read_blocks(uf2: bytes) -> list[Block]:
    """Every block of a file. Raises ValueError if it is not a whole UF2."""
    if not uf2 or len(uf2) % _BLOCK.size:
        raise ValueError("its length is not a multiple of 512 bytes")
    blocks: list[Block] = []
    for at in range(0, len(uf2), _BLOCK.size):
        first, second, flags, address, size, number, count, family, data, last = _BLOCK.unpack_from(uf2, at)
        if (first, second, last) != _MAGICS or size > len(data):
            raise ValueError(f"block {len(blocks)} is damaged")
        raw = uf2[at : at + _BLOCK.size]
        blocks.append(Block(raw, address, data[:size], number, count, family if flags & _HAS_FAMILY else None))
    return blocks


def flash_contents(blocks: Iterable[Block], family: int) -> bytes:
    """An erased flash after it has taken the blocks of one `family`, up to the last byte written."""
    flash = bytearray()
    for block in blocks:
        if block.family == family:
            at = block.address - FLASH_START
            if not 0 <= at < _MAX_FLASH:
                raise ValueError(f"block {block.number} lies outside the flash")
            flash += b"\xff" * (at - len(flash))
            flash[at : at + len(block.payload)] = block.payload
    return bytes(flash)


def write_blocks(parts: Iterable[tuple[int, bytes]], family: int) -> bytes:
    """One numbered sequence that writes each part at its address.

    The RP2040's ROM decides from a block's number when to erase, so every part is padded to whole sectors.
    """
    pages = []
    for address, data in parts:
        padded = data + b"\xff" * (-len(data) % SECTOR)
        pages += [(address + at, padded[at : at + PAGE]) for at in range(0, len(padded), PAGE)]
    return b"".join(
        _BLOCK.pack(*_MAGICS[:2], _HAS_FAMILY, address, PAGE, number, len(pages), family, page, _MAGICS[2])
        for number, (address, page) in enumerate(pages)
    )


def describe(flash: bytes) -> Program:
    """Read the binary info of the program in `flash`, as `picotool info` does."""
    strings, filesystem = {}, range(0)
    try:
        for at in _entries(flash):
            kind, _, first, second, third = struct.unpack_from("<2H3I", flash, at)
            if kind == _STRING_ENTRY:
                strings[first] = _text(flash, second)
            elif kind == _BLOCK_DEVICE_ENTRY and _text(flash, first) == "MicroPython":
                filesystem = range(second, second + third)
    except struct.error:
        return Program()
    return Program(strings.get(_PROGRAM_NAME, ""), strings.get(_VERSION, ""), strings.get(_BOARD, ""), filesystem)


def _entries(flash: bytes) -> Iterator[int]:
    header = flash.find(_INFO_MARKER, 0, SECTOR)
    if header >= 0:
        start, end = struct.unpack_from("<2I", flash, header + 4)
        for (address,) in struct.iter_unpack("<I", flash[start - FLASH_START : end - FLASH_START]):
            if 0 <= address - FLASH_START < len(flash):
                yield address - FLASH_START


def _text(flash: bytes, address: int) -> str:
    at = address - FLASH_START
    return flash[at : at + 100].partition(b"\0")[0].decode(errors="replace")
