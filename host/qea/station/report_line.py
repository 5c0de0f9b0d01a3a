"""Which UART sends the records to `field.report_pin`."""

from collections.abc import Mapping
from dataclasses import dataclass

from qea.station.boards import Board

REPORT_BAUD = 9600
_KEY = "field.report_pin"


@dataclass(frozen=True)
class ReportPort:
    uart: int
    rx_pin: int | None
    """A free pin, since MicroPython opens no UART without one. None on the sonic's UART, which keeps its baud rate."""


def report_port(board: Board, sonic_uart: int, pins: Mapping[str, int]) -> ReportPort | None:
    """The port for the pins, which are given by dotted key. A pin that no UART can serve raises ValueError."""
    if _KEY not in pins:
        return None
    ports = _ports(board, sonic_uart, pins)
    if pins[_KEY] not in ports:
        remedy = f"choose from {board.pin_list(ports)}" if ports else "remove it or sonic.tx_pin"
        raise ValueError(f"{_KEY} = {board.pin_name(pins[_KEY])} reaches no free UART on {board.id}; {remedy}")
    return ports[pins[_KEY]]


def suggested_pin(board: Board, sonic_uart: int, pins: Mapping[str, int]) -> int | None:
    """A pin that can be `field.report_pin` beside `pins`."""
    return min(_ports(board, sonic_uart, pins).keys() - board.strapping, default=None)


def _ports(board: Board, sonic_uart: int, pins: Mapping[str, int]) -> dict[int, ReportPort]:
    """The port of each pin that can be used. A UART of its own is preferred."""
    used = {pin for key, pin in pins.items() if key != _KEY}
    own, ports = board.uarts[sonic_uart], {}
    if "sonic.tx_pin" not in pins:
        ports = dict.fromkeys(own.tx - used, ReportPort(sonic_uart, None))
        used.add(own.default_tx)
    for number, uart in board.uarts.items():
        for pin in uart.tx - used if number != sonic_uart else ():
            if spare := uart.rx - used - board.strapping - {pin}:
                ports[pin] = ReportPort(number, max(spare))
    return ports
