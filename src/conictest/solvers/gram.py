"""The memory layout that kernels expect, and access to G = Z'Z.

Rows of Z, G and c are padded with zeros to a multiple of PAD, so no kernel has a ragged end.
A column of zeros, padding included, gets G_jj = 1: it then acts as a column that explains nothing.
When G is too large to hold it has no rows, and its entries are computed from Z on demand.
"""

from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray, IntArray, RealArray
from conictest.solvers.buffers import CACHE_LINE, borrow
from conictest.solvers.jit import helper, inlined, kernel
from conictest.solvers.lanes import (
    if_greater,
    largest,
    load,
    multiply_add,
    smallest,
    splat,
    store,
    width,
)

PAD = 64
STAGGER = 16  # Added to scratch rows. A power of two apart, they would share few cache sets.
MAX_HELD_COLUMNS = 8192  # G then takes 800 MB in its two precisions.

# A column whose squared distance from the span of the support is below this lies in that span.
COLLINEAR = 1e-13
# A smaller gain in R^2 than this is rounding.
NO_GAIN = 1e-28


def padded(p: int) -> int:
    """Return the row length that kernels use for p columns."""
    return -(-p // PAD) * PAD


@kernel
def workspace(rows: int, columns: int, dtype: Any) -> Any:
    """Return a kernel's own scratch matrix, unfilled, that starts on a cache line."""
    buffer = np.empty(rows * columns + CACHE_LINE, dtype)
    start = (CACHE_LINE - np.int64(buffer.ctypes.data % CACHE_LINE)) // buffer.itemsize
    return buffer[start : start + rows * columns].reshape((rows, columns))


@kernel
def _mirror(gram: FloatArray) -> None:
    """Copy the lower triangle to the upper, in tiles of a cache line.

    Rows often lie a power of two apart, and a walk down a whole column then misses the cache.
    """
    for row in range(0, len(gram), 8):
        for column in range(0, row + 1, 8):
            for j in range(column, column + 8):
                for i in range(max(row, j), row + 8):
                    gram[np.uint64(j), np.uint64(i)] = gram[np.uint64(i), np.uint64(j)]


def gram_matrix(unit: FloatArray) -> FloatArray:
    """Return G for the padded unit columns Z, or a matrix of no rows if G is too large."""
    size = unit.shape[1]
    if size > MAX_HELD_COLUMNS:
        return np.empty((0, size))
    gram: FloatArray = borrow(size, size)
    scipy.linalg.blas.dsyrk(1.0, unit.T, c=gram.T, overwrite_c=True)
    _mirror(gram)
    np.fill_diagonal(gram, 1.0)
    return gram


def in_single_precision(matrix: FloatArray) -> RealArray:
    """Return an aligned float32 copy."""
    single: RealArray = borrow(matrix.shape[0], matrix.shape[1], np.float32)
    single[:] = matrix
    return single


@kernel
def _compute_row(unit: FloatArray, j: int, out: RealArray, row: int) -> None:
    total = np.zeros(unit.shape[1])
    for i in range(unit.shape[0]):
        entry = splat(unit, unit[i, j])
        for at in range(0, unit.shape[1], width(unit)):
            store(total, at, multiply_add(entry, load(unit, (i, at)), load(total, at)))
    total[j] = 1.0
    for at in range(unit.shape[1]):
        out[row, at] = total[at]


@inlined
def copy_row(gram: RealArray, unit: FloatArray, j: int, out: RealArray, row: int) -> None:
    """Set out[row] to row j of G. `out` has the precision of `gram`."""
    if gram.shape[0]:
        for at in range(0, gram.shape[1], width(gram)):
            store(out, (row, at), load(gram, (j, at)))
    else:
        _compute_row(unit, j, out, row)


@inlined
def entry(gram: FloatArray, unit: FloatArray, i: int, j: int) -> float:
    """Return G_ij."""
    if gram.shape[0]:
        return gram[i, j]
    total = 0.0
    for row in range(unit.shape[0]):
        total += unit[row, i] * unit[row, j]
    return 1.0 if i == j else total


@inlined
def best_of(values: Any, places: Any, like: RealArray) -> tuple[float, int]:
    """Return the largest of the lanes `values`, and the first of the `places` that holds it."""
    best = largest(values)
    tied = if_greater(splat(like, best), values, splat(like, np.inf), places)
    return best + 0.0, int(smallest(tied))


@inlined
def combine_rows(
    start: RealArray, rows: RealArray, weights: RealArray, count: int, at: int
) -> tuple[Any, Any, Any, Any]:
    """Return four consecutive vectors of start + weights[:count] @ rows[:count], from `at` on.

    Four independent sums hide the latency of a multiply-add.
    """
    step = width(rows)
    a, b = load(start, at), load(start, at + step)
    c, d = load(start, at + 2 * step), load(start, at + 3 * step)
    for row in range(count):
        weight = splat(rows, weights[row])
        a = multiply_add(weight, load(rows, (row, at)), a)
        b = multiply_add(weight, load(rows, (row, at + step)), b)
        c = multiply_add(weight, load(rows, (row, at + 2 * step)), c)
        d = multiply_add(weight, load(rows, (row, at + 3 * step)), d)
    return a, b, c, d


@helper
def add_rows(
    start: RealArray, rows: RealArray, weights: RealArray, count: int, out: RealArray
) -> None:
    """Set out = start + weights[:count] @ rows[:count]. `out` may be `start`."""
    step = width(rows)
    for block in range(rows.shape[1] // (4 * step)):
        at = 4 * step * block
        a, b, c, d = combine_rows(start, rows, weights, count, at)
        store(out, at, a)
        store(out, at + step, b)
        store(out, at + 2 * step, c)
        store(out, at + 3 * step, d)


@kernel
def nested_fits(
    gram: FloatArray, unit: FloatArray, c: FloatArray, supports: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return R^2 of the first 1, 2, ... columns of each row's support, and its smallest pivot.

    Supports are padded with -1. Each lane factorises one reflection's G_JJ = L D L', with c_J as a
    last row. A pivot D_jj near zero means that G has lost digits which the data still hold.
    """
    count, k = supports.shape
    lanes = width(c)
    fits, pivots = np.empty((count, k)), np.ones(count)
    matrix = workspace((k + 1) * k, lanes, np.float64)  # Entry (i, j) is in row i * k + j.
    inverse, scaled = workspace(k, lanes, np.float64), workspace(k, lanes, np.float64)
    for first in range(0, count, lanes):
        for lane in range(lanes):
            row = min(first + lane, count - 1)
            for i in range(k):
                column = supports[row, i]
                for j in range(i):
                    value = entry(gram, unit, column, supports[row, j]) if column >= 0 else 0.0
                    matrix[i * k + j, lane] = value
                matrix[i * k + i, lane] = 1.0
                matrix[k * k + i, lane] = c[row, column] if column >= 0 else 0.0
        for j in range(k):
            for t in range(j):
                store(scaled, (t, 0), load(matrix, (j * k + t, 0)) * load(inverse, (t, 0)))
            for i in range(j, k + 1):
                total = splat(c, 0.0)
                for t in range(j):
                    total = multiply_add(load(matrix, (i * k + t, 0)), load(scaled, (t, 0)), total)
                store(matrix, (i * k + j, 0), load(matrix, (i * k + j, 0)) - total)
            store(inverse, (j, 0), splat(c, 1.0) / load(matrix, (j * k + j, 0)))
        for lane in range(min(lanes, count - first)):
            fit = 0.0
            for j in range(k):
                fit += matrix[k * k + j, lane] ** 2 * inverse[j, lane]
                fits[first + lane, j] = fit
                pivots[first + lane] = min(pivots[first + lane], matrix[j * k + j, lane])
    return fits, pivots
