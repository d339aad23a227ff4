"""Large working arrays, kept for reuse.

The system takes a freed array's pages back, and faulting them in again for the next data set costs
a quarter of a small test's time.
"""

import weakref
from collections import deque
from typing import Any

import numpy as np

CACHE_LINE = 64
SIZES = range(1 << 16, 1 << 23)  # In bytes. With MOST_SPARE, at most 128 MB are ever kept.
MOST_SPARE = 16

_spare: deque[memoryview] = deque(maxlen=MOST_SPARE)


def _memory(size: int) -> Any:
    if size not in SIZES:
        return np.empty(size, np.uint8)
    for _ in range(len(_spare)):
        try:
            memory = _spare.popleft()
        except IndexError:  # Another thread took the last one.
            continue
        if len(memory) == size:
            break
        _spare.append(memory)
    else:
        memory = np.empty(size, np.uint8).data
    # Every view of this array keeps it alive, so its memory is spare only once all have gone.
    array = np.frombuffer(memory, np.uint8)
    weakref.finalize(array, _spare.append, memory)
    return array


def borrow(rows: int, columns: int, dtype: Any = np.float64) -> Any:
    """Return an unfilled matrix that starts on a cache line, where vector loads are fastest."""
    size = rows * columns * np.dtype(dtype).itemsize
    memory = _memory(size + CACHE_LINE)
    start = -memory.__array_interface__["data"][0] % CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(rows, columns)
