"""The correction of t-statistics for skew. docs/methods.md gives its formulas and reasons.

Each hypothesis has a u for each tail, which is negative where skew lengthens that tail.
"""

from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.solvers.jit import inlined, kernel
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
# Both are in standard errors of a normal column's skewness. A column counts half in the pool at the
# first. The second is the one-sided 95% bound, for skew that a column's sample happens to lack.
PLAINLY_SKEWED, UNSEEN_SKEW = 3.0, 1.645
NORMAL_WEIGHT = 0.0862  # What a normal column then counts on average: the mean of z^2 / (z^2 + 9).
NO_SKEW = 1e-12  # It keeps a skewness that is only rounding from choosing the pool.
TINY = 1e-300  # It only keeps a division by zero away.
NEWTON_STEPS = 60  # Each takes a third off a start that is too high, and then doubles the digits.


def amplified(u: FloatArray, squared: FloatArray) -> FloatArray:
    """Return u, with a long tail made longer by the squared skewness."""
    return np.where(u < 0, np.maximum(u * (1 + UNDERSTATED * squared), LONGEST_TAIL), u)


@inlined
def _add(sums: Any, weight: Any, g: Any, noise: Any) -> Any:
    """Add some columns to the weighted sums of 1, g, g^2 and the noise in that."""
    weighted = weight * g
    return sums[0] + weight, sums[1] + weighted, sums[2] + weighted * g, sums[3] + weight * noise


@inlined
def _means(sums: Any) -> tuple[float, float]:
    """Return the weighted means of g, and of g^2 less its noise."""
    whole = total(sums[0]) + TINY
    return total(sums[1]) / whole, total(sums[2] - sums[3]) / whole


@inlined
def _blend(of_all: Any, of_skewed: Any) -> tuple[float, float]:
    """Return the skewed columns' means, as far as more columns look skewed than by chance.

    Among normal columns, their weights would only pick out the noise.
    """
    by_chance = NORMAL_WEIGHT * total(of_all[0]) / (total(of_skewed[0]) + TINY)
    doubt, plain, picked = min(by_chance**2, 1.0), _means(of_all), _means(of_skewed)
    return doubt * plain[0] + (1 - doubt) * picked[0], doubt * plain[1] + (1 - doubt) * picked[1]


@inlined
def _pooled(means: tuple[float, float], reach: float) -> tuple[float, float, float]:
    """Return the pooled u of the upper and of the lower tail, and the factor on a long one.

    Skewness g multiplies the chance of an extreme t by about exp(-reach g), so normal g act like
    their mean less reach / 2 times their variance.
    """
    mean, squared = means[0], max(means[1], 0.0)
    spread, size = reach / 2 * max(squared - mean * mean, 0.0), np.sqrt(squared)
    upper, lower = min(max(mean - spread, -size), size), min(max(-mean - spread, -size), size)
    return upper, lower, 1 + UNDERSTATED * squared


@inlined
def _limited(like: FloatArray, pooled: float, factor: float, shown: Any, doubt: Any) -> Any:
    """Return a tail's pooled u as far as each column's own skewness bears it out.

    `shown` is the u that its own would give. A tail is shorter by no more than that, and longer by
    no more than that and the `doubt`.
    """
    zero = splat(like, 0.0)
    if pooled >= 0:
        return minimum(splat(like, pooled), maximum(shown, zero))
    u = maximum(splat(like, pooled), minimum(shown - doubt, zero))
    return maximum(u * splat(like, factor), splat(like, LONGEST_TAIL))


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

    Return the u of each resampling's longer tail, over all columns. `skews` g are those of the
    estimates, and `shapes` c those of the residuals. `skew_noise` is the mean square of g under
    flips, and `shape_noise` the standard error of c in a normal column.
    """
    longer, zero, one = np.zeros(len(t)), splat(t, 0.0), splat(t, 1.0)
    for i in range(len(t)):
        of_all = of_skewed = zero, zero, zero, zero
        of_shapes = crossed = zero
        for at in range(0, t.shape[1], DOUBLES):
            value, g, c = load(t, (i, at)), load(skews, (i, at)), load(shapes, (i, at))
            square, shape = value * value, c * c + splat(t, NO_SKEW)
            bar = splat(t, PLAINLY_SKEWED) * load(shape_noise, at)
            # A real effect can skew its own column, so those that look null count the most.
            # Symmetric columns would dilute the others' skew, so those that look skewed do.
            either = shape + bar * bar
            common = load(counted, at) / ((one + square * square) * either)
            weight, noise = common * shape, load(skew_noise, at)
            of_all = _add(of_all, common * either, g, noise)
            of_skewed = _add(of_skewed, weight, g, noise)
            of_shapes, crossed = of_shapes + weight * shape, crossed + weight * g * c
        upper, lower, factor = _pooled(_means(of_all), reach)
        longer[i] = max(min(upper, lower) * factor, LONGEST_TAIL)
        upper, lower, factor = _pooled(_blend(of_all, of_skewed), reach)
        # For a mean, g is c. Elsewhere c gives g by this slope, and leaves a part unexplained.
        slope = total(crossed) / (total(of_shapes) + TINY)
        ratio = np.sqrt(total(of_skewed[2]) / (total(of_shapes) + TINY))
        unexplained, unseen = splat(t, ratio - abs(slope)), splat(t, UNSEEN_SKEW * ratio)
        for at in range(0, t.shape[1], DOUBLES):
            c = load(shapes, (i, at))
            doubt = unexplained * absolute(c) + unseen * load(shape_noise, at)
            store(skews, (i, at), _limited(t, upper, factor, splat(t, slope) * c, doubt))
            store(shapes, (i, at), _limited(t, lower, factor, splat(t, -slope) * c, doubt))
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
        step = (bend * t**3 + t**2 - squares) / np.maximum(3 * bend * t**2 + 2 * t, TINY)
        t = t - step
        if (step <= 1e-14 * t).all():
            break
    half = bend * squares / 2
    return np.where(u > 0, t, half + np.sqrt(half**2 + squares))
