"""The serial outputs: to the sonic, and to the tower's logger."""

import machine

from chips.board import sonic
from config import HAS_REPORT_UART, REPORT_BAUD, REPORT_PIN, REPORT_RX_PIN, REPORT_UART

PIECE = 32  # bytes that an idle UART takes without a wait

to_sonic = to_logger = sonic
if HAS_REPORT_UART:
    machine.Pin(REPORT_RX_PIN, machine.Pin.IN, machine.Pin.PULL_UP)  # so that it hears no noise
    to_logger = machine.UART(REPORT_UART, REPORT_BAUD, tx=machine.Pin(REPORT_PIN), rx=machine.Pin(REPORT_RX_PIN))
