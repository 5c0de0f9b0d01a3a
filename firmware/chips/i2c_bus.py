"""The bus of the battery-backed clock, on any two pins. This way works on every chip, with a short time-out."""

import machine

from config import SCL_PIN, SDA_PIN


def open_bus() -> machine.SoftI2C:
    return machine.SoftI2C(scl=machine.Pin(SCL_PIN), sda=machine.Pin(SDA_PIN), freq=400_000, timeout=200)
