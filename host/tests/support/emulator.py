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
from qea.generator.images import DEFAULT_VERSION, PINNED, read_image
from qea.resources import cache_dir

VERSIONS = [version for board, version in PINNED if board == BOARD]


def image_path(version=None):
    """The stock image of that version, or by default any that is at hand. Skips the test if there is none."""
    name = PINNED[BOARD, version or DEFAULT_VERSION][0]
    path = cache_dir() / "images" / name
    if os.environ.get("QEA_IMAGE"):
        named = Path(os.environ["QEA_IMAGE"])
        if version in (None, _image(named).version):
            return named
    if not path.exists():
        pytest.skip(f"no stock MicroPython image: put {name} into {path.parent}, or set QEA_IMAGE")
    return path


def image(version=None):
    return _image(image_path(version))


@cache
def _image(path):
    return read_image(BOARD, path)


def running(program, version=None, **options):
    """A Pico that has just been given power, with `program` as its main.py and its port open."""
    pico = Pico.from_uf2(image(version).with_files({"main.py": textwrap.dedent(program).encode()}), **options)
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
def served(*options):
    """`qea emulate` with these options, as a process that ends with the block. SIGUSR1 cycles its power."""
    command = [sys.executable, "-m", "qea", "emulate", "--image", image_path(), *map(str, options)]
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
