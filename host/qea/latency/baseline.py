"""An earlier result, which a new latency must not exceed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from qea._version import RESULT_SCHEMA
from qea.bench.timing import Latency
from qea.errors import InputError
from qea.files import read_text

TOLERANCE = 0.1
# What each clock varies by from run to run, in microseconds. It is allowed on top of the tolerance.
_NOISE_US = {"host": 100.0, "board": 10.0, "analyzer": 2.0, "probe": 2.0, "emulated": 1.0}


@dataclass(frozen=True)
class Baseline:
    path: Path
    clock: str
    via: str
    figures: Mapping[str, float]
    tolerance: float = TOLERANCE

    def require(self, clock: str, via: str) -> None:
        """Refuse to compare what was measured another way."""
        if (clock, via) != (self.clock, self.via):
            raise InputError(
                f"{self.path}: its latency is via {self.via} on the {self.clock} clock, and this one via {via} on the "
                f"{clock} clock; use a baseline from the same kind of run"
            )

    def regression(self, latency: Latency) -> str | None:
        for name in ("p50", latency.judged_at):
            before, now = self.figures[name], getattr(latency, name)
            allowed = before * (1 + self.tolerance) + _NOISE_US[latency.clock]
            if now > allowed:
                return (
                    f"{name} rose from {before:g} to {now:g} us on the {latency.clock} clock; "
                    f"{self.path.name} allows {allowed:.5g} us"
                )
        return None


def load_baseline(path: Path, tolerance: float = TOLERANCE) -> Baseline:
    """Read the JSON of an earlier `qea latency`."""
    try:
        document = json.loads(read_text(path))
        if document["schema"] > RESULT_SCHEMA:
            raise InputError(
                f"{path}: schema {document['schema']} is newer than this release reads ({RESULT_SCHEMA}); "
                "upgrade qea-bench"
            )
        latency = document["latency_us"]
        figures = {name: float(latency[name]) for name in ("p50", "p99", "max")}
        if not all(0 <= value < float("inf") for value in figures.values()):
            raise ValueError
        return Baseline(path, str(latency["clock"]), str(document.get("via", "usb")), figures, tolerance)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{path}: it holds no measured latency; give the result.json of `qea latency --out`") from None
