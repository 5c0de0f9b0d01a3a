"""The arithmetic of quantized eddy accumulation, in integers. Nothing here knows of pins, clocks or serial lines."""
