"""A regression's robust t, with Hall's correction, refitted for many resamplings."""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.solvers.gram import workspace
from conictest.solvers.jit import kernel
from conictest.solvers.lanes import DOUBLES, load, multiply_add, splat, store

TILE = 4 * DOUBLES


@kernel
def refitted_moments(
    unit: FloatArray,
    orders: IntArray,
    signs: FloatArray,
    basis: FloatArray,
    weights: FloatArray,
    out: FloatArray,
) -> None:
    """Regress each column on the reordered and flipped rows of an orthonormal basis.

    `out` gets three matrices of resamplings by columns, one below the other: the first
    coefficient, and of the residuals e, sum(weights[0] e^2) and sum(weights[1] e^3).
    """
    (n, k), count = basis.shape, len(signs)
    tile, fits = workspace(n, TILE, np.float64), workspace(k, TILE, np.float64)
    signed, squares, cubes = np.empty((n, k)), np.empty(n), np.empty(n)
    zero = splat(unit, 0.0)
    for column in range(0, unit.shape[1], TILE):
        for i in range(n):
            for at in range(0, TILE, DOUBLES):
                store(tile, (i, at), load(unit, (i, column + at)))
        for row in range(count):
            for i in range(n):
                sign, source = signs[row, i], np.uint64(orders[row, i])
                squares[i], cubes[i] = weights[0, source], sign * weights[1, source]
                for j in range(k):
                    signed[i, j] = sign * basis[source, j]
            for j in range(k):
                a = b = c = d = zero
                for i in range(n):
                    w = splat(unit, signed[i, j])
                    a = multiply_add(w, load(tile, (i, 0)), a)
                    b = multiply_add(w, load(tile, (i, DOUBLES)), b)
                    c = multiply_add(w, load(tile, (i, 2 * DOUBLES)), c)
                    d = multiply_add(w, load(tile, (i, 3 * DOUBLES)), d)
                for part, fit in enumerate((a, b, c, d)):
                    store(fits, (j, part * DOUBLES), fit)
            for at in range(0, TILE, 2 * DOUBLES):
                a2 = a3 = b2 = b3 = zero
                for i in range(n):
                    a, b = load(tile, (i, at)), load(tile, (i, at + DOUBLES))
                    for j in range(k):
                        w = splat(unit, -signed[i, j])
                        a = multiply_add(w, load(fits, (j, at)), a)
                        b = multiply_add(w, load(fits, (j, at + DOUBLES)), b)
                    v, w = splat(unit, squares[i]), splat(unit, cubes[i])
                    a2, a3 = multiply_add(v, a * a, a2), multiply_add(w * a, a * a, a3)
                    b2, b3 = multiply_add(v, b * b, b2), multiply_add(w * b, b * b, b3)
                for place, second, third in ((at, a2, a3), (at + DOUBLES, b2, b3)):
                    store(out, (row, column + place), load(fits, (0, place)))
                    store(out, (count + row, column + place), second)
                    store(out, (2 * count + row, column + place), third)
