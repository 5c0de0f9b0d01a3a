"""The emulated Pico in tests. Without a stock image they are skipped: tests never download one."""

import os
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from qea.devices.emulator.pico import BOARD, Pico
from qea.devices.emulator.rp2350.node import PartMissingError, find_parts
from qea.generator.images import PINNED, default_version, read_image
from qea.resources import cache_dir
from qea.station.boards import BOARDS

VERSIONS = [version for board, version in PINNED if board == BOARD]


def image_path(version=None, board=BOARD):
    """The stock image of that version, or by default any that is at hand. Skips the test if it cannot be run."""
    if BOARDS[board].chip == "rp2350":
        try:
            find_parts()
        except PartMissingError as error:
            pytest.skip(str(error))
    name = PINNED[board, version or default_version(board)][0]
    path = cache_dir() / "images" / name
    if board == BOARD and os.environ.get("QEA_IMAGE"):
        named = Path(os.environ["QEA_IMAGE"])
        if version in (None, _image(named).version):
            return named
    if not path.exists():
        pytest.skip(f"no stock MicroPython image: put {name} into {path.parent}, or set QEA_IMAGE")
    return path


def image(version=None, board=BOARD):
    return _image(image_path(version, board), board)


@cache
def _image(path, board=BOARD):
    return read_image(board, path)


def running(program, version=None, board=BOARD, **options):
    """A Pico that has just been given power, with `program` as its main.py and its port open."""
    pico = Pico.from_uf2(image(version, board).with_files({"main.py": textwrap.dedent(program).encode()}), **options)
    pico.usb.dtr = True
    return pico


def read_until(pico, ending, timeout=5):
    """What the board prints, up to the packet that holds `ending`."""
    heard = bytearray()
    assert pico.run_until(lambda: heard.extend(pico.usb.read()) or ending in heard, timeout), bytes(heard)
    return bytes(heard)


@dataclass
class Served:
    process: subprocess.Popen
    port: str
    sonic_port: str | None


@contextmanager
def served(*options, board=BOARD):
    """`qea emulate` with these options, as a process that ends with the block. SIGUSR1 cycles its power."""
    command = [sys.executable, "-m", "qea", "emulate", "--image", image_path(board=board), *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().strip()
            assert port, "qea emulate ended without naming a port"
            yield Served(process, port, process.stdout.readline().strip() if "--sonic" in options else None)
        finally:
            process.terminate()


def mpremote(port, *words):
    """What the real mpremote prints."""
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
