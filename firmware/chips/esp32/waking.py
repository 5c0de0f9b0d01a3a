"""An ESP32 sleeps in `select.poll` until FreeRTOS's next tick, up to 10 ms away, whatever a UART receives meanwhile.

Only an interrupt that has a Python handler ends the sleep sooner (ports/esp32/mpconfigport.h in MicroPython).
"""

import machine

from chips.peripherals import TIMER_ID

_timer = machine.Timer(TIMER_ID)  # the countdown of maintenance uses it too, but never while the board samples
_sonic: machine.UART | None = None


def start(sonic: machine.UART) -> None:
    global _sonic
    _sonic = sonic
    sonic.irq(_wake, machine.UART.IRQ_RX)


def stop() -> None:
    if _sonic:
        _sonic.irq(
            None
        )  # before MicroPython 1.27 the handler's task outlives a soft reset, and then reads freed memory
    _timer.deinit()


def after(timeout_us: int) -> int:
    timeout_ms = timeout_us // 1000
    if timeout_ms < 2:
        return 0
    _timer.init(mode=machine.Timer.ONE_SHOT, period=timeout_ms, callback=_wake)
    return timeout_ms - 1  # the poll starts after the timer, and its time must be up when the timer wakes it


def _wake(source: object) -> None:
    pass
