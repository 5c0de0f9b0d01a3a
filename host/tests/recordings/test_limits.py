"""What is not read is named, and what is too large is refused."""

import gzip
import subprocess
import sys
import tracemalloc
from datetime import timedelta

import numpy as np
import pytest

from qea.errors import InputError
from qea.recordings import read_intervals
from support.recordings import PACKINGS, START, parquet, read, saved, toa5, tob1, wind, zipped


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"CDF\x01\0\0\0\0", "NetCDF.*to_parquet"),
        ("a.csv", gzip.compress(b"\x89HDF\r\n\x1a\n"), "NetCDF-4.*to_parquet"),
        ("a.csv", zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "xlsx.*as CSV"),
        ("a.slt", (wind(500).w * 100).astype("<i2").tobytes(), "SLT.*export"),
        ("a.csv", np.random.default_rng(0).bytes(4000), "binary data"),
        ("a.csv", zipped({"w.npy": saved(np.ones(9)), "u.npy": saved(np.ones(9))}), "npz"),
        ("a.csv", saved(np.array([{}, {}])), "pickled"),
        ("a.csv", b"<!DOCTYPE html><title>404</title>", "HTML"),
        ("a.csv", b"", "empty"),
        ("a.csv", toa5(wind(0)), "no records"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(save, name, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content, name))


def test_a_failed_checksum_is_refused(save):
    content = bytearray(gzip.compress(toa5(wind())))
    content[-6] ^= 1
    with pytest.raises(InputError, match="checksum"):
        read(save(bytes(content)))


def swollen(start, repeated):
    return gzip.compress(start) + gzip.compress(repeated * ((1 << 22) // len(repeated))) * 1000


def nested(content, times):
    return nested(gzip.compress(content), times - 1) if times else content


TOO_LARGE = {
    "a line is longer than the limit": lambda: b"w,u\n" + b"1" * (3 << 20),
    "columns, above the limit": lambda: b"w" + b",x" * 5000 + b"\n" + (b"1" + b",2" * 5000 + b"\n") * 3,
    "times its size": lambda: swollen(b"w,u\n", b"0.1,0.2\n"),
    "100 times its size": lambda: swollen(toa5(wind(3000)), b"\0"),
    "limit of 100 times": lambda: PACKINGS["zip"](b"w\n" + b"0\n" * (20 << 20)),
    "times over": lambda: nested(b"w\n1\n", 9),
    "unreadable lines in a row": lambda: toa5(wind(200)) + b"x\n" * 100_000,
    "no rows of numbers within": lambda: b"some words of a long book\n" * 200_000,
}
UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
from qea.cli import main
print([main(["inspect", "--rate", "10", path]) for path in sys.argv[1:]])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_limits_hold_and_ordinary_files_are_read_under_a_cap_of_1_gb(save):
    paths = [save(make(), f"{at}.dat") for at, make in enumerate(TOO_LARGE.values())]
    paths += [save(toa5(wind(3000))), save(parquet(wind(3000)), "wind.parquet")]
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == str([2] * len(TOO_LARGE) + [0, 0])
    errors = [line for line in done.stderr.splitlines() if not line.startswith("warning")]
    assert [message for message, error in zip(TOO_LARGE, errors, strict=True) if message not in error] == []


def test_memory_does_not_grow_with_the_recording(save):
    content = bytearray(tob1(wind(18_000)))
    seconds = np.frombuffer(content, "<u4", offset=len(content) - 18_000 * 28)[::7]
    paths = []
    for at in range(60):
        paths.append(save(bytes(content), f"{at}.dat"))
        seconds += 1800

    def peak(count):
        tracemalloc.start()
        try:
            starts = [interval.start for interval in read_intervals(paths[:count])]
            assert starts == [START + timedelta(minutes=30 * at) for at in range(count)]
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(60) < 1.1 * peak(20)
