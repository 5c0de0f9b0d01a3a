"""The probe's boot.py. As on a station's board, replacing it is what switches from one build to another."""

import sys

from machine import Pin

from config import BUILD_ID
from qea.protocol.probe import RESET_PIN

Pin(RESET_PIN, Pin.IN, Pin.PULL_UP)  # a pin starts pulled down, which could hold the board in reset
sys.path.insert(0, "qea-" + BUILD_ID.hex())
