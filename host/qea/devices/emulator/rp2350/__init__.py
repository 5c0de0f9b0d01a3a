"""The RP2350 of a Pico 2, on the npm package rp2350js. This is the only part of the project that needs Node.js."""

from qea.devices.emulator.rp2350.chip import Rp2350

__all__ = ["Rp2350"]
