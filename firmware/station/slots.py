"""Places in the station's two arrays of words, which viper reaches without a look-up. Constants only.

Times are readings of board.now_us unless they say otherwise, and no value is negative.
"""

from micropython import const

TICKS_MASK = const(0x3FFFFFFF)  # the tick counters wrap here, so every difference of two readings is masked

# `arrival_words`, which station.sampler owns: when the sonic's sentences came, and when they did not.
PERIOD = const(0)  # between samples, in microseconds
RECEIVING = const(1)  # 1 while a sentence is arriving
WAS_BUSY = const(2)  # 1 if other work was done since the UART was last found empty
BUSY_SINCE = const(3)  # when that work began
READ_AT = const(4)  # the latest byte, by board.stopwatch_us
LATENCY = const(5)  # from the latest sample's last byte to the valves
SAMPLED_AT = const(6)
SILENT = const(7)  # 1 once the latest sample is more than one and a half periods old
COUNTED_TO = const(8)  # periods without a sample have been counted up to this time
RECENT_GAPS = const(9)  # how many of them since the latest sample
RESUMING = const(10)  # 1 from the writing of a record until the next sample
LATEST_W = const(11)  # these four and the next are for a host to diagnose the sonic with
LATEST_TS = const(12)
LATEST_FAULT = const(13)
LATEST_STATUS = const(14)
EVENT_COUNTS = const(15)  # four words: the parser's GOOD, FLAGGED, DAMAGED and NOISE
GAPS = const(19)  # the running interval's periods without a whole sentence,
LOST = const(20)  # those that passed while the record before it was written,
DAMAGED_SENTENCES = const(21)  # and its damaged sentences
ARRIVAL_WORDS = const(22)

# `output_words`, which station.outputs owns: what the valves do.
CURRENT = const(0)  # the decision that they stand at
QUEUE_FIRST = const(1)
QUEUE_END = const(2)
REPLYING = const(3)  # 1 while the bench gets a reply to each sample
SEQUENCE = const(4)  # the number of the next reply
LATE = const(5)  # the running interval's late samples,
WORST_LATENCY = const(6)  # its worst latency plus 1, or 0 while no valve has moved,
SWITCHES = const(7)  # and in four words, how often the valves changed to each decision
OUTPUT_WORDS = const(11)

# Why the valves are written.
NO_SAMPLE = const(0)
UNUSABLE = const(1)
USABLE = const(2)
