"""The float reference: arrays in, arrays out. It shares no code with the firmware, so that agreement means something.

NaN marks a missing sample throughout.
"""

from qea.method.conditioning import Tilt, condition, usable
from qea.method.flux import Reservoirs, covariance, eddy_covariance, true_alpha, true_flux
from qea.method.grid import GRID, Floats, to_grid
from qea.method.quantizer import Diffusion, Quantized, quantize
from qea.method.reference import Decisions, Parameters, Reference, Settings

__all__ = [
    "GRID",
    "Decisions",
    "Diffusion",
    "Floats",
    "Parameters",
    "Quantized",
    "Reference",
    "Reservoirs",
    "Settings",
    "Tilt",
    "condition",
    "covariance",
    "eddy_covariance",
    "quantize",
    "to_grid",
    "true_alpha",
    "true_flux",
    "usable",
]
