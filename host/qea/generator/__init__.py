"""Station file to firmware: source, .mpy files and a UF2."""
