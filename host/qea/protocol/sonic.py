"""What the parsers in firmware/sonics share with the loop that calls them, and with the host.

A parser is `feed(p, byte) -> event`. All its state is in `p`, a zeroed `array("i")` of `SLOTS` words, none of which
is ever negative.
"""

# Events. BEGUN is always followed by GOOD, FLAGGED or DAMAGED, if bytes keep coming; those may also come without it.
NOTHING = 0
BEGUN = 1  # a sentence is under way
ARMED = 2  # if the next byte equals p[EXPECT], it gives GOOD with this wind. Another may give any event, even GOOD
GOOD = 3  # a sample, at the last byte needed to accept it. W, U and V are not 0
FLAGGED = 4  # a whole sentence without a usable sample
DAMAGED = 5  # a sentence that is cut, garbled or fails its checksum
NOISE = 6  # a byte that belongs to no sentence

# Results. They hold from ARMED, GOOD, FLAGGED or DAMAGED until the next byte.
W = 0  # w in steps of 2^-WIND_BITS m/s, plus W_BIAS; 0 if there is none
U = 1  # likewise, plus UV_BIAS
V = 2
TS = 3  # sonic temperature in steps of 2^-TS_BITS deg C, plus TS_BIAS; 0 if there is none
SKIPPED = 4  # by the instrument's counter, the sentences since the last GOOD or FLAGGED one, DAMAGED ones included
FAULT = 5  # why the sentence is FLAGGED or DAMAGED
STATUS = 6  # with FAULT_STATUS, the instrument's own code, below 256
EXPECT = 7

WIND_BITS = 12
TS_BITS = 10
W_BIAS = 1 << 17
UV_BIAS = 1 << 19
TS_BIAS = 1 << 17

# Faults. Boards store these numbers, so they never change.
FAULT_NONE = 0
FAULT_POLAR = 1  # speed and direction, or speeds along the paths, in place of u and v
FAULT_UNITS = 2
FAULT_LAYOUT = 3  # other fields than the model's
FAULT_STATUS = 4  # the instrument says that the sample failed
FAULT_CHECKSUM = 5
FAULT_FRAMING = 6  # cut short, too long, or holding a byte that cannot be there
FAULT_RANGE = 7  # a wind is absent, or beyond what its slot holds

# The remaining slots are the parsers' own.
STATE = 8
LENGTH = 9  # bytes of this sentence so far
PREVIOUS = 10  # the byte before this one
CHECK = 11  # running checksum
COUNTER = 12  # this sentence's counter plus 1, or 0 if it has none
LAST_COUNTER = 13  # the same of the last whole sentence
FIELD = 14  # index of the text field that is being read
FORM = 15  # what that field holds, as HAS_ bits
WHOLE = 16  # its digits before the point, modulo 2^24
FRACTION = 17  # its digits after the point
PLACES = 18  # how many of those there are
TAIL = 19  # its last three characters
OWN = 20  # four slots that each format names for itself
BUFFER = 24  # bytes of a binary frame
SLOTS = 56

HAS_DIGIT = 1
HAS_POINT = 2
HAS_SIGN = 4
HAS_MINUS = 8
HAS_EXCESS = 16  # more digits than WHOLE or FRACTION hold
HAS_OTHER = 32  # a character that no number has there

# The role of a `delimited` line's field is the slot that it is for, or this.
PASSED_OVER = 255

# Steps that the shared framing code hands to a format. `feed` never returns them.
FIELD_ENDED = 7
BODY_ENDED = 8
