from collections.abc import Iterator

import numpy as np

from qea.bench.model.figures import HOUSEKEEPING_S
from qea.bench.trace import open_valves
from qea.bench.unattended.promise import Fault, Findings, Promise, Stage
from qea.bench.unattended.run import Run
from qea.devices.link import HOLD_PERIODS
from qea.harness.base import Ability, Harness
from qea.harness.events import Ask, RunPlan, Start
from qea.protocol.field import BENCH_LEASE_MS
from qea.station.boards import BOARDS

promise = Promise("lost_bench", "The valves shut when the bench falls silent")

_HOLD_S, _SIM_HOLD_S = 0.05, 0.01  # a chip may sleep in ticks of 10 ms, and an interpreter does not
_MOST_LOOKS = 200  # an emulator on a port may take a hundred times as long as the board that it plays


@promise.judge(Stage.TRIALS, Ability.MOVE_TIME, "the return to the station after a lost bench")
def returns_to_its_station(run: Run) -> Findings:
    """A test run must last for its lease, and then give way to the station."""
    ends_s = 1 + BENCH_LEASE_MS / 1000
    played = run.harness.play([Start(0, RunPlan(length_s=1)), Ask(ends_s - 0.1), Ask(ends_s + 1.1)])
    before, after = (event.answer for event in played if isinstance(event, Ask) and event.answer)
    if before.next_id == run.found.next_id:
        yield Fault(run.now, "the board ends a test run before its lease is up")
    if after.next_id != run.found.next_id or after.mode == "bench":
        yield Fault(run.now, "the board does not go back to its station when the bench has gone")


@promise.judge(Stage.CLOSED)
def valves_shut_unasked(run: Run) -> Findings:
    for reason in streaming_faults(run.harness, run.hold_shut):
        yield Fault(run.now, reason)


@promise.judge(Stage.CLOSED, Ability.HOST)
def samples_renew_the_lease(run: Run) -> Findings:
    """Only an emulated Pico can wait so long at no cost. `sim` ends with its bench, and an ESP32 waits awake."""
    link, device, station = run.harness.link, run.harness.device, run.station
    if not (device.has_chip and BOARDS[station.board].is_pico):
        return
    lease_s, calm = BENCH_LEASE_MS / 1000, np.zeros(1)
    link.begin(station.settings().parameters(0, 0), 2, station.sonic.rate_hz, hold_shut=True)
    for _ in range(2):
        link.stream(calm, calm, calm)
        device.sleep_until(device.now() + 0.7 * lease_s)
    if run.board.live().mode != "bench":
        yield Fault(run.now, "the board goes back to its station, though the bench is sending samples")
    device.sleep_until(device.now() + lease_s + 2 * HOUSEKEEPING_S)
    if run.board.live().mode == "bench":
        yield Fault(run.now, "the board does not go back to its station when the bench's samples have stopped")


def streaming_faults(harness: Harness, hold_shut: bool) -> Iterator[str]:
    """Send one updraft and no more. The valves must shut unasked, and the board must know what it has answered."""
    link, device, station = harness.link, harness.device, harness.station
    hold_s = _HOLD_S if device.has_chip else _SIM_HOLD_S
    link.begin(station.settings().parameters(0, 0), 2, HOLD_PERIODS / hold_s, hold_shut=hold_shut)
    reply = link.stream(np.array([station.sonic.max_w / 2]), np.zeros(1), np.zeros(1)).replies
    if reply.w_q[0] and not hold_shut and not open_valves(reply.levels, station.valves).any():
        yield "no valve opens any more after the test run"
    device.sleep_until(device.now() + 2 * hold_s)
    unasked = harness.levels()  # a request would wake a board that waits for ever
    sent_ms = link.status().uptime_ms
    for _ in range(_MOST_LOOKS):
        device.sleep_until(device.now() + 1.5 * hold_s)
        if link.status().uptime_ms - sent_ms > 1200 * hold_s:
            break
    else:
        yield "the board's uptime stands still"
    levels = [each for each in (unasked, link.status().levels) if each is not None]
    if open_valves(np.array(levels, np.uint8), station.valves).any():
        yield "a valve stays open after the bench's last sample"
    if link.replay():
        yield "the board has lost count of the samples that it has answered"
