"""t-statistics with Hall's (1992) correction for skew, for many reflections."""

import numpy as np

from conictest.arrays import FloatArray
from conictest.solvers.jit import kernel
from conictest.solvers.lanes import (
    if_greater,
    load,
    maximum,
    multiply_add,
    splat,
    square_root,
    store,
    total,
    width,
)

NO_SPREAD = 1e-8  # With less of its length left after centring, a column's skewness is rounding.


@kernel
def correct_for_skew(c: FloatArray, cubes: FloatArray, n: int) -> FloatArray:
    """Overwrite `cubes` with h, and return each row's sums of g^2 and g^4, for the skewnesses g.

    For unit columns z and signs r, c = r'z / sqrt(n) and cubes = r'z^3 / sqrt(n). Then

        t = sqrt(n) c / sqrt(1 - c^2)       g = (n cubes - 3 c + 2 c^3) / (1 - c^2)^1.5
        a = g / (3 sqrt(n))                 h = t + a t^2 + a^2 t^3 / 3 + a / 2
    """
    skews = np.empty((len(c), 2))
    zero, one, third = splat(c, 0.0), splat(c, 1.0), splat(c, 1 / 3)
    root = splat(c, np.sqrt(n))
    for i in range(len(c)):
        squares, fourths = zero, zero
        for at in range(0, c.shape[1], width(c)):
            x = load(c, (i, at))
            left = maximum(one - x * x, splat(c, 1e-16))
            scale = one / square_root(left)
            moment = splat(c, n) * load(cubes, (i, at)) - x * (one + left + left)
            g = if_greater(left, splat(c, NO_SPREAD), moment * scale * scale * scale, zero)
            t, a = root * x * scale, g * splat(c, 1 / (3 * np.sqrt(n)))
            bend = a * t
            h = t * (one + bend * multiply_add(bend, third, one)) + a * splat(c, 0.5)
            store(cubes, (i, at), h)
            squares, fourths = squares + g * g, multiply_add(g * g, g * g, fourths)
        skews[i, 0], skews[i, 1] = total(squares), total(fourths)
    return skews


def uncorrect(h: FloatArray | float, a: FloatArray) -> FloatArray:
    """Return the t that Hall's transform with the coefficient `a` turns into h."""
    root = np.cbrt(1 + 3 * a * (h - a / 2))
    return 3 * (h - a / 2) / (root * root + root + 1)
