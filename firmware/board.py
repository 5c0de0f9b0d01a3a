"""What a station needs of its chip besides pins: the sonic's UART, time, sleep and a watchdog."""

import select
import sys
import time

import machine

from field_config import BAUD, FIXED_UART_PINS, RP2, RX_PIN, UART_BASE, UART_ID, WATCHDOG_MS
from ticks import ticks_ms, ticks_us

now_us = stopwatch_us = ticks_us
now_ms = ticks_ms
serial_number = machine.unique_id

if RP2:
    machine.Pin(RX_PIN, machine.Pin.IN, machine.Pin.PULL_UP)  # an unplugged line then rests, and picks up no noise
if FIXED_UART_PINS:
    sonic = machine.UART(UART_ID, BAUD, rxbuf=512)
else:
    sonic = machine.UART(UART_ID, BAUD, rx=machine.Pin(RX_PIN), rxbuf=512)

_sonic_only = select.poll()
_sonic_only.register(sonic, select.POLLIN)
_with_host = select.poll()
_with_host.register(sonic, select.POLLIN)
_with_host.register(sys.stdin, select.POLLIN)
_watchdog: machine.WDT


def sleep(timeout_us: int, for_host: bool) -> bool:
    """Sleep until the sonic, or else the host, has sent a byte, and say whether it was the host. No allocation."""
    for ready in (_with_host if for_host else _sonic_only).ipoll((timeout_us + 999) // 1000):
        if ready[0] is not sonic:
            return True
    return False


def pause(most_us: int) -> None:
    """Let up to that much time pass, whatever arrives."""
    if most_us > 2000:
        time.sleep_ms(most_us // 1000 - 1)


def loop_back(on: bool) -> bool:
    """Have the UART hear what it sends, in place of its pin. Returns whether this chip can."""
    if RP2:
        alias = 0x2000 if on else 0x3000  # these set and clear bits
        machine.mem32[(UART_BASE << 2) + alias + 0x30] = 0x80  # LBE in UARTCR (RP2040 datasheet, 4.2.8)
    return bool(RP2)


def start_watchdog() -> None:
    global _watchdog
    _watchdog = machine.WDT(timeout=WATCHDOG_MS)


def feed_watchdog() -> None:
    _watchdog.feed()


# A poll object allocates when it is first used.
sleep(0, False)
sleep(0, True)
