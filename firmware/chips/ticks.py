"""The chip's tick counters as plain integers, for viper. They wrap at 2^30."""

import time
from typing import Callable

ticks_us: Callable[[], int] = time.ticks_us  # type: ignore[assignment]
ticks_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
