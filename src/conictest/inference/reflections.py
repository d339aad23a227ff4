"""Random sign flips of the rows, and the p-values that they give."""

from collections.abc import Iterable

import numpy as np

from conictest.arrays import ByteArray, FloatArray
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


def tie_bar(observed: FloatArray) -> FloatArray:
    """Return the smallest value that counts as reaching an observed T, allowing for rounding.

    T comes from 1 - R^2 = 1 / (1 + T^2), so its relative error grows with T^2.
    """
    return observed * (1 - 1e-10 - 1e-14 * np.minimum(observed, 1e4) ** 2) - 1e-13


def pvalue(values: FloatArray) -> float:
    """Return the share of reflections, the identity being the first, that reach its statistic."""
    return int(np.count_nonzero(values >= tie_bar(values[0]))) / len(values)


def rejects(runs: Iterable[FloatArray], total: int, alpha: float) -> bool:
    """Return pvalue(all runs) <= alpha, reading no more runs than it takes to be sure."""
    bar, reached, left = None, 0, total
    for values in runs:
        bar = tie_bar(values[0]) if bar is None else bar
        reached += int(np.count_nonzero(values >= bar))
        left -= len(values)
        if reached / total > alpha or (reached + left) / total <= alpha:
            break
    return reached / total <= alpha
