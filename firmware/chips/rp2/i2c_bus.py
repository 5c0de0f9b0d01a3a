"""The bus of the battery-backed clock: an I2C controller where the pins reach one, and else the processor."""

import machine

from config import SCL_PIN, SDA_PIN


def open_bus() -> machine.I2C | machine.SoftI2C:
    scl, sda = machine.Pin(SCL_PIN), machine.Pin(SDA_PIN)
    # The pins repeat in fours: SDA and SCL of controller 0, then those of controller 1.
    if SDA_PIN & 1 == 0 and SCL_PIN & 3 == (SDA_PIN & 3) + 1:
        return machine.I2C(SDA_PIN >> 1 & 1, scl=scl, sda=sda, freq=400_000, timeout=1000)
    return machine.SoftI2C(scl=scl, sda=sda, freq=400_000, timeout=200)
