"""Random sign flips."""

import numpy as np

from conictest.arrays import ByteArray
from conictest.errors import InputError
from conictest.options import MAX_REFLECTIONS

MAX_SIGNS = 10**10  # They take a bit each.


def count_reflections(n: int, wanted: int) -> int:
    """Return how many reflections a test on n rows uses, or refuse a number that cannot finish."""
    count = min(wanted, 2 ** min(n, 64))
    most = min(MAX_REFLECTIONS, MAX_SIGNS // n)
    if count > most:
        raise InputError(
            f"{wanted:,} reflections cannot finish. The limit is {most:,} for n = {n}, "
            "and 10,000 already give a p-value near .05 to within .005."
        )
    return count


def draw_reflections(n: int, wanted: int, rng: np.random.Generator) -> ByteArray:
    """Return distinct reflections, the identity first, or all 2^n if that is no more than wanted.

    Bit i of a row, counted from the lowest bit of its first byte, says that row i is negated.
    """
    count, size = count_reflections(n, wanted), -(-n // 8)
    if n <= 62:
        codes = np.arange(count, dtype="<u8")
        if count < 2**n:
            codes[1:] = 1 + rng.choice(2**n - 1, count - 1, replace=False)
        return np.ascontiguousarray(codes.view(np.uint8).reshape(count, 8)[:, :size])
    while True:
        flips = rng.integers(0, 256, (count, size), dtype=np.uint8)
        flips[0] = 0
        flips[:, -1] &= 0xFF >> (-n % 8)
        starts = np.sort(np.ascontiguousarray(flips[:, :8]).view("<u8")[:, 0])
        if np.diff(starts).all():  # A repeat has probability below 1e-5.
            return flips
