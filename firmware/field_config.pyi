# The constants of a board that samples on its own. As with config, the generator writes them into the modules.

# The chip.
RP2: int  # its UART, timer and watchdog are reached through their registers. Addresses count words
UART_BASE: int
TIMER_BASE: int
WATCHDOG_BASE: int
FIXED_UART_PINS: int
TIMER_ID: int
SPIN_US: int  # a decision that is due this soon is waited for awake
WAKE_US: int  # a sleep ends this long before a decision is due, since it may overrun
RECORDS_KEPT: int

# [sonic]
MODEL: bytes
HAS_COUNTER: int  # its sentences are numbered
UART_ID: int
RX_PIN: int
BAUD: int
PERIOD_US: int
WIRE_US: int  # a sentence's time on the wire
PATIENCE_US: int  # how long the next byte of a sentence is spun for

# [quantizer]
INTERVAL_MS: int
INITIAL_SIGMA: int
LEAST_SAMPLES: int

# [field]
DELAY_US: int
QUEUE_SIZE: int  # a power of two
HAS_BANK: int
BANK_PIN: int
SWAP_EVERY: int
HAS_ENABLE: int
ENABLE_PIN: int
ENABLE_LEVEL: int
HAS_LED: int
LED_PIN: int
WATCHDOG_MS: int
MAINTENANCE_MS: int
