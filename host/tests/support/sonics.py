"""The sonic parsers on the real interpreters, and sentences written by hand."""

import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from operator import xor
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from qea.devices.interpreter import has_viper, start_interpreter
from qea.generator.source import Target, generate
from qea.protocol import sonic as codes
from qea.sonics import instrument
from qea.station import Station
from qea.station.sonic import Sonic, SonicModel

MODELS = get_args(SonicModel)


class Event(NamedTuple):
    offset: int
    kind: int
    w: int
    u: int
    v: int
    ts: int
    skipped: int
    fault: int
    status: int
    expect: int

    @property
    def values(self):
        """u, v, w and ts in their units, NaN where absent."""
        slots = [(self.u, 2**19, 12), (self.v, 2**19, 12), (self.w, 2**17, 12), (self.ts, 2**17, 10)]
        return tuple((value - bias) / 2**bits if value else np.nan for value, bias, bits in slots)


@dataclass
class Parsed:
    events: list[Event]
    noise: int

    def of(self, *kinds):
        return [event for event in self.events if event.kind in kinds]

    @property
    def good(self):
        return self.of(codes.GOOD)

    @property
    def ends(self):
        return self.of(codes.GOOD, codes.FLAGGED, codes.DAMAGED)

    @property
    def outcomes(self):
        return [(event.kind, event.fault) for event in self.ends]


def sonic(model, **keys):
    return instrument(Sonic(model=model, **keys))


def source(viper):
    return generate(Station(), Target("test", viper=viper), entries=[sonic(model).module for model in MODELS])


@contextmanager
def parser_process(interpreter, folder):
    """Gives `parse(model, data, **keys)`, which starts each time from zeroed state. The keys are those of [sonic]."""
    target, built = Target("test", viper=has_viper(interpreter)), {}
    source(target.viper).write(folder)
    script = Path(shutil.copy(Path(__file__).with_name("sonic_driver.py"), folder))
    process = start_interpreter(interpreter, script, folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def module(model, keys):
        name = sonic(model).module
        if keys and repr(keys) not in built:
            modules = generate(Station(sonic=Sonic(model=model, **keys)), target, entries=[name]).modules
            built[repr(keys)] = f"variant_{len(built)}"
            (folder / f"{built[repr(keys)]}.py").write_text(modules[name.replace(".", "_")])
        return built[repr(keys)] if keys else name.replace(".", "_")

    def parse(model, data, **keys):
        (folder / "in").write_bytes(data)
        process.stdin.write(f"{module(model, keys)} {codes.SLOTS} {codes.NOISE}\n".encode())
        answer = process.stdout.readline()
        assert answer.strip().isdigit(), (answer + process.stdout.read()).decode()
        rows = np.fromfile(folder / "out", "<i4").reshape(-1, len(Event._fields))
        parsed = Parsed([Event(*row) for row in rows.tolist()], int(answer))
        _check_contract(parsed, data)
        return parsed

    with process:
        try:
            yield parse
        finally:
            process.kill()


def _check_contract(parsed, data):
    """What the field loop relies on, for any bytes at all."""
    by_offset = {event.offset: event for event in parsed.events}
    for event in parsed.events:
        assert codes.BEGUN <= event.kind <= codes.DAMAGED
        if event.kind == codes.GOOD:
            assert 0 < event.w < 2**18 and 0 < event.u < 2**20 and 0 < event.v < 2**20 and 0 <= event.ts < 2**18
            assert not event.fault
        elif event.kind in (codes.FLAGGED, codes.DAMAGED):
            assert event.fault and not event.w
        elif event.kind == codes.ARMED and data[event.offset + 1 : event.offset + 2] == bytes([event.expect]):
            after = by_offset[event.offset + 1]
            assert (after.kind, after[2:5]) == (codes.GOOD, event[2:5])


def weather(count, seed=0):
    """u, v, w and ts that wander as real ones do."""
    noise = np.random.default_rng(seed).normal(size=(4, count))
    return noise * [[0.8], [0.8], [0.5], [0.3]] + [[2], [-1], [0], [15]]


def gill_line(body):
    return b"\x02%s\x03%02X\r\n" % (body.encode(), reduce(xor, body.encode()))


def with_xor(header, body):
    return header + body + bytes([reduce(xor, body)])


def signature(data):
    high = low = 0xAA
    for byte in data:
        high, low = low, (2 * low + low // 128 + high + byte) % 256
    return high * 256 + low


def campbell_line(body):
    return b"%s,%04x\r\n" % (body.encode(), signature(body.encode()))
