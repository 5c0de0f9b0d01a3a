"""A logic analyzer's files: VCD (IEEE 1364) and sigrok's session format."""

import configparser
import io
import re
import zipfile
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from vcd.reader import TokenKind, VCDParseError, tokenize

from qea.errors import InputError
from qea.files import read_text
from qea.method import Floats

_UNIT_US = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3, "ps": 1e-6, "fs": 1e-9}
_SAMPLES_AT_A_TIME = 1 << 22


@dataclass(frozen=True)
class Signal:
    """One channel: its level when the capture starts, and the times in microseconds at which it flips."""

    first_level: bool
    edges_us: Floats

    def levels(self, times_us: Floats) -> NDArray[np.bool_]:
        """The level at each time; an edge at that very time has happened."""
        return np.asarray(np.searchsorted(self.edges_us, times_us, side="right") % 2 != self.first_level)

    def edges_to(self, level: bool) -> Floats:
        return self.edges_us[int(level == self.first_level) :: 2]


def read_capture(path: Path) -> dict[str, Signal]:
    """Every one-bit channel, by name."""
    try:
        return _read_sigrok(path) if zipfile.is_zipfile(path) else _read_vcd(path)
    except (VCDParseError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error, configparser.Error) as error:
        raise InputError(f"{path}: not a readable VCD or sigrok file: {error}") from None


def _read_vcd(path: Path) -> dict[str, Signal]:
    text = read_text(path)
    # sigrok-cli writes a line of its own before the header. Names may hold blanks there, which the standard forbids.
    header, found, body = text[max(0, text.find("$")) :].partition("$enddefinitions")
    scale = re.search(r"\$timescale\s+(\d+)\s*([munpf]?s)\s+\$end", header)
    if not found or not scale:
        raise ValueError("it has no $timescale or no $enddefinitions")
    tick_us = int(scale[1]) * _UNIT_US[scale[2]]
    names = re.findall(r"\$var\s+\w+\s+1\s+(\S+)\s+(.+?)\s+\$end", header)

    first: dict[str, bool] = {}
    edges: dict[str, list[int]] = defaultdict(list)
    now = 0
    for token in tokenize(io.BytesIO(f"{found}{body}\n".encode())):
        if token.kind is TokenKind.CHANGE_TIME:
            if token.time_change < now:
                raise ValueError(f"time runs backward at #{token.time_change}")
            now = token.time_change
        elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
            change = token.scalar_change if token.kind is TokenKind.CHANGE_SCALAR else token.vector_change
            if (value := str(change.value)) in ("0", "1"):  # an unknown level leaves the known one standing
                code, level = change.id_code, value == "1"
                if level != first.setdefault(code, level) ^ bool(len(edges[code]) % 2):
                    edges[code].append(now)
    return {name: Signal(first.get(code, False), np.array(edges[code], float) * tick_us) for code, name in names}


def _read_sigrok(path: Path) -> dict[str, Signal]:
    with zipfile.ZipFile(path) as archive:
        metadata = configparser.ConfigParser(interpolation=None)
        metadata.read_string(archive.read("metadata").decode())
        device = metadata["device 1"]
        rate = re.fullmatch(r"([\d.]+) *([kMG]?)(Hz)?", device["samplerate"])
        width = int(device["unitsize"])
        if not rate or not float(rate[1]) or not 1 <= width <= 64:
            raise ValueError("its sample rate or unit size is impossible")
        step_us = 1e6 / (float(rate[1]) * 1000 ** ["", "k", "M", "G"].index(rate[2]))
        members = [name for name in archive.namelist() if name.startswith(device["capturefile"])]

        # Only the samples that differ from the one before are kept, so a long capture needs little memory.
        places, states, done = [], [], 0
        for member in sorted(members, key=lambda name: int(name.rpartition("-")[2])):
            with archive.open(member) as file:
                while data := file.read(width * _SAMPLES_AT_A_TIME):
                    samples = np.frombuffer(data, np.uint8).reshape(-1, width)
                    changed = np.flatnonzero(np.append(True, (samples[1:] != samples[:-1]).any(axis=1)))
                    places.append(done + changed)
                    states.append(samples[changed])
                    done += len(samples)
    if not done:
        raise ValueError("it holds no logic samples")
    times_us, bits = np.concatenate(places) * step_us, np.unpackbits(np.vstack(states), axis=1, bitorder="little")
    return {
        device[key]: Signal(bool(levels[0]), times_us[1:][levels[1:] != levels[:-1]])
        for number, levels in enumerate(bits.T, start=1)
        if (key := f"probe{number}") in device
    }
