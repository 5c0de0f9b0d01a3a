"""A DS3231 on one of an emulated Pico's I2C controllers. It outlasts the board's resets and power cuts."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from qea.devices.emulator.chip import Chip
from qea.devices.emulator.pico import Pico
from qea.errors import InputError

ADDRESS = 0x68

_BYTE_NS = 22_500  # nine bits at 400 kHz
_TIME_REGISTERS = 7
_STATUS = 0x0F
_HAS_STOPPED = 0x80
_REGISTERS = 0x13
_AT_FIRST_POWER = datetime(2000, 1, 1, tzinfo=UTC)


class Ds3231:
    """It shows `time` now, or with None is as after a flat battery. `sda_pin` chooses the controller."""

    def __init__(self, pico: Pico, sda_pin: int, time: datetime | None = None) -> None:
        if not isinstance(pico.chip, Chip):
            raise InputError(f"a DS3231 is modelled for the RP2040 only, and not for {pico.board}")
        self._sda_pin, self._stuck = sda_pin, False
        self.writes = 0
        """How often its time has been written."""
        self._pico, self._bus = pico, pico.chip.i2c[sda_pin >> 1 & 1]
        self._registers = bytearray(_REGISTERS)
        self._pointer, self._awaits_pointer = 0, False
        self._reply: Callable[[], None] = lambda: None
        self._byte_end = pico.chip.alarm(lambda: self._reply())
        self._zero = (time or _AT_FIRST_POWER) - timedelta(seconds=pico.now)
        if time is None:
            self.lose_time()
        self._bus.on_connect, self._bus.on_write_byte, self._bus.on_read_byte = self._connect, self._write, self._read
        pico.chip.on_reset.append(self._byte_end.cancel)

    @property
    def time(self) -> datetime:
        return self._zero + timedelta(seconds=self._pico.now)

    def stick(self, stuck: bool = True) -> None:
        """Hold the data line low, so that the bus finishes no byte."""
        self._stuck = stuck
        self._pico.set_input(self._sda_pin, False if stuck else None)

    def lose_time(self) -> None:
        """As when neither the board nor the battery has powered it."""
        self._zero = _AT_FIRST_POWER - timedelta(seconds=self._pico.now)
        self._registers[:] = bytes(_REGISTERS)
        self._registers[_STATUS] = _HAS_STOPPED

    def _connect(self, address: int, mode: object) -> None:
        time = self.time  # the chip copies its time into the registers at each start condition
        values = time.second, time.minute, time.hour, time.isoweekday(), time.day, time.month, time.year % 100
        self._registers[:_TIME_REGISTERS] = bytes.fromhex("".join(f"{value:02}" for value in values))
        self._awaits_pointer = True
        self._after_a_byte(lambda: self._bus.complete_connect(address == ADDRESS))

    def _write(self, byte: int) -> None:
        if self._awaits_pointer:
            self._pointer, self._awaits_pointer = byte % _REGISTERS, False
        else:
            self._store(self._advance(), byte)
        self._after_a_byte(lambda: self._bus.complete_write(True))

    def _store(self, register: int, byte: int) -> None:
        if register == _STATUS:  # that flag can only be cleared
            byte &= self._registers[_STATUS] | ~_HAS_STOPPED
        self._registers[register] = byte
        if register == _TIME_REGISTERS - 1:  # a whole time has been written, which begins a second
            digits = self._registers[:3].hex() + self._registers[4:_TIME_REGISTERS].hex()
            try:
                time = datetime.strptime(f"{digits[:-2]} 20{digits[-2:]} Z", "%S%M%H%d%m %Y %z")
            except ValueError:  # the datasheet leaves this undefined
                time = _AT_FIRST_POWER
            self._zero, self.writes = time - timedelta(seconds=self._pico.now), self.writes + 1

    def _read(self, acknowledged: bool) -> None:
        byte = self._registers[self._advance()]
        self._after_a_byte(lambda: self._bus.complete_read(byte))

    def _advance(self) -> int:
        register, self._pointer = self._pointer, (self._pointer + 1) % _REGISTERS
        return register

    def _after_a_byte(self, reply: Callable[[], None]) -> None:
        if not self._stuck:
            self._reply = reply
            self._byte_end.after(_BYTE_NS)
