"""Viper's pointer casts, for code that runs as bytecode: there a buffer is indexed as it is.

An array of words is named `x_words`, and a pointer to it `x`. A slots.py says what each word holds.

Two rules keep one source right under every emitter. Stored numbers are never negative, because viper reads a
word as unsigned on a 64-bit computer. And `0 - x` stands for `-x`, which overwrites x up to MicroPython 1.28.
"""


def ptr8(buffer: object) -> object:
    return buffer


ptr32 = ptr8
