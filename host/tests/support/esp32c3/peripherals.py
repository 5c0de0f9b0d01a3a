"""The ESP32-C3's peripherals. Each is a block of registers, may raise interrupts, and may have something due."""

import math
import random
import struct
from collections import defaultdict, deque

from qea.devices.emulator import Edge

PINS = 22


class Block:
    """Registers that keep what is written. `ones` and `zeros` are bits, by offset, that always read so."""

    due = math.inf

    def __init__(self, chip, ones=(), zeros=()):
        self.chip, self.stored = chip, defaultdict(int)
        self._ones, self._zeros = dict(ones), dict(zeros)

    def read(self, offset):
        return (self.stored[offset] | self._ones.get(offset, 0)) & ~self._zeros.get(offset, 0)

    def write(self, offset, value):
        self.stored[offset] = value

    def ring(self):
        """Called once `due` has come."""

    def sources(self):
        """The numbers of the interrupts that it raises now."""
        return ()


class Wire:
    """Bytes on their way to a UART. It outlasts a reset of the chip."""

    def __init__(self):
        self.bytes = deque()
        self.bit_s = 0.0

    def send(self, data, baud, start):
        start = max(start, self.bytes[-1][0]) if self.bytes else start
        self.bit_s = 1 / baud
        ends = [start + 10 * (count + 1) / baud for count in range(len(data))]
        self.bytes.extend(zip(ends, data, strict=True))
        return ends


class Uart(Block):
    """It interrupts at the FIFO level and after the idle time that the driver has set, and sends at 115200 baud."""

    FIFO, RAW, STATE, ENABLE, CLEAR, STATUS, CONF0, CONF1, MEM_CONF, ID = 0, 4, 8, 12, 16, 0x1C, 0x20, 0x24, 0x60, 0x80
    RX_FULL, TX_EMPTY, RX_TIMEOUT, TX_DONE = 1, 1 << 1, 1 << 8, 1 << 14
    DEPTH, BYTE_S = 128, 10 / 115200

    def __init__(self, chip, source, wire, sent):
        super().__init__(chip, zeros={self.ID: 1 << 31})
        self._source, self._wire, self._sent = source, wire, sent
        self._received, self._sending = deque(), deque()
        self._idle_at, self._timed_out = math.inf, False

    @property
    def due(self):
        return min([self._idle_at] + [queue[0][0] for queue in (self._wire.bytes, self._sending) if queue])

    def ring(self):
        now, wire = self.chip.now, self._wire
        while wire.bytes and wire.bytes[0][0] <= now:
            time, byte = wire.bytes.popleft()
            if len(self._received) < self.DEPTH:
                self._received.append(byte)
            idle_at = time + (self.stored[self.MEM_CONF] >> 16 & 0x3FF) * wire.bit_s
            starts_sooner = wire.bytes and wire.bytes[0][0] - 10 * wire.bit_s < idle_at
            self._idle_at = math.inf if starts_sooner else idle_at
        if self._idle_at <= now:
            self._idle_at, self._timed_out = math.inf, bool(self._received)
        while self._sending and self._sending[0][0] <= now:
            self._sent.append(self._sending.popleft()[1])

    def _raised(self):
        full = len(self._received) >= max(1, self.stored[self.CONF1] & 0x1FF)
        sent = 0 if self._sending else self.TX_EMPTY | self.TX_DONE
        return self.RX_FULL * full | self.RX_TIMEOUT * self._timed_out | sent

    def sources(self):
        return (self._source,) if self._raised() & self.stored[self.ENABLE] else ()

    def read(self, offset):
        if offset == self.FIFO:
            return self._received.popleft() if self._received else 0
        if offset == self.STATUS:
            return len(self._received) | len(self._sending) << 16
        if offset in (self.RAW, self.STATE):
            return self._raised() & (self.stored[self.ENABLE] if offset == self.STATE else ~0)
        return super().read(offset)

    def write(self, offset, value):
        if offset == self.FIFO and len(self._sending) < self.DEPTH:
            start = self._sending[-1][0] if self._sending else self.chip.now
            self._sending.append((start + self.BYTE_S, value & 0xFF))
        elif offset == self.CLEAR and value & self.RX_TIMEOUT:
            self._timed_out = False
        elif offset == self.CONF0 and value & 1 << 17:
            self._received.clear()
        super().write(offset, value)


class SystemTimer(Block):
    """Its counter gives `ticks_us`, and its three comparators FreeRTOS's tick and the IDF's timers."""

    CONF, LATCHES, TARGETS, MODES, VALUES, LOADS, ENABLE, RAW = 0, (4, 8), 0x1C, 0x34, 0x40, 0x50, 0x64, 0x68
    CLEAR, STATE = 0x6C, 0x70
    HZ, FIRST_SOURCE = 16e6, 37

    def __init__(self, chip):
        super().__init__(chip, ones=dict.fromkeys(self.LATCHES, 1 << 29))
        self.stored[self.CONF] = 0x4600_0000
        self._zero, self._dues = chip.now, [math.inf] * 3

    def _period(self, number):
        mode = self.stored[self.MODES + 4 * number]
        return (mode & 0x3FF_FFFF) / self.HZ if mode >> 30 & 1 else math.inf

    def ring(self):
        for number, due in enumerate(self._dues):
            if due <= self.chip.now:
                self.stored[self.RAW] |= 1 << number
                self._dues[number] += self._period(number) or math.inf
        self.due = min(self._dues)

    def sources(self):
        raised = self.read(self.STATE)
        return [self.FIRST_SOURCE + number for number in range(3) if raised >> number & 1] if raised else ()

    def read(self, offset):
        return self.stored[self.RAW] & self.stored[self.ENABLE] if offset == self.STATE else super().read(offset)

    def write(self, offset, value):
        stored = self.stored
        if offset in self.LATCHES:
            high = self.VALUES + 8 * self.LATCHES.index(offset)
            stored[high], stored[high + 4] = divmod(int((self.chip.now - self._zero) * self.HZ), 1 << 32)
            return
        if offset == self.CLEAR:
            stored[self.RAW] &= ~value
            return
        changed, stored[offset] = stored[offset] ^ value, value
        for number in range(3):
            enable = 1 << 24 - number
            if offset - 4 * number in (self.MODES, self.LOADS) or (offset == self.CONF and changed & enable):
                target = stored[self.TARGETS + 8 * number] << 32 | stored[self.TARGETS + 8 * number + 4]
                period = self._period(number)
                due = self.chip.now + period if period < math.inf else self._zero + target / self.HZ
                self._dues[number] = due if stored[self.CONF] & enable else math.inf
        self.due = min(self._dues)


class TimerGroup(Block):
    """Group 0: `machine.Timer(0)`, the task watchdog, and the measuring of the slow clocks."""

    CONFIG, ALARM, LOAD, WATCHDOG, WATCHDOG_HOLD, FEED = 0, 0x10, 0x20, 0x48, 0x50, 0x60
    CALIBRATE, CALIBRATION, ENABLE, RAW, STATE, CLEAR, CALIBRATION_TIMEOUT = 0x68, 0x6C, 0x70, 0x74, 0x78, 0x7C, 0x80
    RUNS, RELOADS, ALARM_ON = 1 << 31, 1 << 29, 1 << 10
    SOURCE, BUS_HZ, WATCHDOG_TICK_S = 32, 80e6, 500e-6
    SLOW_CLOCKS_HZ = (136e3, 68e3, 32768, 1)

    def __init__(self, chip):
        super().__init__(chip, ones={self.CALIBRATE: 1 << 15}, zeros={self.CALIBRATION_TIMEOUT: 1})
        self._zero = self._fed = chip.now
        self._alarm = self._bite = math.inf

    def ring(self):
        if self._bite <= self.chip.now:
            self.chip.request_reset()
        if self._alarm <= self.chip.now:
            self.stored[self.RAW] |= 1
            self._zero = self._alarm
            self.write(self.CONFIG, self.stored[self.CONFIG] & ~self.ALARM_ON)

    def sources(self):
        return (self.SOURCE,) if self.read(self.STATE) else ()

    def read(self, offset):
        if offset == self.CALIBRATION:
            setting = self.stored[self.CALIBRATE]
            return int((setting >> 16 & 0x7FFF) * 40e6 / self.SLOW_CLOCKS_HZ[setting >> 13 & 3]) << 7 & 0xFFFF_FFFF
        return self.stored[self.RAW] & self.stored[self.ENABLE] if offset == self.STATE else super().read(offset)

    def write(self, offset, value):
        stored, now = self.stored, self.chip.now
        started = offset == self.CONFIG and value & ~stored[offset] & self.RUNS
        stored[offset] = value
        if offset == self.CLEAR:
            stored[self.RAW] &= ~value
        if offset == self.LOAD or started:  # MicroPython always counts from 0
            self._zero = now
        if offset in (self.FEED, self.WATCHDOG):
            self._fed = now
        config = stored[self.CONFIG]
        armed = config & self.RUNS and config & self.ALARM_ON
        self._alarm = self._zero + stored[self.ALARM] * (config >> 13 & 0xFFFF) / self.BUS_HZ if armed else math.inf
        watching = stored[self.WATCHDOG] & self.RUNS
        self._bite = self._fed + stored[self.WATCHDOG_HOLD] * self.WATCHDOG_TICK_S if watching else math.inf
        self.due = min(self._alarm, self._bite)


class Gpio(Block):
    OUTPUT, ENABLE, STRAPS, INPUT = 4, 0x20, 0x38, 0x3C
    PULL_UP = 1 << 8

    def __init__(self, chip, pads):
        super().__init__(chip, ones={self.STRAPS: 0xC})  # to start from the flash
        self._pads = pads

    def level(self, pin):
        return bool(self.stored[self.OUTPUT] >> pin & 1) if self.stored[self.ENABLE] >> pin & 1 else None

    def _sensed(self, pin):
        pulled = bool(self._pads.stored[4 + 4 * pin] & self.PULL_UP)
        return next(level for level in (self.level(pin), self.chip.inputs.get(pin), pulled) if level is not None)

    def read(self, offset):
        return sum(self._sensed(pin) << pin for pin in range(PINS)) if offset == self.INPUT else super().read(offset)

    def write(self, offset, value):
        register = next((first for first in (self.OUTPUT, self.ENABLE) if 0 <= offset - first <= 8), None)
        if register is None:
            super().write(offset, value)
            return
        before = self.stored[register]
        after = (value, before | value, before & ~value)[(offset - register) // 4]
        levels = {pin: self.level(pin) for pin in range(PINS) if (before ^ after) >> pin & 1}
        self.stored[register] = after
        self.chip.edges += [
            Edge(self.chip.now, pin, self.level(pin)) for pin in levels if self.level(pin) != levels[pin]
        ]


class FlashPort(Block):
    """SPI1 and the flash chip on it. The processor stands still during a write, as the IDF makes it."""

    COMMAND, ADDRESS, USER_COMMAND, SENT_BITS, STATUS, BUFFER = 0, 4, 0x20, 0x24, 0x2C, 0x58
    BY_BIT = {31: 0x03, 30: 0x06, 29: 0x04, 28: 0x9F, 27: 0x05, 25: 0x02, 24: 0x20, 23: 0xD8}  # noqa: RUF012
    READS, PROGRAM, WRITE_ENABLE = (0x03, 0x0B, 0x3B, 0x6B, 0xBB, 0xEB), 0x02, 0x06
    ERASES = {0x20: 4096, 0xD8: 65536}  # noqa: RUF012

    def __init__(self, chip, flash):
        super().__init__(chip)
        self._flash, self._status = flash, 0

    def write(self, offset, value):
        if offset != self.COMMAND:
            super().write(offset, value)
            return
        stored, memory = self.stored, self._flash.memory
        built_in = self.BY_BIT.get(value.bit_length() - 1)
        command = built_in or (stored[self.USER_COMMAND] & 0xFF if value >> 18 & 1 else 0)
        at = stored[self.ADDRESS] & len(memory) - 1
        if command in self.READS:
            self._answer(memory[at : at + 64])
        elif answer := {0x05: bytes([self._status]), 0x35: b"\x02", 0x9F: b"\xc8\x40\x16"}.get(command):
            self._answer(answer)
        elif command == self.PROGRAM:
            count = stored[self.ADDRESS] >> 24 if built_in else (stored[self.SENT_BITS] + 1) // 8
            data = struct.pack("<16I", *(stored[self.BUFFER + 4 * word] for word in range(16)))
            memory[at : at + count] = bytes(old & new for old, new in zip(memory[at : at + count], data, strict=False))
            self.chip.now += self._flash.program_s * count / 256
        elif size := self.ERASES.get(command):
            memory[at & -size : (at & -size) + size] = b"\xff" * size
            self.chip.now += self._flash.erase_s
        if command in (0x01, 0x04, 0x31, self.PROGRAM, self.WRITE_ENABLE, *self.ERASES):
            self._status = 2 * (command == self.WRITE_ENABLE)
        stored[self.STATUS] = self._status

    def _answer(self, data):
        words = struct.unpack("<16I", data.ljust(64, b"\0"))
        self.stored.update(zip(range(self.BUFFER, self.BUFFER + 64, 4), words, strict=True))


class RtcControl(Block):
    """It resets the chip, and says that every start is from power-on. The efuses share its page."""

    OPTIONS, SLOW_TIME, RESETS = 0, 0x10, 1 << 31 | 1 << 5

    def __init__(self, chip):
        super().__init__(chip, ones={0x38: 0x41, 0x850: 3 << 18}, zeros={0x8D4: 3})

    def read(self, offset):
        return int(self.chip.now * 136e3) if offset == self.SLOW_TIME else super().read(offset)

    def write(self, offset, value):
        if offset == self.OPTIONS and value & self.RESETS:
            self.chip.request_reset()
        super().write(offset, value)


class Cache(Block):
    """Every operation is done at once."""

    SLEEP = 0xCC

    def __init__(self, chip):
        super().__init__(chip, ones={0x1C: 4, 0x28: 2, 0x34: 2, 0x40: 8, 0xB0: 1})

    def read(self, offset):
        value = super().read(offset)
        return value & 3 | (value & 1) << 2 if offset == self.SLEEP else value


class RandomNumbers(Block):
    def __init__(self, chip):
        super().__init__(chip)
        self._random = random.Random(0)

    def read(self, offset):
        return self._random.getrandbits(32) if offset == 0xB0 else super().read(offset)
