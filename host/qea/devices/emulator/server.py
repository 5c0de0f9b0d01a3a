"""An emulated Pico, joined to ports of this computer and to its clock."""

import select
import time
from dataclasses import dataclass

from qea.devices.emulator.pair import Pair
from qea.devices.emulator.pico import Pico
from qea.devices.emulator.ports import ServedPort
from qea.devices.emulator.uart import uart_of
from qea.devices.emulator.usb import UsbHost

_SLICE_S = 200e-6  # of emulated work between two looks at the ports
_NAP_S = 0.01
_BACKLOG = 4096


@dataclass(frozen=True)
class SonicPort:
    """A second port, whose bytes reach `pin` at line rate as a serial adapter's would."""

    port: ServedPort
    pin: int
    baud: int


@dataclass(frozen=True)
class ProbePort:
    """A further port, which is the USB port of the probe in `pair`."""

    port: ServedPort
    pair: Pair


class Server:
    """While the core sleeps, its time follows this computer's. While it works, it falls behind and never catches up.

    So the firmware never sees a host that is slower than the real one.
    """

    def __init__(
        self, pico: Pico, port: ServedPort, sonic: SonicPort | None = None, probe: ProbePort | None = None
    ) -> None:
        self._pico, self._sonic, self._cable = pico, sonic, _UsbCable(pico.usb, port)
        self._probe = (probe.pair, _UsbCable(probe.pair.probe.usb, probe.port)) if probe else None

    def step(self) -> None:
        """Pass bytes both ways, and let up to 10 ms go by."""
        pico = self._pico
        awaited = [*self._cable.serve(), *self._serve_sonic(), *self._serve_probe()]
        pico.edges.clear()
        idle = min(pico.idle_until - pico.now, _NAP_S)
        if idle < _SLICE_S:
            pico.run_for(_SLICE_S)
            return
        start = time.perf_counter()
        if awaited:
            select.select(awaited, [], [], idle)
        else:
            time.sleep(idle)
        pico.run_for(min(time.perf_counter() - start, idle))

    def _serve_probe(self) -> list[ServedPort]:
        if self._probe is None:
            return []
        pair, cable = self._probe
        with pair.using_probe():
            return cable.serve()

    def _serve_sonic(self) -> list[ServedPort]:
        if self._sonic is None:
            return []
        uart = self._pico.uarts[uart_of(self._sonic.pin)]
        data = self._sonic.port.read(_BACKLOG) if uart.backlog < _BACKLOG else None
        if data:
            self._pico.send_serial(self._sonic.pin, data, self._sonic.baud)
        if uart.sent:
            self._sonic.port.write(bytes(uart.sent))
            uart.sent.clear()
        return [] if data is None else [self._sonic.port]


class _UsbCable:
    def __init__(self, usb: UsbHost, port: ServedPort) -> None:
        self._usb, self._port, self._unsent = usb, port, b""

    def serve(self) -> list[ServedPort]:
        """Pass bytes both ways, and return the port if it is worth waiting on."""
        usb = self._usb
        listening = usb.out_waiting < _BACKLOG
        if listening:
            data = self._port.read(_BACKLOG)
            usb.dtr = listening = data is not None
            usb.write(data or b"")
        self._unsent = self._unsent or usb.read()
        if not usb.dtr:
            self._unsent = b""
        elif self._unsent:
            self._unsent = self._unsent[self._port.write(self._unsent) :]
        return [self._port] if listening else []
