"""The instruments' units, rounded onto the grids and biased. Each function gives 0 for a value beyond its slot."""

import micropython

from qea.protocol.sonic import TS_BIAS, TS_BITS


@micropython.viper
def from_hundredths(value: int, bits: int, bias: int) -> int:
    if value < -20000 or value > 20000:
        return 0
    steps = (value * (1 << bits) + 50) // 100 + bias
    return steps if steps > 0 and steps < 2 * bias else 0


@micropython.viper
def from_sound_speed(speed: int, gamma_r: int) -> int:
    """Ts = c^2 / (gamma R) - 273.15, exactly, from c in mm/s and gamma R in mJ/(kg K).

    c^2 takes 38 bits, so this is a long division that carries each remainder on.
    """
    if speed < 200_000 or speed > 450_000:
        return 0
    high = speed // 1000
    low = speed - 1000 * high
    carry = low * low // 1000
    thousands = high * (speed + low) + carry
    rest = low * low - 1000 * carry
    kelvin = thousands // gamma_r
    # 273.15 K is 279706 - 0.4 steps. With the half step that rounds, 0.9 of a step is added.
    part = ((thousands - kelvin * gamma_r) << TS_BITS) + ((rest << TS_BITS) + 900 * gamma_r) // 1000
    steps = (kelvin << TS_BITS) + part // gamma_r - 279706 + TS_BIAS
    return steps if steps > 0 and steps < 2 * TS_BIAS else 0


@micropython.viper
def from_word(word: int, bits: int, bias: int) -> int:
    """From hundredths in 16 bits of two's complement."""
    return int(from_hundredths((word ^ 0x8000) - 0x8000, bits, bias))


@micropython.viper
def from_float(high: int, low: int, bits: int, bias: int) -> int:
    """From the two halves of an IEEE single. NaN and the infinities are beyond any slot."""
    shift = 150 - bits - (high >> 7 & 0xFF)
    if shift < 1:
        return 0
    if shift > 25:
        return bias
    mantissa = (high & 0x7F | 0x80) << 16 | low
    if high & 0x8000:
        mantissa = 0 - mantissa
    steps = ((mantissa + (1 << (shift - 1))) >> shift) + bias
    return steps if steps > 0 and steps < 2 * bias else 0
