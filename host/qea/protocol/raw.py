"""The topic of DESCRIBE that hands over the sonic's bytes as they are. Constants only."""

RAW = 2
RAW_FORMAT = "<BBI"  # RAW, an action, a baud rate
RAW_HEAR = 0  # copy the bytes as they are parsed, until the copy is full, and answer as RAW_READ does
RAW_READ = 1  # the answer is a byte of flags, a count, and so many of the oldest bytes of the copy
RAW_TRY = 2  # replace the copy with what is heard at that baud rate. The answer is 1, or 0 if the board is sampling
RAW_STOP = 3  # stop copying, and empty the copy
RAW_GAP = 1  # flag: the copy was full, and bytes are missing after these
RAW_TRY_MS = 1200  # longer than the period of the slowest sonic
RAW_TRY_BYTES = 400  # it ends early with so many, which hold two of the longest sentences
RAW_CHUNK = 150
