"""Firmware generator and hardware-in-the-loop bench for quantized eddy accumulation."""

from qea._version import __version__

__all__ = ["__version__"]
