"""Valve latency at the pins of an emulated board, for input that drifts through every phase of the board's clock.

`pytest -s` shows the figures.
"""

from dataclasses import dataclass

import numpy as np

from qea.devices.link import Link
from qea.logbook.board import FieldBoard
from qea.sonics.delay import delay_budget
from support.field import sentences

TICK_S = 0.01  # FreeRTOS's on an ESP32, and a multiple of every other chip's


@dataclass
class Latencies:
    pins_us: np.ndarray
    recorded_us: int
    """The worst, in the board's own record."""
    recorded_late: int


def reversals(count):
    return 5.0 * (-1) ** np.arange(count)


def from_the_sonic(device, site, count, meanwhile=lambda board: None):
    """Every sentence reverses the valves. `meanwhile` is called again and again while they are on their way."""
    chip, sonic, sent = device.pico, site.sonic, sentences(site, reversals(count))
    board = FieldBoard(Link(device))
    record_id, start, period = board.live().next_id, chip.now + 0.1, 1 / sonic.rate_hz + TICK_S / count
    chip.edges.clear()
    due = delay_budget(site).queue_ms / 1000 + np.array([
        chip.send_serial(sonic.rx_pin, sentence, sonic.baud, start + index * period)[sent.accept_at[index]]
        for index, sentence in enumerate(sent.sentences)
    ])  # fmt: skip
    chip.run_to(due[0])  # a board cannot keep time free for a sonic that it has not heard yet
    while chip.now < due[-1]:
        meanwhile(board)
        chip.run_for(0.013)
    chip.run_to(due[-1] + TICK_S + 0.002)
    valves = [site.valves.up_pin, site.valves.down_pin]
    opened = [edge for edge in chip.edges if edge.level and edge.pin in valves]
    assert [edge.pin for edge in opened] == valves * (count // 2)
    board.open_valves([], 0.01)  # this ends the interval
    record = next(board.records(record_id))
    pins_us = 1e6 * (np.array([edge.time for edge in opened]) - due)
    way = "through a tube" if delay_budget(site).queue_ms else "from the sonic"
    print(f"{site.board} {way}: {pins_us.min():.1f} to {pins_us.max():.1f} us, recorded as {record.max_latency_us}")
    return Latencies(pins_us, record.max_latency_us, record.late)


def from_the_host(device, site, count):
    """Each sample's microseconds from the end of its frame to its last edge."""
    link, settings, latencies = Link(device), site.settings(), []
    link.begin(settings.parameters(0, settings.initial_sigma_w), 10, site.sonic.rate_hz)
    start = device.now() + 2 * TICK_S
    for index, w in enumerate(reversals(count)):
        device.sleep_until(start + index * (2 + 1 / count) * TICK_S)
        link.stream(np.array([w]))
        latencies.append(device.observe(1).latency_us[0])
    link.end()
    print(f"{site.board} from the host: {min(latencies):.1f} to {max(latencies):.1f} us")
    return np.array(latencies)
