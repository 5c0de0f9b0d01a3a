"""Where the firmware's source, the bundled recording, the acceptance suite and the per-user cache are."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries these folders inside the package; a checkout has them at its top level.
_DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parents[1]

FIRMWARE = _DATA / "firmware"
ACCEPTANCE_SUITE = _PACKAGE / "acceptance" if _DATA.parent == _PACKAGE else _DATA / "hil_tests"


def bundled_recording() -> list[Path]:
    """The files of the bundled half hour, in time order."""
    return sorted((_DATA / "fixtures" / "recording").glob("*.dat.gz"))


def cache_dir() -> Path:
    """The per-user cache, which `QEA_CACHE` moves. It may not exist yet."""
    return Path(os.environ.get("QEA_CACHE") or platformdirs.user_cache_path("qea-bench", appauthor=False))
