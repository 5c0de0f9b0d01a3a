"""What the default `qea check` costs, and whether it fails firmware that is right.

It takes turns with the check of the latest release, which is unpacked from the repository's history. Then it runs with
the other cores busy, and on random stations. A count of 0 leaves a part out.
"""

import argparse
import json
import os
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from random_stations import random_station

from qea.station.boards import BOARDS
from qea.station.template import stored_text

sys.path.append(str(Path(__file__).resolve().parents[2] / "host" / "tests"))

from support.release import unpack_release

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "cfa50d6"
TIME_TARGET = 2
# The streamed phase gets a few samples, and on `sim` no limit that this computer's load could break.
OPTIONS = {"sim": ["--samples", "2000", "--max-latency-us", "2e5"], "pico-emu": ["--samples", "40"]}
EMULATED_BOARDS = ["RPI_PICO", "RPI_PICO_W", "RPI_PICO2"]


class Checked(NamedTuple):
    wall_s: float
    processor_s: float
    """Of the command and of its interpreters together."""
    result: dict[str, Any]


def check(tree: Path, *options: str) -> Checked:
    variables = os.environ | {"PYTHONPATH": str(tree / "host")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # or both sides would mostly be timed compiling
    started, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(
        [sys.executable, "-m", "qea", "check", "--json", *options], env=variables, capture_output=True
    )
    processor_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
    return Checked(time.perf_counter() - started, processor_s, json.loads(done.stdout))


def time_ratio(rounds: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder), RELEASE)
        pairs = [(check(Path(folder)), check(ROOT)) for _ in range(rounds + 1)][1:]  # at first, Python compiles
    if any(each.result["verdict"] != "pass" for pair in pairs for each in pair):
        sys.exit("a check did not pass, so its time means nothing")
    ratios = {}
    for clock in ("wall_s", "processor_s"):
        before, today = (statistics.median(getattr(pair[side], clock) for pair in pairs) for side in (0, 1))
        ratios[clock] = today / before
        print(
            f"{clock.removesuffix('_s')} time: {today:.2f} s against {RELEASE}'s {before:.2f} s: {today / before:.2f}"
        )
    print(f"medians of {rounds} rounds on {os.cpu_count()} cores; the target for wall time is {TIME_TARGET}")
    return ratios["wall_s"]


def alarms_while_busy(runs: int) -> int:
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(max(1, (os.cpu_count() or 2) - 1))]
    try:
        alarms = sum(check(ROOT).result["verdict"] != "pass" for _ in range(runs))
    finally:
        for other in others:
            other.kill()
            other.wait()
    print(f"false alarms: {alarms} in {runs} runs, with the other cores busy; target 0")
    return alarms


def alarms_of_stations(count: int, device: str, seed: int) -> int:
    """Each station follows from the seed and its own number, so one that fails can be drawn again."""
    alarms, boards = 0, list(BOARDS) if device == "sim" else EMULATED_BOARDS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "station.toml")
        for number in range(count):
            text = stored_text(random_station(random.Random(f"{seed} {device} {number}"), boards))
            path.write_text(text, encoding="utf-8")
            result = check(ROOT, "--station", str(path), "--device", device, *OPTIONS[device]).result
            if result["verdict"] != "pass":
                alarms += 1
                print(f"station {number}: {result.get('message') or result['failures']}\n{text}", flush=True)
    print(f"false alarms: {alarms} in {count} random stations on {device}, seed {seed}; target 0")
    return alarms


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7, help="of the two checks, side by side")
    parser.add_argument("--busy", type=int, default=50, help="checks with the other cores busy")
    parser.add_argument("--stations", type=int, default=200, help="random ones on sim")
    parser.add_argument("--emulated", type=int, default=20, help="random ones on the emulated Picos, at minutes each")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="default: a fresh one")
    args = parser.parse_args()
    too_slow = bool(args.rounds) and time_ratio(args.rounds) > TIME_TARGET
    alarms = alarms_while_busy(args.busy) if args.busy else 0
    for device, count in (("sim", args.stations), ("pico-emu", args.emulated)):
        if count:
            alarms += alarms_of_stations(count, device, args.seed)
    return int(too_slow or alarms > 0)


if __name__ == "__main__":
    sys.exit(main())
