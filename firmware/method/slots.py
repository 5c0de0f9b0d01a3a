"""Places in `interval_words`, which method.statistics owns and viper reaches without a look-up. Constants only.

Speeds count 2^-12 m/s. Those that can be negative are stored with the bias that they have on the wire.
"""

from micropython import const

# A decision.
NEITHER = const(0)
UP = const(1)
DOWN = const(2)
REST = const(3)  # no decision at all: the samples have stopped

# The interval's parameters.
OFFSET = const(0)  # the mean of w in the interval before
THRESHOLD = const(1)  # q_t
FULL_SCALE = const(2)  # w_f
MIN_SAMPLES = const(3)  # with fewer usable ones, the next interval keeps these parameters

# The latest decision, until it is committed.
W_Q = const(4)
SIDE = const(5)  # R_UP or R_DOWN
ERROR = const(6)  # w_q - m, which becomes that residual

R_UP = const(7)  # the residuals
R_DOWN = const(8)

SIGMA = const(9)  # what the threshold and the full scale were made from
MEASURED = const(10)  # 1 once the parameters are no longer the seed

# From here on, all is zero when an interval starts.
COUNTS = const(11)  # three words: usable samples by decision
MISSING = const(14)
SATURATED = const(15)
SUM_W = const(16)  # two words each
SUM_WW = const(18)
INTERVAL_WORDS = const(20)
