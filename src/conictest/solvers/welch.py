"""Welch's t with Hall's (1992) correction for skew, for many resamplings of two groups."""

import numpy as np

from conictest.arrays import FloatArray
from conictest.solvers.jit import inlined, kernel

Sums = tuple[FloatArray, FloatArray, FloatArray]  # Of z, z^2 and z^3. One row may stand for all.
NO_SPREAD = 1e-10  # Of a unit column's squared length. Below it, a third moment is rounding.


@inlined
def _moments(first: float, second: float, third: float, n: int) -> tuple[float, float, float]:
    """Return a group's mean, and that mean's variance and third cumulant, from its power sums."""
    mean = first * (1 / n)
    spread = second - first * mean
    skew = third - mean * (3 * spread + first * mean)
    return mean, spread * (1 / (n * (n - 1))), skew * (1 / (n * n * n))


@kernel
def corrected_welch(totals: Sums, gaps: Sums, n1: int, n2: int, out: FloatArray) -> None:
    """Fill `out` with h.

    `totals` are the two groups' sums added, and `gaps` the first's minus the second's. With v and
    k the variance and third cumulant of the difference d of the means,

        t = d / sqrt(v)      a = k / (3 v^1.5)      h = t + a t^2 + a^2 t^3 / 3 + a / 2
    """
    least = NO_SPREAD / max(n1, n2) ** 2
    for i in range(len(out)):
        t1, g1 = totals[0][min(i, len(totals[0]) - 1)], gaps[0][i]
        t2, g2 = totals[1][0], gaps[1][min(i, len(gaps[1]) - 1)]
        t3, g3, h = totals[2][min(i, len(totals[2]) - 1)], gaps[2][i], out[i]
        for j in range(len(h)):
            m1, v1, k1 = _moments((t1[j] + g1[j]) / 2, (t2[j] + g2[j]) / 2, (t3[j] + g3[j]) / 2, n1)
            m2, v2, k2 = _moments((t1[j] - g1[j]) / 2, (t2[j] - g2[j]) / 2, (t3[j] - g3[j]) / 2, n2)
            scale = 1 / np.sqrt(max(v1 + v2, least))
            a = (k1 - k2) * scale * scale * scale * (1 / 3) * (v1 + v2 > least)
            t = (m1 - m2) * scale
            h[j] = t * (1 + a * t * (1 + a * t * (1 / 3))) + a / 2
