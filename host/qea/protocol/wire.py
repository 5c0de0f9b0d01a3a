"""Frame layouts and constants. The generator copies them into the firmware, so both ends use this one definition.

A frame is a lead byte and then data bytes. Each carries six bits, a symbol, and has its top bit set: no byte is a
command to the REPL, a lead byte always resynchronizes, and whatever is ASCII is the board's log. Numbers go most
significant symbol first.
"""

VERSION = 1

DATA = 0x80  # 10xxxxxx
LEAD = 0xC0  # 110sssss starts a sample or its reply; s is the low part of the sequence number
CONTROL = 0xE0  # 111kkkkk starts a request or its answer, of kind k

# The check is an 18-bit CRC in a frame's last three symbols. Its polynomial is CAN FD's CRC-17 times x + 1.
# It covers every symbol, the lead byte's too, and finds any five wrong bits in a 7-byte sample.
# For samples and replies it starts from the whole sequence number, so a frame is valid in one place only.
CRC_POLYNOMIAL = 0x5B8ED
CRC_CONTROL_START = 0x3FFFF
SEQUENCE_MASK = 0x3FFFF

# Speeds count 2^-12 m/s and are sent with a bias, so that no number is negative. A 0 stands for a missing value.
W_BIAS = 1 << 17
UV_BIAS = 1 << 19
W_Q_BIAS = 1 << 23
RESIDUAL_BIAS = 1 << 25

# A sample: lead, w (3 symbols), check. Firmware that corrects tilt takes u and v (4 each) after w.
SAMPLE_SIZE = 7
TILT_SAMPLE_SIZE = 15

# A reply is sent after the valves have moved: lead, these fields (offsets in bytes), check.
REPLY_W_Q = 1
REPLY_FLAGS = 5
REPLY_LATENCY = 6  # microseconds, up to MAX_LATENCY
REPLY_RESIDUAL = 9  # the one that the sample used, afterwards
REPLY_CHECK = 14
REPLY_SIZE = 17
MAX_LATENCY = 0x3FFFF

# Flags: the levels read back from the pins, and which residual was used.
UP_LEVEL = 1
DOWN_LEVEL = 2
VENT_LEVEL = 4
USED_UP_RESIDUAL = 8

# A request or answer: lead, a count of groups, the groups (three bytes in four symbols, padded with zeros), check.
# The bytes start with a header, which an answer repeats. The board acts on a request's number once: a repeat gets the
# same answer, and an older one none.
MAX_GROUPS = 63
MAX_CONTROL_SIZE = 5 + 4 * MAX_GROUPS
HEADER = "<IH"  # the session's nonce, the request's number
HEADER_SIZE = 6
ANSWER = 16  # added to the request's kind

HELLO = 0  # opens a session and ends an abandoned one; it opens no valve, and a field board goes on sampling
HELLO_FORMAT = "<B"  # version. Every version's answer starts with that too, so that the host can refuse it by name
IDENTITY_FORMAT = "<BBHH8s3B"  # version, sample size, window in bytes, replies kept, build id, MicroPython's version

BEGIN = 1  # from here on samples come from the host
BEGIN_FORMAT = "<IiIIHB"  # first sequence number, offset, sigma, least good samples, hold time in ms, flags
HOLD_SHUT = 1  # flag: decide, but move no valve

CLOSE = 2  # ends an interval; the board sets the next one's parameters
SUMMARY_FORMAT = "<iIIIIIIii"  # offset, threshold, full scale, n, n_up, n_down, missing, r_up, r_down

REPLAY = 3  # repeats the replies from a sequence number on; the answer is the one that the board waits for
SEQUENCE_FORMAT = "<I"

END = 4  # shuts the valves; samples from the host are ignored again, and the board samples on its own

STATUS = 5
STATUS_FORMAT = "<BIIII"  # pin levels, heap used, heap free, frames dropped, milliseconds since the firmware started

# Kinds 6 to 14 are in qea.protocol.field.

REFUSED = 31  # an answer of one byte, the reason
NO_SESSION = 1  # the nonce is not the board's: it has restarted, or serves another host
UNKNOWN_REQUEST = 2
