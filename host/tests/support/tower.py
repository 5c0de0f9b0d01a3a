"""A made-up tower: turbulent wind, and scalars that go with it, written as CSV files."""

from datetime import datetime

import numpy as np

START = datetime(2024, 6, 1)
RATE = 10


def red_noise(random, n):
    """Unit variance, and a memory of about half a second."""
    kernel = 0.8 ** np.arange(40)
    return np.convolve(random.standard_normal(n + 39), kernel / np.linalg.norm(kernel), "valid")


def turbulence(seconds, seed=0):
    """Columns by name. sigma_w and the heat flux drift, so that no two intervals are alike."""
    random, n = np.random.default_rng(seed), round(seconds * RATE)
    t = np.arange(n) / RATE
    w = red_noise(random, n) * (0.5 + 0.15 * np.sin(t / 97))
    return {
        "u": 3 * np.cos(t / 130) - 0.8 * w + 0.4 * red_noise(random, n),
        "v": 3 * np.sin(t / 130) + 0.4 * red_noise(random, n),
        "w": w,
        "ts": 20 + (0.9 + 0.4 * np.sin(t / 211)) * w + 0.3 * red_noise(random, n),
        "co2": 410 - 3 * w + 1.5 * red_noise(random, n),
    }


def write_csv(path, columns, start_s=0.0):
    steps = np.arange(len(columns["w"])) * (1000 // RATE) + round(1000 * start_s)
    times = np.datetime_as_string(np.datetime64(START, "ms") + steps.astype("timedelta64[ms]"))
    cells = [[f"{value:.5f}" for value in column.tolist()] for column in columns.values()]
    lines = [",".join(["time", *columns]), *map(",".join, zip(times, *cells, strict=True))]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_files(folder, columns, spans):
    """A file for each (first, last) second of `columns`."""
    for first, last in spans:
        part = {name: column[round(first * RATE) : round(last * RATE)] for name, column in columns.items()}
        write_csv(folder / f"{round(10 * first):07}.csv", part, first)
    return folder
