"""`qea flux` on a year of records and a laboratory's table, in turns with the latest release, under a memory cap.

The release is unpacked from the repository's history, and both read the same files. Each run is a fresh process whose
address space is capped at 1 GB, so this needs Linux. Times are the least processor time of the rounds.
"""

import argparse
import csv
import os
import resource
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[2] / "host" / "tests"))

from support.release import unpack_release

ROOT = Path(__file__).parents[2]
RELEASE = "cfa50d6"
TARGET = 0.5  # of the release's time
CAP_BYTES = 10**9
HALF_HOUR = timedelta(minutes=30)
SAMPLE = ROOT / "fixtures" / "formats" / "flash-v1" / "records.csv"
COMMAND = ["flux", "records.csv", "lab.csv", "--dry", "--pressure", "100", "--site-timezone", "UTC"]
OUTPUTS = {"--out": ["--out", "out"], "--json": ["--json"]}


def write_days(folder: Path, days: int) -> None:
    """Half-hourly records, and three gases in three reservoirs for each."""
    starts = [datetime(2024, 1, 1, tzinfo=UTC) + index * HALF_HOUR for index in range(48 * days)]
    sample = max(csv.DictReader(SAMPLE.read_text().splitlines()), key=lambda row: int(row["n"]))
    with (folder / "records.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(sample))
        writer.writeheader()
        for at, start in enumerate(starts, 1):
            times = {"start": f"{start:%FT%TZ}", "end": f"{start + HALF_HOUR:%FT%TZ}"}
            writer.writerow(sample | times | {"id": at, "clock_set": 1, "complete": 1})
    gases = {"co2_{}_ppm": 410, "h2o_{}_ppt": 12, "ch4_{}_ppb": 2000}
    names = [name.format(side) for name in gases for side in ("up", "down", "vent")]
    values = np.random.default_rng(0).normal(np.repeat(list(gases.values()), 3), 0.3, (len(starts), len(names)))
    rows = [[start.isoformat(), *map(str, row)] for start, row in zip(starts, values.round(3), strict=True)]
    (folder / "lab.csv").write_text("\n".join(map(",".join, [["start", *names], *rows])))


def measure(tree: Path, folder: Path, words: list[str]) -> tuple[float, float]:
    """The seconds and the MiB of a run of that tree's package. One that fails ends the benchmark."""
    process = subprocess.Popen(
        [sys.executable, "-m", "qea", *COMMAND, *words],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(tree / "host")},
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{tree} did not run within the cap of 1 GB: MISSED")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365, help="default: 365")
    parser.add_argument("--rounds", type=int, default=3, help="default: 3")
    args, missed = parser.parse_args(), False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack_release(folder / RELEASE, RELEASE)
        write_days(folder, args.days)
        for output, words in OUTPUTS.items():
            rounds = [[measure(tree, folder, words) for tree in (folder / RELEASE, ROOT)] for _ in range(args.rounds)]
            (before, _), (today, memory) = map(min, zip(*rounds, strict=True))
            missed |= today > TARGET * before
            print(
                f"{48 * args.days} records with {output}: {today:.1f} s and {memory:.0f} MiB, "
                f"against {RELEASE}'s {before:.1f} s: {today / before:.2f}",
                flush=True,
            )
        if len((folder / "out" / "fluxnet.csv").read_text().splitlines()) != 48 * args.days + 1:
            raise SystemExit("fluxnet.csv lacks rows")
    print(f"target: at most {TARGET}{', MISSED' if missed else ''}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
