"""The requests of a test run: the station's own sampling, on other data. The generator copies these constants.

All are of the one kind TEST, and their first byte says what to do. HELLO, END and the end of the lease do as CLOSE
does, but leave the test's records for a later OPEN.
"""

TEST = 12
FOLDER = "check"  # takes the records of a test run

OPEN = 0  # stop sampling, set the station's records and clock aside, and serve the test's records. A byte of flags
ERASE = 1
HOLD_SHUT = 2  # neither a valve nor the bank output moves

START = 1  # sample as after power-on, on a plan. An interval that is running is dropped, as by a power cut
START_AT_BOOT = 2  # do so at the next start of the board, and at that one only
PLAN_FILE = FOLDER + "/plan"
PLAN_FORMAT = "<IIIIHHH"
# the run's length and an interval's in ms, least good samples, sample period in us, the first turn plus 1,
# records in a file, records kept. Where any but the first is 0, the station's own value holds

CLOSE = 3  # erase the test's records, and put the station's back

# A board with no sonic line from the bench plays the script itself. The steps are those of qea.protocol.field.
NEW_SCRIPT = 4
SIZES_FORMAT = "<II"  # bytes of script and of log
ADD_TO_SCRIPT = 5  # a count, and so many bytes
PLAY_SCRIPT = 6  # the answer is 1 if the bytes go through the UART's loopback, and 0 if straight to the parser
READ_LOG = 7  # from an offset. The answer is a count, and so many bytes
OFFSET_FORMAT = "<I"
CHUNK_SIZE = 168

# While it plays, the board sends these data bytes outside any frame.
PLAYING = 0x80
PLAYED = 0x81

# An entry of the log is two little-endian words: us since the script began, and a kind times 2^16 plus a value.
ENTRY_SIZE = 8
LOG_STEP = 0  # a step was taken
LOG_MISSED = 1  # the board was too busy to send a step's bytes in time, so it left them out
LOG_ANSWER = 2  # the value counts the bytes of a request's answer, which follow
LOG_OUTPUTS = 3  # the value has changed. Its low three bits are the valves' pins, as in a reply's flags
BANK_LEVEL = 8
LED_LEVEL = 16
INTENT_SHIFT = 8  # from this bit on: the valves that are meant to be open and the bank, even while they are held
