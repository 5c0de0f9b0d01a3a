"""Getting a board's firmware to answer again, by the gentlest means that works."""

import time
from collections.abc import Callable
from typing import Literal

from qea.devices.probe import Heard, hail
from qea.devices.serial_board import SerialBoard
from qea.errors import FirmwareError, RigError, warn
from qea.protocol.messages import Identity

Remedy = Literal["Ctrl-C", "reset", "power cycle"]

ANSWER_S = 10.0
START_S = 60.0  # a served emulator on a busy computer needs most of this; a board that answers ends the wait


def recover(board: SerialBoard, *, answer_s: float = ANSWER_S, start_s: float = START_S) -> Remedy | None:
    """Shake hands, which shuts the valves, and return what it took: nothing, Ctrl-C, a reset or a power cycle.

    A running board has `answer_s` to answer, and a restarted one `start_s`.
    """
    heard = _listen(board, answer_s)
    if isinstance(heard.answer, Identity):
        return None
    remedies: dict[Remedy, Callable[[], None]] = {
        "Ctrl-C": lambda: board.reset(answer_s),
        "reset": lambda: board.hard_reset(answer_s),
    }
    if board.claim.address.power_cycle:
        remedies["power cycle"] = board.cycle_power
    symptom = _symptom(heard)
    for remedy, apply in remedies.items():
        warn(f"{board.name}: {symptom}; trying {remedy if remedy == 'Ctrl-C' else f'a {remedy}'}")
        try:
            apply()
            heard = _listen(board, start_s)
        except RigError as error:
            symptom = str(error).removeprefix(f"{board.name}: ")
            continue
        if isinstance(heard.answer, Identity):
            return remedy
        symptom = _symptom(heard)
    _require_no_crash(board, heard)
    last_resort = "check its cable and power" if "power cycle" in remedies else "replug it, or give it a power_cycle"
    advice = "run `qea flash`" if heard.answer else last_resort
    raise RigError(f"{board.name}: {symptom} (tried {', '.join(remedies)}); {advice}")


def await_start(board: SerialBoard, start_s: float = START_S) -> None:
    """Wait for the firmware of a board that has just been restarted, and follow its port if that moves."""
    heard = _listen(board, start_s)
    if not isinstance(heard.answer, Identity):
        _require_no_crash(board, heard)
        raise RigError(f"{board.name}: {_symptom(heard)} after the restart")


def _listen(board: SerialBoard, timeout_s: float) -> Heard:
    deadline = time.monotonic() + timeout_s
    while (left_s := deadline - time.monotonic()) > 0:
        try:
            return hail(board.port, left_s)
        except OSError:  # a resetting board takes its USB port away
            time.sleep(0.1)
            try:
                board.reconnect(left_s)
            except RigError:
                break
    return Heard(None, "")


def _symptom(heard: Heard) -> str:
    return "MicroPython is at its prompt, and no firmware runs" if heard.answer else "the board does not answer"


def _require_no_crash(board: SerialBoard, heard: Heard) -> None:
    if traceback := heard.traceback:
        raise FirmwareError(f"{board.name}: the firmware crashes at start: {traceback.splitlines()[-1]}", traceback)
