"""Checksum-to-valve latency of firmware.uf2 against the textbook's, on an emulated Pico with no computer attached."""

import argparse
import sys
from pathlib import Path

import numpy as np

from qea.devices.emulator import Pico
from qea.devices.emulator.pico import BOARD
from qea.generator.firmware import build_firmware
from qea.generator.images import DEFAULT_VERSION, PINNED, pinned_image, read_image
from qea.method import Floats
from qea.recordings import ReadOptions, read_intervals
from qea.resources import bundled_recording
from qea.sonics import Playback, instrument
from qea.station import Station

TARGET = 1 / 20
BAUD = 115200
TEXTBOOK = Path(__file__).parent / "textbook" / "gill_uart.py"
TILT = {"b0": 0.01, "b1": 0.05, "b2": -0.02}


def latencies(firmware: bytes, station: Station, playback: Playback, start_s: float, period_s: float) -> Floats:
    """Microseconds from each checksum's last byte to the last edge, for the sentences that move a valve."""
    pico, found = Pico.from_uf2(firmware, plugged=False), []
    pico.run_to(start_s)
    for sentence, accept_at in zip(playback.sentences, playback.accept_at, strict=True):
        pico.edges.clear()
        arrivals = pico.send_serial(station.sonic.rx_pin, sentence, BAUD)
        pico.run_for(period_s)
        if pico.edges:
            found.append((pico.edges[-1].time - arrivals[accept_at]) * 1e6)
    return np.array(found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--micropython", choices=[version for _, version in PINNED], default=DEFAULT_VERSION)
    args = parser.parse_args()
    image = read_image(BOARD, pinned_image(BOARD, args.micropython))
    wind = next(read_intervals(bundled_recording(), options=ReadOptions(samples=args.samples)))
    plain = Station.model_validate({"sonic": {"baud": BAUD}})
    corrected = Station.model_validate({"sonic": {"baud": BAUD, "w_boost": True}, "planar_fit": TILT})
    playback = instrument(plain.sonic).encode(wind.u, wind.v, wind.w, wind.scalars["ts"])
    contenders = {
        "textbook": {"main.py": TEXTBOOK.read_bytes()},
        "generated": build_firmware(plain).files,
        "with w-boost and tilt": build_firmware(corrected).files,
    }
    print(f"MicroPython {args.micropython}, {len(wind)} WindMaster sentences at {BAUD} baud, emulated clock")
    worst = []
    for name, files in contenders.items():
        # The textbook polls between sentences, which is slow to emulate and changes nothing, so its pauses are short.
        pace = (0.5, 0.008) if name == "textbook" else (2.0, 1 / plain.sonic.rate_hz)
        us = latencies(image.with_files(files), plain, playback, *pace)
        spread = f"least {us.min():7.2f} us, median {np.median(us):7.2f}, worst {us.max():7.2f}"
        print(f"{name:22} {spread}; {len(us)} switches")
        if us.min() < 0:
            sys.exit("a valve moved before its checksum had come")
        worst.append(us.max())
    ratio = max(worst[1:]) / worst[0]
    print(f"worst against the textbook's worst: {ratio:.4f} (target: at most {TARGET})")
    print(f"worst in bit times: {max(worst[1:]) * BAUD / 1e6:.2f} (aim: 1)")
    return int(ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main())
