# The station's constants. No such module reaches a board: the generator writes each value, as a const(), into the
# modules that import it. Speeds count 2^-12 m/s.

BUILD_ID: bytes

# The target.
SIMULATED: int  # an interpreter on the host, with no USB driver to catch Ctrl-C
CAN_COLLECT: int
WINDOW_BYTES: int  # how much the host may send unanswered
REPLIES_KEPT: int  # a power of two
READ_SIZE: int

# The bank of registers that reaches the valves, where there is one. Addresses count words, to stay small integers.
GPIO_BASE: int
GPIO_READ: int
GPIO_OUTPUT: int
GPIO_TOGGLE: int  # 0 in a bank that sets and clears instead
GPIO_SET: int
GPIO_CLEAR: int
GPIO_CLEAR_SHIFT: int  # in bits
UP_MASK: int
DOWN_MASK: int
VENT_MASK: int
MARKER_MASK: int

# [sonic] and [planar_fit]
MAX_W: int
MAX_HORIZONTAL: int
W_BOOST: int
TILT: int
TILT_U: int  # weights in 2^-16
TILT_V: int
TILT_W: int
TILT_OFFSET: int

# [valves]
UP_PIN: int
DOWN_PIN: int
VENT_PIN: int
HAS_VENT: int
OPEN_LEVEL: int
MARKER_PIN: int
HAS_MARKER: int

# [quantizer]
DIFFUSE: int
DIRECTIONAL: int
THRESHOLD_PER_MILLE: int  # of sigma
FULL_SCALE_PER_MILLE: int
MIN_SIGMA: int
