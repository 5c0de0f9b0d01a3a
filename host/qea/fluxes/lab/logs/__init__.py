"""An analyzer's own log, as the concentration of each interval's reservoirs."""
