"""Arrow's arrays as NumPy's. Its own conversion imports pandas where that is installed, which takes seconds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def to_numpy(array: Any, dtype: Any, null: float) -> NDArray[Any]:
    """A flat Arrow array of fixed-width values, with `null` where it has none. The result may be read-only."""
    parts = []
    for chunk in getattr(array, "chunks", [array]):
        if len(chunk):
            present, data = chunk.buffers()
            values = np.frombuffer(data, dtype, chunk.offset + len(chunk))[chunk.offset :]
            if chunk.null_count:
                bits = np.unpackbits(np.frombuffer(present, np.uint8), bitorder="little")
                values = np.where(bits[chunk.offset : chunk.offset + len(chunk)], values, null)
            parts.append(values)
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])
