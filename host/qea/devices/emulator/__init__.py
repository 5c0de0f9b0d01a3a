"""A Pico's stock image on an emulated RP2040 or RP2350, with a cycle clock and pins that can be watched."""

from qea.devices.emulator.device import EmulatedDevice, open_emulator
from qea.devices.emulator.pico import Edge, Pico

__all__ = ["Edge", "EmulatedDevice", "Pico", "open_emulator"]
