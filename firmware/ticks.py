"""The tick counters as plain integers, for viper. On a 32-bit board they wrap at 2^30: mask every difference."""

import time
from typing import Callable

ticks_us: Callable[[], int] = time.ticks_us  # type: ignore[assignment]
ticks_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
