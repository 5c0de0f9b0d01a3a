"""A station that uses everything, and bugs that only a tower would show."""

from typing import NamedTuple

from support import bugs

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
PARTS = 'sonic.tx_pin = 0\nfield.rtc = "ds3231"\nfield.sda_pin = 10\nfield.scl_pin = 11\nfield.report_pin = 4\n'
INSTRUMENT = """quantizer.interval_s = 30
field.blank_every = 3
field.triggered = true
field.flush_s = 2
output = [{name = "pump", pin = 12, on = [[0, 20]]}]
input = [{name = "flow", pin = 26, range = [1, 2]}]
"""


class Bug(NamedTuple):
    change: bugs.Change
    promise: str
    reason: str
    seen_by_a_board: bool = True
    """Whether the short script finds it, which a board plays to itself."""


BUGS = {
    "reversed": Bug(
        bugs.argument("station/modes.py:signal", "valves.enable", 0, "not OLD"),
        "valves",
        "(an updraft, so the up valve should be open, but the down|a downdraft, so the down .* but the up) valve is",
    ),
    "no interval ends": Bug(
        bugs.body("station/loop.py:_can_end_interval", "return modes.mode == MANUAL"),
        "intervals",
        "an interval should end now, but .* only 0",
    ),
    "silence leaves a valve open": Bug(
        bugs.without_call("station/sampler.py:watch_for_silence", "schedule"),
        "silence",
        "the sonic is silent, so no valve should be open",
    ),
    "gaps go unreported": Bug(
        bugs.without_assignment("station/gaps.py:count_gaps", "arrival[count]"), "records", "missing is 0 and should be"
    ),
    "half the delay": Bug(
        bugs.assigned("station/outputs.py:schedule", "queue[at + _TIME]", "(OLD - DELAY_US // 2) & TICKS_MASK"),
        "timing",
        "63.5 ms too early; .* for the tube's delay",
    ),
    "it talks to nobody": Bug(
        bugs.assigned("station/outputs.py:reset", "output_words[REPLYING]", "1"), "runs", "replies to samples unasked"
    ),
    "the swap is ignored": Bug(
        bugs.first("station/valves.py:enable", "swap = False"), "swap", "the channels are swapped"
    ),
    "one bank": Bug(
        bugs.argument("station/panel.py:select_bank", "_bank", 0, "0"),
        "bank",
        "the bank output stays low",
        seen_by_a_board=False,
    ),
    "up and down counted the other way": Bug(
        bugs.replaced(
            "station/recorder.py:Recorder.write",
            "statistics.summary()",
            "[OLD[at] for at in (0, 1, 2, 3, 5, 4, 6, 7, 8)]",
        ),
        "records",
        "n_up is",
    ),
    "a misspelt attribute": Bug(
        bugs.replaced("station/recorder.py:Recorder.close", "panel.bank", "panel.bnak"),
        "runs",
        "crashed: AttributeError.*bnak",
    ),
    "each write starts the file again": Bug(
        bugs.argument("station/store.py:Store._write", "open", 1, "'wb'"), "records", "the board ends up with only"
    ),
    "any checksum will do": Bug(
        bugs.first("sonics/sentence.py:check_last_byte", "byte = parser[EXPECT]"),
        "faults",
        "a bad checksum must collect no air",
    ),
    "the enable input is ignored": Bug(
        bugs.result("station/panel.py:enabled", "True"), "enable", "so no valve should be open"
    ),
    "the manual mode lasts twice as long": Bug(
        bugs.first("station/modes.py:hold", "duration_ms *= 2"), "manual", "the manual mode has ended"
    ),
    "a flag is ignored": Bug(
        bugs.replaced("sonics/gill_windmaster.py:feed", "FAULT_STATUS", "0"), "faults", "a sample that the sonic flags"
    ),
    "a start forgets the parameters": Bug(
        bugs.assigned("station/recorder.py:Recorder.load", "self._parameters", "0, INITIAL_SIGMA, False"),
        "records",
        "offset is 0 and should be 0.29",
    ),
    "power alone does not start it": Bug(
        bugs.without_call("station/startup.py:sample", "modes.signal"),
        "records",
        "after the restart, record",
        seen_by_a_board=False,
    ),
    "the station's own interval is halved": Bug(
        bugs.imported_constant("station/recorder.py", "INTERVAL_MS", "OLD // 2"),
        "records",
        "end is",
        seen_by_a_board=False,
    ),
    "the watchdog starves": Bug(
        bugs.without_call("station/loop.py:_housekeeping", "waiting.feed_watchdog"), "runs", "watchdog was not fed"
    ),
    "Ctrl-C loses the running interval": Bug(
        bugs.without_call("station/recorder.py:Recorder.salvage", "self.close"),
        "records",
        "in record",
        seen_by_a_board=False,
    ),
    "a bench that has gone keeps the board": Bug(
        bugs.without_call("link/lease.py:watch", "heap.unlocked"),
        "lost_bench",
        "does not go back to its station",
        seen_by_a_board=False,
    ),
    "the last streamed valve stays open": Bug(
        bugs.without_call("link/receiver.py:step", "valves.shut"),
        "lost_bench",
        "a valve stays open",
        seen_by_a_board=False,
    ),
    "a check leaves the valves held shut": Bug(
        bugs.argument("link/trial.py:end", "_hold_outputs", 0, "True"),
        "lost_bench",
        "no valve opens",
        seen_by_a_board=False,
    ),
    "a check spoils the station's offset": Bug(
        bugs.replaced("method/statistics.py:parameters", "W_BIAS", "0"),
        "left_as_found",
        "the station's offset",
        seen_by_a_board=False,
    ),
    "any request's checksum will do": Bug(
        bugs.replaced("link/receiver.py:_receive", "kind == _REQUEST and crc == 0", "kind == _REQUEST"),
        "requests",
        "acts on a request with a wrong checksum",
    ),
    "any sample's checksum will do": Bug(
        bugs.replaced(
            "link/receiver.py:_receive",
            "kind == _SAMPLE and crc == 0 and symbols[0] == link[_NEXT] & 31 and link[_HOLD_US] != 0",
            "kind == _SAMPLE and symbols[0] == link[_NEXT] & 31 and link[_HOLD_US] != 0",
        ),
        "requests",
        "acts on a sample with a wrong checksum",
    ),
    "a damaged request goes uncounted": Bug(
        bugs.without_assignment("link/receiver.py:_receive", "link[_DROPPED]"), "requests", "miscounts the requests"
    ),
    "a repeated request is carried out twice": Bug(
        bugs.without_assignment("link/session.py:handle", "_number"), "requests", "acts again"
    ),
    "an old request is carried out": Bug(
        bugs.replaced("link/session.py:handle", "ahead >= 0x8000", "False"), "requests", "a later one has overtaken"
    ),
    "a stranger's request is carried out": Bug(
        bugs.replaced("link/session.py:handle", "kind != HELLO", "False"), "requests", "has not greeted it"
    ),
    "the valves can be worked by hand under a bench": Bug(
        bugs.replaced("link/requests.py:_valves", "modes.mode in modes.BENCH_MODES", "False"),
        "requests",
        "while a bench has them",
    ),
    "Ctrl-C leaves a valve open": Bug(
        bugs.without_call("station/startup.py:sample", "valves.disable"),
        "valves",
        "stays open after Ctrl-C",
        seen_by_a_board=False,
    ),
    "ids have only sixteen bits": Bug(
        bugs.result("link/fetching.py:word", "OLD & ~0xFF0000"), "requests", "for those from 65536 on"
    ),
    "ids have only eight bits": Bug(
        bugs.result("link/fetching.py:word", "OLD & ~0xFF00"), "requests", "for those from 256 on"
    ),
    "an interval with no temperature ends in a crash": Bug(
        bugs.first(
            "method/moments.py:record_fields", "if usable_count():\n    1 // sum(_sums[_TS_COUNT : _TS_COUNT + 3])"
        ),
        "runs",
        "ZeroDivisionError",
        seen_by_a_board=False,
    ),
    "the station file is not found": Bug(
        bugs.replaced("link/requests.py:_station_file", "sys.path[0]", "sys.path[1]"), "requests", "its station file"
    ),
    "a check's restart loses the station's place": Bug(
        bugs.without_call("link/trial.py:end", "modes.recorder.load"),
        "left_as_found",
        "has gone back",
        seen_by_a_board=False,
    ),
    "an unknown request seems done": Bug(
        bugs.replaced("link/session.py:handle", "[UNKNOWN_REQUEST]", "[]"), "requests", "does not refuse"
    ),
    "a record out of nothing": Bug(
        bugs.result("station/store.py:Store.fetch_into", "1"), "requests", "though it has none"
    ),
    "a check's air counts as the station's": Bug(
        bugs.without_assignment("link/requests.py:_test", "station.mixed"),
        "left_as_found",
        "has let air",
        seen_by_a_board=False,
    ),
    "it goes on replying after a bench has listened": Bug(
        bugs.without_call("station/sampler.py:start", "outputs.reset"), "runs", "replies to samples unasked"
    ),
    "a sentence that is held up counts as missing": Bug(
        bugs.without_assignment("station/gaps.py:_follow_beat", "arrival[GAPS]"),
        "records",
        "missing is",
        seen_by_a_board=False,
    ),
    "the beat follows each sentence's jitter": Bug(
        bugs.replaced("station/gaps.py:_follow_beat", "early < 0 - drift", "False"),
        "records",
        "missing is",
        seen_by_a_board=False,
    ),
    "a downdraft saturates unseen": Bug(
        bugs.without_assignment("method/quantizer.py:diffuse", "interval[SATURATED]", which=1),
        "records",
        "saturated is False",
        seen_by_a_board=False,
    ),
    "a refused record goes uncounted": Bug(
        bugs.without_assignment("station/store.py:Store.append", "self.failures", which=1),
        "storage",
        "the board counts 0",
        seen_by_a_board=False,
    ),
    "a refused record ends all storing": Bug(
        bugs.first("station/store.py:Store.append", "if self.failures:\n    self._writable = False"),
        "storage",
        "the board counts 2",
        seen_by_a_board=False,
    ),
    "an unreadable file hides the later records": Bug(
        bugs.replaced("station/store.py:Store._read", "return False", "self._folder = 'gone'"),
        "storage",
        "whose file cannot be read",
        seen_by_a_board=False,
    ),
    "each record takes a file": Bug(
        bugs.without_assignment("station/store.py:Store._write", "self._appendable"),
        "storage",
        "the records lie in",
        seen_by_a_board=False,
    ),
    "the bank cannot be chosen by hand": Bug(
        bugs.without_call("station/modes.py:hold", "panel.select_bank"), "bank", "held by hand", seen_by_a_board=False
    ),
    "a fast sonic goes unnoticed": Bug(
        bugs.replaced("station/sampler.py:rate_is_wrong", "abs", "int"),
        "records",
        "at 25 Hz, and its record is not marked",
        seen_by_a_board=False,
    ),
    "the LED stays dark": Bug(
        bugs.argument("station/loop.py:_housekeeping", "panel.light", 0, "0"), "led", "the LED", seen_by_a_board=False
    ),
}
