"""A recording played to a board as its sonic's own bytes."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from qea.bench.feed import Played
from qea.bench.probe_line import ProbeLine
from qea.bench.sonic_lines import EmulatedLine, ScriptLine, SerialLine, SonicLine
from qea.devices.link import Link, Streamed
from qea.devices.listening import Listener
from qea.devices.serial_port import close_port, open_port
from qea.devices.sim import SimDevice
from qea.errors import InputError, RigError
from qea.logbook.board import FieldBoard, Live
from qea.logbook.stored import milliseconds
from qea.method import Parameters
from qea.progress import Progress
from qea.protocol import field, record
from qea.recordings import Recording
from qea.sonics import Playback, instrument
from qea.station import Station
from qea.station.sonic import BITS_PER_BYTE


class SonicFeed:
    """The board parses, decides and switches as it does on a tower. Only the seed and the intervals' ends are sent.

    With `keep_records`, which only `sim` can do, each interval is stored as a record on the recording's clock.
    """

    def __init__(
        self, link: Link, station: Station, line: SonicLine, *, hold_shut: bool = False, keep_records: bool = False
    ) -> None:
        self.link, self.hold_shut = link, hold_shut
        self._station, self._line, self._keep_records = station, line, keep_records
        self._sonic, self._board = instrument(station.sonic), FieldBoard(link)
        self._index = self._elapsed_ms = 0
        self._playback: Playback
        self._listener: Listener

    def carried(self, recording: Recording) -> Recording:
        """The winds at the instrument's resolution. It also prepares the sentences for `play`."""
        self._require_fit(recording)
        wind = recording.u, recording.v, recording.w
        self._playback = sent = self._sonic.encode(*wind, recording.scalars.get("ts"), self._index)
        self._index += len(recording)
        return replace(recording, u=sent.u, v=sent.v, w=sent.w)

    def start(self, seed: Parameters, rate_hz: float) -> None:
        self.link.begin(seed, self._station.settings().min_samples(rate_hz), rate_hz, hold_shut=self.hold_shut)
        self._listener = Listener(self.link, rate_hz)

    def play(self, recording: Recording, progress: Progress) -> Played:
        listener, total, before = self._listener, len(recording), self._board.live()
        listener.expect(total)
        sent = self._line.send(self._playback, recording.rate_hz, listener, lambda: progress(listener.answered, total))
        if listener.answered < total:
            raise self._unheard(before)
        replies = listener.replies()
        claimed = replies if self.link.device.probe else None
        if sent.pins:
            replies = replace(replies, levels=sent.pins.levels, latency_us=sent.pins.latency_us)
        if self._keep_records:
            self._keep(recording)
        return Played(Streamed(replies, sent.sent_s, np.full(total, np.nan)), self.link.close_interval(), claimed)

    def _keep(self, recording: Recording) -> None:
        length_ms = round(1000 * len(recording) / recording.rate_hz)
        dated = recording.start is not None and milliseconds(recording.start) >= 0
        start_ms = milliseconds(recording.start) if recording.start and dated else self._elapsed_ms
        flags = record.CLOCK_SET * dated | record.COMPLETE * recording.complete
        self.link.request(field.KEEP, struct.pack(field.KEEP_FORMAT, start_ms, length_ms, flags))
        self._elapsed_ms += length_ms

    def _require_fit(self, recording: Recording) -> None:
        sonic = self._station.sonic
        needed = sonic.sentence_bytes * BITS_PER_BYTE * recording.rate_hz
        if needed > sonic.baud or not 0.1 <= recording.rate_hz <= 100.5:
            enough = sonic.rates_that_carry(recording.rate_hz) if recording.rate_hz <= 100.5 else []
            remedy = f"raise sonic.baud to {enough[0]}" if enough else "use --via usb"
            raise InputError(
                f"{recording.source or 'the recording'}: {sonic.model} at sonic.baud = {sonic.baud} cannot carry "
                f"{recording.rate_hz:g} Hz; {remedy if recording.rate_hz >= 0.1 else 'check --rate'}"
            )

    def _unheard(self, before: Live) -> RigError:
        live = self._board.live()
        seen, pin = live.sentences.since(before.sentences), self._station.sonic.rx_pin
        if seen.damaged or seen.noise > 2 * (seen.good + seen.flagged):
            cause = (
                f"it got {seen.damaged} damaged sentences and {seen.noise} stray bytes; check the cable and the levels"
            )
        elif self.link.device.probe:
            cause = f"the probe played them to pin {pin}, so see whether the firmware listens there"
        else:
            cause = f"is the sonic port's TX wired to pin {pin}, with a common ground?"
        name = self.link.device.name
        return RigError(f"{name}: the board answered only {self._listener.answered} of the sonic's sentences; {cause}")


@contextmanager
def open_sonic_feed(
    link: Link, station: Station, sonic_port: str | None = None, *, hold_shut: bool = False
) -> Iterator[SonicFeed]:
    """The feed for the device behind `link`. A real board needs a probe, or an adapter in its sonic's place.

    A `sim` that keeps its flash in a folder stores a record of each interval there.
    """
    device = link.device
    line: SonicLine
    with ExitStack() as stack:
        if device.probe:
            stack.enter_context(device.probe.watching())
            line = ProbeLine(device.probe, station)
        elif isinstance(device, SimDevice):
            line = ScriptLine(link, station)
        elif device.clock == "emulated":
            line = EmulatedLine(link, station)
        elif sonic_port:
            port = open_port(sonic_port)
            stack.callback(close_port, port)
            try:
                port.baudrate = station.sonic.baud
            except (OSError, ValueError) as error:
                raise RigError(f"{sonic_port}: cannot set it to {station.sonic.baud} baud: {error}") from None
            line = SerialLine(link, port, station)
        else:
            raise InputError(f"{device.name}: a real board needs a serial port in its sonic's place")
        keep_records = isinstance(device, SimDevice) and device.keeps_flash
        yield SonicFeed(link, station, line, hold_shut=hold_shut, keep_records=keep_records)
