"""A station that uses everything, and bugs that only a tower would show."""

from typing import NamedTuple

OPTIONS = {
    "tube": "field.tube_ml = 4.5\nfield.flow_l_min = 2.0\n",
    "tilt": "planar_fit = {b0 = 0.01, b1 = 0.05, b2 = -0.02}\n",
    "vent": "valves.vent_pin = 6\n",
    "marker": "valves.marker_pin = 7\n",
    "banks": "field.bank_pin = 8\n",
    "swap": "field.swap_every = 2\n",
    "enable": "field.enable_pin = 9\n",
    "led": "field.led_pin = 25\n",
}
TOWER = "".join(OPTIONS.values())


class Bug(NamedTuple):
    change: tuple[str, str, str]
    promise: str | None
    """None for a crash."""
    reason: str
    seen_by_a_board: bool = True
    """Whether the short script finds it, which a board plays to itself."""


BUGS = {
    "reversed": Bug(
        ("field.py", "valves.enable(recorder.swapped())", "valves.enable(not recorder.swapped())"),
        "valves",
        "(an updraft, so the up valve should be open, but the down|a downdraft, so the down .* but the up) valve is",
    ),
    "no interval ends": Bug(
        ("field.py", "(whole or f[QUIET] or mode == MANUAL)", "mode == MANUAL"),
        "intervals",
        "an interval should end now, but .* only 0",
    ),
    "silence leaves a valve open": Bug(
        ("sampler.py", "        post(f, ptr32(decisions), REST, _NO_SAMPLE, now)\n", ""),
        "silence",
        "the sonic is silent, so no valve should be open",
    ),
    "gaps go unreported": Bug(
        ("sampler.py", "(f[f[BLAME]] + gaps)", "f[f[BLAME]]"), "records", "missing is 0 and should be"
    ),
    "half the delay": Bug(
        (
            "outputs.py",
            "            if age < DELAY_US:",
            "            age += DELAY_US // 2\n            if age < DELAY_US:",
        ),
        "timing",
        "63.5 ms too early; .* for the tube's delay",
    ),
    "the swap is ignored": Bug(
        ("valves.py", "    _assign(NEITHER, VENT_LEVEL)\n", "    swap = False\n    _assign(NEITHER, VENT_LEVEL)\n"),
        "swap",
        "the channels are swapped",
    ),
    "one bank": Bug(("panel.py", "_bank(number)", "_bank(0)"), "bank", "the bank output stays low", False),
    "up and down counted the other way": Bug(
        ("recorder.py", "[n, n_up, n_down, f[GAPS]", "[n, n_down, n_up, f[GAPS]"), "records", "n_up is"
    ),
    "a misspelt attribute": Bug(
        ("recorder.py", "BANK * panel.bank", "BANK * panel.bnak"), None, "crashed: AttributeError.*bnak"
    ),
    "each write starts the file again": Bug(
        ("store.py", '"wb" if fresh else "ab"', '"wb"'), "records", "the board ends up with only"
    ),
    "any checksum will do": Bug(
        ("sonics/sentence.py", "if byte == p[EXPECT]:", "if byte >= 0:"), "faults", "a bad checksum must collect no air"
    ),
    "the enable input is ignored": Bug(
        ("panel.py", "    return _enabled\n", "    return True\n"), "enable", "so no valve should be open"
    ),
    "the manual mode lasts twice as long": Bug(
        ("field.py", "now_ms() & TICKS_MASK, duration_ms", "now_ms() & TICKS_MASK, 2 * duration_ms"),
        "manual",
        "the manual mode has ended",
    ),
    "a flag is ignored": Bug(
        ("sonics/gill_windmaster.py", "fault = FAULT_STATUS", "fault = 0"), "faults", "a sample that the sonic flags"
    ),
    "a start forgets the parameters": Bug(
        ("recorder.py", "newest[NEXT_OFFSET_FIELD], newest[NEXT_SIGMA_FIELD], 0", "W_BIAS, INITIAL_SIGMA, 0"),
        "records",
        "offset is 0.0",
    ),
    "power alone does not start it": Bug(
        ("app.py", "    field.resume()\n", ""), "records", "after the restart, record", False
    ),
    "the station's own interval is halved": Bug(
        ("recorder.py", "= INTERVAL_MS, LEAST_SAMPLES", "= INTERVAL_MS // 2, LEAST_SAMPLES"), "records", "end is", False
    ),
    "the watchdog starves": Bug(
        ("field.py", "    board.feed_watchdog()\n    recorder.clock", "    recorder.clock"),
        None,
        "watchdog was not fed",
    ),
    "the LED stays dark": Bug(("field.py", "panel.light(_lit)", "panel.light(0)"), "led", "the LED", False),
}
