"""The correction of t-statistics for skew. docs/methods.md gives its formulas and reasons.

Each hypothesis has a u for each tail, which is negative where skew lengthens that tail.
"""

import numpy as np

from conictest.arrays import FloatArray
from conictest.solvers.jit import kernel
from conictest.solvers.lanes import (
    DOUBLES,
    absolute,
    if_greater,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)

# A small sample understates strong skew. This constant was tuned to say by how much.
UNDERSTATED = 35.0
LONGEST_TAIL = -1.0  # No estimate from independent rows has a skewness beyond 1 in its sample.
HALL = 2 / 3  # To first order, Hall's (1992) correction multiplies t^2 by 1 + HALL g t.
NEWTON_STEPS = 60  # Each takes a third off a start that is too high, and then doubles the digits.


def amplified(u: FloatArray, squared: FloatArray) -> FloatArray:
    """Return u, with a long tail made longer by the squared skewness."""
    return np.where(u < 0, np.maximum(u * (1 + UNDERSTATED * squared), LONGEST_TAIL), u)


@kernel
def pool_skews(
    t: FloatArray,
    skews: FloatArray,
    shapes: FloatArray,
    counted: FloatArray,
    skew_noise: FloatArray,
    shape_noise: FloatArray,
    reach: float,
) -> FloatArray:
    """Overwrite `skews` with u for the upper tails, and `shapes` with u for the lower.

    Return the pooled u of each resampling's longer tail. `skews` are those of the estimates, and
    `shapes` those of the residuals. Under flips, `skew_noise` is the mean square of the first, and
    `shape_noise` the root mean square of the second. Skewness g multiplies the chance of an extreme
    t by about exp(-reach g), so normal g act like their mean less reach / 2 times their variance.
    """
    longer, zero, one = np.zeros(len(t)), splat(t, 0.0), splat(t, 1.0)
    for i in range(len(t)):
        weights = first = second = noise = of_shapes = zero
        for at in range(0, t.shape[1], DOUBLES):
            # A real effect can skew its own column, so those that look null count the most.
            square = load(t, (i, at)) * load(t, (i, at))
            weight = load(counted, at) / (one + square * square)
            g, c = load(skews, (i, at)), load(shapes, (i, at))
            weights, first, second = weights + weight, first + weight * g, second + weight * g * g
            noise, of_shapes = noise + weight * load(skew_noise, at), of_shapes + weight * c * c
        whole = max(total(weights), 1e-300)
        mean, squared = total(first) / whole, max(total(second - noise) / whole, 0.0)
        spread, size = reach / 2 * max(squared - mean * mean, 0.0), np.sqrt(squared)
        upper, lower = min(max(mean - spread, -size), size), min(max(-mean - spread, -size), size)
        factor = 1 + UNDERSTATED * squared
        longer[i] = max(min(upper, lower) * factor, LONGEST_TAIL)
        ratio = splat(t, np.sqrt(total(second) / max(total(of_shapes), 1e-300)))
        for at in range(0, t.shape[1], DOUBLES):
            # A column pays for no more skew than its own residuals can have.
            limit = (absolute(load(shapes, (i, at))) + load(shape_noise, at)) * ratio
            for pooled, out in ((upper, skews), (lower, shapes)):
                u = minimum(splat(t, abs(pooled)), limit)
                if pooled < 0:
                    u = maximum(u * splat(t, -factor), splat(t, LONGEST_TAIL))
                store(out, (i, at), u)
    return longer


@kernel
def corrected_squares(
    t: FloatArray, upper: FloatArray, lower: FloatArray, most: FloatArray
) -> FloatArray:
    """Overwrite t with sign(t) h^2: t^2 over 1 + HALL |u t|, or t^2 times that if u > 0.

    `upper` and `lower` have a row for each of t's, or one for all. So has `most`, which limits u.
    """
    zero, one = splat(t, 0.0), splat(t, 1.0)
    for i in range(len(t)):
        row, limit = min(i, len(upper) - 1), splat(t, most[min(i, len(most) - 1)])
        for at in range(0, t.shape[1], DOUBLES):
            value = load(t, (i, at))
            u = if_greater(value, zero, load(upper, (row, at)), load(lower, (row, at)))
            u = minimum(u, limit)
            square, factor = value * absolute(value), one + absolute(splat(t, HALL) * u * value)
            store(t, (i, at), if_greater(u, zero, square * factor, square / factor))
    return t


def uncorrected(squares: FloatArray, u: FloatArray) -> FloatArray:
    """Return the size of each t whose h^2 is in `squares`, in a tail with this u."""
    bend, t = HALL * np.abs(u), np.sqrt(squares)
    for _ in range(NEWTON_STEPS):
        step = (bend * t**3 + t**2 - squares) / np.maximum(3 * bend * t**2 + 2 * t, 1e-300)
        t = t - step
        if (step <= 1e-14 * t).all():
            break
    half = bend * squares / 2
    return np.where(u > 0, t, half + np.sqrt(half**2 + squares))
