"""The quantizer with error diffusion. Neither routine allocates.

Deciding changes nothing that lasts, so it can be done before a sample's checksum has arrived.
"""

import micropython
from micropython import const
from viper import ptr32

from config import DIFFUSE, DIRECTIONAL
from qea.protocol.wire import RESIDUAL_BIAS, W_Q_BIAS
from slots import DOWN, ERROR, FULL_SCALE, NEITHER, OFFSET, R_DOWN, R_UP, SATURATED, SIDE, THRESHOLD, UP, W_Q

_MAX_RESIDUAL = const(4096 << 12)


@micropython.viper
def decide(s: ptr32, sample: int) -> int:
    """Which valve to open for a conditioned sample. A missing one, 0, opens neither."""
    side = R_DOWN
    valve = NEITHER
    w_q = 0
    if sample:
        w = sample - s[OFFSET]
        if DIRECTIONAL and w > 0:
            side = R_UP
        m = w - (s[side] - RESIDUAL_BIAS)
        if m > s[THRESHOLD]:
            valve = UP
            w_q = s[FULL_SCALE]
        elif m < 0 - s[THRESHOLD]:
            valve = DOWN
            w_q = 0 - s[FULL_SCALE]
        s[ERROR] = w_q - m + RESIDUAL_BIAS
    s[SIDE] = side
    s[W_Q] = w_q + W_Q_BIAS
    return valve


@micropython.viper
def diffuse(s: ptr32) -> None:
    """Carry the latest decision's error into the residual that it used."""
    if DIFFUSE:
        r = s[ERROR]
        if r > RESIDUAL_BIAS + _MAX_RESIDUAL:
            r = RESIDUAL_BIAS + _MAX_RESIDUAL
            s[SATURATED] = 1
        elif r < RESIDUAL_BIAS - _MAX_RESIDUAL:
            r = RESIDUAL_BIAS - _MAX_RESIDUAL
            s[SATURATED] = 1
        s[s[SIDE]] = r
