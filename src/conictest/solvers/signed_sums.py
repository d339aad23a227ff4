"""c = Z'y for many reflections y of one vector, without a multiplication per reflection."""

from typing import Any

import numpy as np

from conictest.arrays import ByteArray, FloatArray
from conictest.solvers.buffers import borrow
from conictest.solvers.gram import padded, workspace
from conictest.solvers.jit import inlined, kernel
from conictest.solvers.lanes import DOUBLES, load, splat, store

TILE = 4 * DOUBLES  # Columns at a time: four vectors.
BYTES_AT_A_TIME = 16 // DOUBLES  # Their tables take 16 kB, and so stay in the first-level cache.


@inlined
def _entries(unit: FloatArray, row: int, column: int) -> Any:
    return load(unit, (min(row, unit.shape[0] - 1), column))


@inlined
def _tabulate(
    unit: FloatArray,
    target: FloatArray,
    row: int,
    column: int,
    table: FloatArray,
    first: int,
) -> None:
    """Fill 16 rows of `table` with every signed sum of four rows of a tile. A set bit is minus."""
    last = min(len(unit), len(target)) - 1
    w0 = splat(unit, target[row] if row <= last else 0.0)
    w1 = splat(unit, target[row + 1] if row + 1 <= last else 0.0)
    w2 = splat(unit, target[row + 2] if row + 2 <= last else 0.0)
    w3 = splat(unit, target[row + 3] if row + 3 <= last else 0.0)
    zero = splat(unit, 0.0)
    for at in range(0, TILE, DOUBLES):
        a = w0 * _entries(unit, row, column + at)
        b = w1 * _entries(unit, row + 1, column + at)
        c = w2 * _entries(unit, row + 2, column + at)
        d = w3 * _entries(unit, row + 3, column + at)
        low = (a + b, b - a, a - b, zero - (a + b))
        high = (c + d, d - c, c - d, zero - (c + d))
        for i in range(4):
            for j in range(4):
                store(table, (first + 4 * i + j, at), high[i] + low[j])


@inlined
def _copy_ragged_end(unit: FloatArray, row: int, column: int, tile: FloatArray) -> int:
    """Copy up to four rows of the last columns, which fill no tile. Return how many there are."""
    rows = max(min(4, len(unit) - row), 0)
    for i in range(rows):
        for j in range(unit.shape[1] - column):
            tile[i, j] = unit[row + i, column + j]
    return rows


@kernel
def _fill(unit: FloatArray, target: FloatArray, flips: ByteArray, out: FloatArray) -> None:
    """Four rows have only 16 signed sums. Looking them up takes a quarter of the operations of a
    matrix product (the "four Russians" method). The order of the additions is fixed, so a row's
    result does not depend on its neighbours, and opposite reflections give exactly opposite sums.
    """
    count, length = flips.shape
    table = workspace(32 * BYTES_AT_A_TIME, TILE, np.float64)
    sums = workspace(count, TILE, np.float64)
    ragged = workspace(4, TILE, np.float64)
    ragged[:] = 0.0
    for column in range(0, unit.shape[1], TILE):
        sums[:] = 0.0
        for start in range(0, length, BYTES_AT_A_TIME):
            stop = min(start + BYTES_AT_A_TIME, length)
            for group in range(2 * (stop - start)):
                row = 8 * start + 4 * group
                if column + TILE <= unit.shape[1]:
                    _tabulate(unit, target, row, column, table, 16 * group)
                else:
                    rows = _copy_ragged_end(unit, row, column, ragged)
                    _tabulate(ragged, target[row : row + rows], 0, 0, table, 16 * group)
            for i in range(count):
                a, b = load(sums, (i, 0)), load(sums, (i, DOUBLES))
                c, d = load(sums, (i, 2 * DOUBLES)), load(sums, (i, 3 * DOUBLES))
                for byte in range(BYTES_AT_A_TIME):
                    if start + byte < stop:
                        bits = np.int64(flips[i, np.uint64(start + byte)])
                        low, high = 32 * byte + (bits & 15), 32 * byte + 16 + (bits >> 4)
                        a = a + (load(table, (low, 0)) + load(table, (high, 0)))
                        b = b + (load(table, (low, DOUBLES)) + load(table, (high, DOUBLES)))
                        c = c + (load(table, (low, 2 * DOUBLES)) + load(table, (high, 2 * DOUBLES)))
                        d = d + (load(table, (low, 3 * DOUBLES)) + load(table, (high, 3 * DOUBLES)))
                store(sums, (i, 0), a)
                store(sums, (i, DOUBLES), b)
                store(sums, (i, 2 * DOUBLES), c)
                store(sums, (i, 3 * DOUBLES), d)
        for i in range(count):
            for at in range(0, TILE, DOUBLES):
                store(out, (i, column + at), load(sums, (i, at)))


def signed_sums(unit: FloatArray, target: FloatArray, flips: ByteArray) -> FloatArray:
    """Return (signs * target) @ unit, padded. Bit i of a row of `flips` negates sign i."""
    sums: FloatArray = borrow(len(flips), padded(unit.shape[1]))
    sums[:, unit.shape[1] :] = 0.0
    _fill(unit, target, flips, sums)
    return sums
