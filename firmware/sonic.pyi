# The station's own parser from sonics/, which the generator puts in under this name.

from viper import ptr32

def feed(p: ptr32, byte: int) -> int: ...
