"""Firmware generator and hardware-in-the-loop bench for quantized eddy accumulation.

`__init__.pyi` lists the Python API. Each name is loaded on first use, so that `qea --help` waits for nothing.
"""

import lazy_loader

from qea import _moved

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_moved.install()
