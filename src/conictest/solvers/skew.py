"""The correction of t-statistics for skew, pooled over the columns. docs/methods.md gives reasons.

Within a tail, the corrected h rises with t alone, and without bound.
"""

import numpy as np

from conictest.arrays import FloatArray
from conictest.solvers.jit import kernel
from conictest.solvers.lanes import DOUBLES, absolute, if_greater, load, splat, store, total

# A small sample understates strong skew. This, the one tuned constant, says by how much.
UNDERSTATED = 35.0


@kernel
def tail_skews(t: FloatArray, skews: FloatArray, noise: FloatArray, reach: float) -> FloatArray:
    """Return u for the upper and the lower tail of each row of t. u < 0 where skew lengthens it.

    `skews` has a row for each of t's, or one for all. noise[0] is a squared skewness's mean under
    flips, and noise[1] marks the columns that count. Skewness g multiplies the chance of an extreme
    t by about exp(-reach g), so normal g act like their mean less reach / 2 times their variance.
    """
    tails, one = np.empty((len(t), 2)), splat(t, 1.0)
    for i in range(len(t)):
        weights = first = second = splat(t, 0.0)
        for at in range(0, t.shape[1], DOUBLES):
            # A real effect can skew its own column, so those that look null count the most.
            square = load(t, (i, at)) * load(t, (i, at))
            weight = load(noise, (1, at)) / (one + square * square)
            g = load(skews, (min(i, len(skews) - 1), at))
            weights, first = weights + weight, first + weight * g
            second = second + weight * (g * g - load(noise, (0, at)))
        mean, squared = total(first) / total(weights), max(total(second) / total(weights), 0.0)
        spread, size = reach / 2 * max(squared - mean * mean, 0.0), np.sqrt(squared)
        for tail in range(2):
            u = min(max((1 - 2 * tail) * mean - spread, -size), size)
            # No estimate from independent rows has a skewness beyond 1 in its sample.
            tails[i, tail] = max(u * (1 + UNDERSTATED * squared), -1.0) if u < 0 else u
    return tails


@kernel
def corrected_squares(t: FloatArray, tails: FloatArray) -> FloatArray:
    """Overwrite t with sign(t) h^2: t^2 over 1 + 2 |u t| / 3, or t^2 times that if u > 0."""
    zero, one = splat(t, 0.0), splat(t, 1.0)
    for i in range(len(t)):
        upper, lower = splat(t, 2 / 3 * tails[i, 0]), splat(t, 2 / 3 * tails[i, 1])
        for at in range(0, t.shape[1], DOUBLES):
            value = load(t, (i, at))
            u = if_greater(value, zero, upper, lower)
            square, factor = value * absolute(value), one + absolute(u * value)
            store(t, (i, at), if_greater(u, zero, square * factor, square / factor))
    return t


def uncorrected(square: float, u: float) -> float:
    """Return the size of the t whose h^2 is `square`, in a tail with this u."""
    bend = 2 / 3 * abs(u)
    polynomial = [bend, 1, 0, -square] if u > 0 else [1, -bend * square, -square]
    return float(np.roots(polynomial).real.max()) if square > 0 else 0.0
