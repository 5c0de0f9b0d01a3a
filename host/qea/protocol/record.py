"""An interval's record as a board stores it. Constants only; qea.logbook.record explains each field.

The fields form one unsigned little-endian number, from its lowest bit on, and its CRC-32 follows as zlib computes it.
A value beyond its field's range is stored as the nearest that fits. Released versions never change.

Each comment gives the value of the stored number x.
"""

NEWEST_VERSION = 2

# Version 2 counts its fields in bits, to hold more in the same size. Up to `build` it is laid out as version 1 is, so
# firmware of either version goes on from a record of the other.
FIELD_BITS = (
    ("version", 8),
    ("flags", 8),
    ("id", 32),
    ("boot", 24),
    ("next_turn", 8),  # the place in the cycle of banks and swaps that a restart resumes from
    ("next_offset", 24),  # this and the next are what a restart seeds its parameters from
    ("next_sigma", 24),
    ("build", 64),
    ("start_ms", 43),  # since 1970, UTC
    ("length_ms", 27),
    ("offset", 18),  # (x - 2^17) / 2^12 m/s
    ("threshold", 22),  # x / 2^12 m/s, and so is the next
    ("full_scale", 22),
    ("n", 20),
    ("n_up", 20),
    ("n_down", 20),
    ("missing", 20),
    ("rejected", 20),
    ("lost", 12),
    ("late", 20),
    ("switches_up", 19),
    ("switches_down", 19),
    ("max_latency_us", 16),  # x - 1, or 0 for none
    ("residual_up", 26),  # (x - 2^25) / 2^12 m/s, and so is the next
    ("residual_down", 26),
    ("mean_w", 24),  # (x / 64 - 2^17) / 2^12 m/s, or 0 for none, and so are w_up and w_down
    ("sigma_w", 23),  # x / 2^18 m/s
    ("w_up", 24),
    ("w_down", 24),
    ("mean_ts", 24),  # (x / 64 - 2^17) / 2^10 deg C, or 0 for none, and so are the next two
    ("ts_up", 24),
    ("ts_down", 24),
    ("var_ts", 32),  # x / 2^18 K2
    ("cov_w_ts", 32),  # (x - 2^31) / 2^19 K m/s
    ("more_flags", 3),
    ("timebase", 24),  # random for each start; with HELD_TO_RTC, the low bits of the minute in which that was set, or 0
    ("uptime", 33),  # x / 100 s
    ("correction", 19),  # (x - 2^18) / 100 s
)
NAMES = " ".join(name for name, _ in FIELD_BITS)
BITS = bytes([bits for _, bits in FIELD_BITS])

# Version 1, in bytes. Firmware in one flat folder still writes it.
RECORD_VERSION = 1
FIELD_SIZES = (
    ("version", 1),
    ("flags", 1),
    ("id", 4),
    ("boot", 3),
    ("next_turn", 1),
    ("next_offset", 3),
    ("next_sigma", 3),
    ("build", 8),
    ("start_ms", 6),
    ("length_ms", 4),
    ("offset", 3),
    ("threshold", 3),
    ("full_scale", 3),
    ("n", 3),
    ("n_up", 3),
    ("n_down", 3),
    ("missing", 3),
    ("rejected", 3),
    ("lost", 3),
    ("late", 3),
    ("switches_up", 3),
    ("switches_down", 3),
    ("max_latency_us", 2),
    ("residual_up", 4),
    ("residual_down", 4),
    ("mean_w", 3),
    ("sigma_w", 3),
    ("w_up", 3),
    ("w_down", 3),
    ("mean_ts", 3),
    ("ts_up", 3),
    ("ts_down", 3),
    ("var_ts", 4),
    ("cov_w_ts", 4),
)
FIELD_NAMES = " ".join(name for name, _ in FIELD_SIZES)
SIZES = bytes([size for _, size in FIELD_SIZES])
RECORD_SIZE = sum(SIZES) + 4

# Firmware in one flat folder reads these fields back by position.
BOOT_FIELD, NEXT_TURN_FIELD, NEXT_OFFSET_FIELD, NEXT_SIGMA_FIELD = range(3, 7)

# Flags. The top two bits hold the mode, as in qea.protocol.field.
CLOCK_SET = 1
COMPLETE = 2
SEEDED = 4
SATURATION = 8
BANK = 16
SWAP = 32
MODE_SHIFT = 6

# More flags, from version 2 on.
MIXED = 1
WRONG_RATE = 2
HELD_TO_RTC = 4

# `uptime` is the crystal's count at the interval's end, or 0 for none. `correction` is how far the clock was moved
# between its start and its end. `timebase` tells one start from another, or with HELD_TO_RTC one setting of that chip.
TIME_STEP_MS = 10
CORRECTION_BIAS = 1 << 18
TIMEBASE_MASK = 0xFFFFFF

# Statistics have more binary places than the samples: w has 12, Ts has 10.
EXTRA_BITS = 6  # of means and sigma
VARIANCE_BITS = 18
COVARIANCE_BITS = 19

# Records lie end to end in files that are named by their first id, in eight hex digits. A file may hold
# records of both versions, which have one size. The file `boots` beside them counts the starts.
FOLDER = "records"
SUFFIX = ".v1"
SEGMENT_RECORDS = 144  # fills four of littlefs's 4 KiB blocks
