"""What the reader refuses. Each limit lies far above any real file, and keeps memory and time bounded."""

MAX_LINE_BYTES = 1 << 20
MAX_HEADER_BYTES = 4 << 20
MAX_COLUMNS = 2048
MAX_UNREADABLE_LINES = 20_000  # in a row

MAX_UNPACKED_BYTES = 64 << 30
MAX_PACKING_RATIO = 100  # wind data packs 3 to 10 times
FREE_UNPACKED_BYTES = 32 << 20  # up to here, any ratio passes
MAX_MEMBERS = 20_000  # a year of half hours is 17,520
MAX_NESTING = 4

MAX_REVERSED_ROWS = 2_000_000  # a file that runs backwards is turned round in memory
MAX_OTHER_SCALARS = 16
MIN_RATE_HZ, MAX_RATE_HZ = 0.5, 1000.0
