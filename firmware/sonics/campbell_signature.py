"""Campbell Scientific's 16-bit signature. It starts at AAAA."""

import micropython


@micropython.viper
def sign(signature: int, byte: int) -> int:
    low = signature & 0xFF
    return low << 8 | ((low << 1) + (low >> 7) + (signature >> 8) + byte) & 0xFF
