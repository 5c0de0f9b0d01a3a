"""An interval's record as a board stores it. Constants only; docs/records.md explains each field.

Fields are unsigned and little-endian, and a CRC-32 of them follows. Released versions never change.
"""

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

# Statistics have more binary places than the samples: w has 12, Ts has 10.
EXTRA_BITS = 6  # of means and sigma
VARIANCE_BITS = 18
COVARIANCE_BITS = 19

# Records lie end to end in files that are named by their first id, in eight hex digits.
FOLDER = "records"
SUFFIX = ".v1"
SEGMENT_RECORDS = 144  # fills four of littlefs's 4 KiB blocks
