"""The quantizer with error diffusion. Neither routine allocates.

Deciding changes nothing that lasts, so it can be done before a sample's checksum has arrived.
"""

import micropython
from micropython import const
from viper import ptr32

from config import DIFFUSE, DIRECTIONAL
from method.slots import DOWN, ERROR, FULL_SCALE, NEITHER, OFFSET, R_DOWN, R_UP, SATURATED, SIDE, THRESHOLD, UP, W_Q
from qea.protocol.wire import RESIDUAL_BIAS, W_Q_BIAS

_MAX_RESIDUAL = const(4096 << 12)


@micropython.viper
def decide(interval: ptr32, sample: int) -> int:
    """Return NEITHER, UP or DOWN for a conditioned sample. A missing one, 0, gives NEITHER.

    It reads the parameters and the residuals, and writes W_Q, SIDE and ERROR.
    """
    side = R_DOWN
    decision = NEITHER
    w_q = 0
    if sample:
        w = sample - interval[OFFSET]
        if DIRECTIONAL and w > 0:
            side = R_UP
        m = w - (interval[side] - RESIDUAL_BIAS)
        if m > interval[THRESHOLD]:
            decision = UP
            w_q = interval[FULL_SCALE]
        elif m < 0 - interval[THRESHOLD]:
            decision = DOWN
            w_q = 0 - interval[FULL_SCALE]
        interval[ERROR] = w_q - m + RESIDUAL_BIAS
    interval[SIDE] = side
    interval[W_Q] = w_q + W_Q_BIAS
    return decision


@micropython.viper
def diffuse(interval: ptr32) -> None:
    """Copy the latest decision's ERROR into the residual that it used, within limits. At a limit it sets SATURATED."""
    if DIFFUSE:
        r = interval[ERROR]
        if r > RESIDUAL_BIAS + _MAX_RESIDUAL:
            r = RESIDUAL_BIAS + _MAX_RESIDUAL
            interval[SATURATED] = 1
        elif r < RESIDUAL_BIAS - _MAX_RESIDUAL:
            r = RESIDUAL_BIAS - _MAX_RESIDUAL
            interval[SATURATED] = 1
        interval[interval[SIDE]] = r
