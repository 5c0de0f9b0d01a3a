"""Parsers of the sonic anemometers' serial formats, one module each. qea.protocol.sonic describes their interface.

They run as viper or as bytecode, allocate nothing, and keep every value within 31 bits. Positive and negative values
round alike, because no decimal of fewer than 11 places lies halfway between two steps of a grid.

A call takes about 6 us on an RP2040, so work is spread over a sentence's bytes and helpers rarely call each other.

After noise or a cut sentence, Gill's formats and METEK's USA-1 resume with the next whole one, but for a WindMaster's
mode 10 that is cut late. The others have no start mark, and may lose that one too.
"""
