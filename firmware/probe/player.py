"""The sonic's sentences and the levels of the enable line, each played at its time by a timer."""

import rp2
from machine import UART, Pin, Timer
from micropython import const

from probe import programs, stamper
from qea.protocol.probe import CLOCK_HZ, ENABLE_PIN, MOST_STEPS, SONIC_PIN, SYNC_PIN, TIME_MASK

_NEVER = const(TIME_MASK >> 1)
_HEAD_START_US = const(175)  # from the timer to the first start bit
_LONGEST_SENTENCE = const(512)

_steps: list[tuple[int, int, bytes]] = []  # when; the bytes before the deciding one, or the level; the sentence
_timer = Timer(-1)
_follower = rp2.StateMachine(1)
_enable = Pin(ENABLE_PIN)
_uart: UART
_sync = 0


def start(baud: int) -> None:
    global _uart, _sync
    _uart = UART(0, baud, tx=Pin(SONIC_PIN), txbuf=_LONGEST_SENTENCE)
    _follower.init(programs.follow_bytes, out_base=Pin(SYNC_PIN))
    _follower.put(CLOCK_HZ // baud * 19 // 2)
    _follower.active(1)
    _sync = 0


def stop() -> None:
    _steps.clear()
    _follower.active(0)


def add(time: int, value: int, sentence: bytes) -> bool:
    """Queue a sentence, or without one a level, behind all others. Returns whether there was room."""
    if len(_steps) >= MOST_STEPS:
        return False
    _steps.append((time, value, sentence))
    if len(_steps) == 1:
        _wake_after(1)  # only the timer takes steps from the queue
    return True


def idle_us() -> int:
    """How long it is until the next step."""
    for time, _, _ in _steps:
        return ((time - _HEAD_START_US - stamper.now() + _NEVER) & TIME_MASK) - _NEVER
    return _NEVER


def _play_due(timer: Timer) -> None:
    global _sync
    while (wait_us := idle_us()) <= 0:
        _, value, sentence = _steps.pop(0)
        if not sentence:
            _enable(value)
            continue
        if value:
            _follower.put(value - 1 | _sync << 16)
        _sync ^= 1
        _follower.put(len(sentence) - value - 1 | _sync << 16)
        _uart.write(sentence)
    if _steps:
        _wake_after(wait_us)


def _wake_after(wait_us: int) -> None:
    _timer.init(mode=Timer.ONE_SHOT, period=wait_us, tick_hz=1_000_000, callback=_play_due)  # type: ignore[call-overload]
