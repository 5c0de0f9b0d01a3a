"""Places in the state of a board that samples on its own, which is one array of words. Constants only.

Times are readings of board.now_us, and none is negative.
"""

from micropython import const

TICKS_MASK = const(0x3FFFFFFF)  # the tick counters wrap here on a 32-bit board

PERIOD = const(0)  # between samples, in microseconds
TAKING = const(1)  # 0 while sentences are parsed but not sampled
UNDER_WAY = const(2)  # a sentence is arriving
BEHIND = const(3)  # other work was done since the UART was last found empty
BUSY_SINCE = const(4)  # when that work began

# The latest sample.
READ_AT = const(5)  # its last byte, by ticks_us
LATENCY = const(6)
SAMPLED_AT = const(7)
LATEST_W = const(8)
LATEST_TS = const(9)
QUIET = const(10)  # it is more than one and a half periods old

# Periods without a whole sentence.
COUNTED_TO = const(11)
UNSEEN = const(12)  # how many since the last one
BLAME = const(13)  # GAPS or LOST

# What the valves do.
OPEN = const(14)  # the decision that they stand at
QUEUE_FIRST = const(15)
QUEUE_END = const(16)
REPLYING = const(17)  # the bench gets a reply to each sample
SEQUENCE = const(18)

# For the host to diagnose the sonic with.
LAST_FAULT = const(19)
LAST_STATUS = const(20)
EVENTS = const(18)  # plus GOOD, FLAGGED, DAMAGED or NOISE, which are 3 to 6

# From here on, all is zero when an interval starts.
GAPS = const(25)
LOST = const(26)
BROKEN = const(27)  # damaged sentences
LATE = const(28)
WORST = const(29)  # latency plus 1, or 0 while no valve has moved
SWITCHES = const(30)  # four words: changes to each decision
FIELD_SLOTS = const(34)
