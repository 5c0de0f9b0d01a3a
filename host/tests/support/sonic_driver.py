"""Runs on MicroPython. For each module named on stdin, feeds it the file `in`, heap locked, and writes `out`."""

import sys
from array import array

import micropython

CHUNK = 1024
RESULTS = 8


def run(feed, slots, noise):
    """`out` gets a row of offset, event and results for each event but noise. Returns the count of noise."""
    p = array("i", [0] * (slots + 8))
    data = bytearray(CHUNK)
    rows = array("i", [0] * (CHUNK * (2 + RESULTS)))
    start = noisy = 0
    with open("in", "rb") as source, open("out", "wb") as sink:
        while length := source.readinto(data):
            used = 0
            micropython.heap_lock()
            try:
                for index in range(length):
                    event = feed(p, data[index])
                    if event == noise:
                        noisy += 1
                    elif event:
                        rows[used] = start + index
                        rows[used + 1] = event
                        for slot in range(RESULTS):
                            rows[used + 2 + slot] = p[slot]
                        used += 2 + RESULTS
            finally:
                micropython.heap_unlock()
            assert min(p) >= 0 and max(p) < 1 << 30 and not any(p[slots:]), p
            sink.write(rows[:used])
            start += length
    return noisy


while words := sys.stdin.readline().split():
    print(run(__import__(words[0]).feed, int(words[1]), int(words[2])))
