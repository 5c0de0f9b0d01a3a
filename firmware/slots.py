"""Places in the sampler's state, one array of words that viper reaches without a look-up. Constants only.

Speeds count 2^-12 m/s. Those that can be negative are stored with the bias that they have on the wire.
"""

from micropython import const

# A decision.
NEITHER = const(0)
UP = const(1)
DOWN = const(2)

# The interval's parameters.
OFFSET = const(0)
THRESHOLD = const(1)
FULL_SCALE = const(2)
MIN_SAMPLES = const(3)

# The latest decision, until it is kept.
W_Q = const(4)
SIDE = const(5)  # R_UP or R_DOWN
ERROR = const(6)

R_UP = const(7)
R_DOWN = const(8)

# From here on, all is zero when an interval starts.
COUNTS = const(9)  # three words: usable samples by decision
MISSING = const(12)
SATURATED = const(13)
SUM_W = const(14)  # two words each
SUM_WW = const(16)
SLOTS = const(18)
