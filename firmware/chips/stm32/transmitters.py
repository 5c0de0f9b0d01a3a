"""A pyboard's UARTs have fixed pins, and a write waits until its bytes have left."""

import machine

from chips.board import sonic
from config import HAS_REPORT_UART, REPORT_BAUD, REPORT_UART

PIECE = 1

to_sonic = sonic
to_logger = machine.UART(REPORT_UART, REPORT_BAUD) if HAS_REPORT_UART else sonic
