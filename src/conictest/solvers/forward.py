"""Forward selection: add the column that raises R^2 most, k times.

A solve takes about p k^2 / 2 multiply-adds, whatever n is, and passes through T_1 ... T_k.
"""

import numpy as np

from conictest.arrays import FloatArray, IntArray, RealArray
from conictest.solvers.factor import (
    FITS,
    STATE_ROWS,
    add_column,
    back_substitute,
    dot,
    drop_column,
    next_column,
    start,
)
from conictest.solvers.gram import STAGGER, workspace
from conictest.solvers.jit import kernel, zero


@kernel
def select(gram: RealArray, unit: FloatArray, c: FloatArray, k: int) -> IntArray:
    """Return each row's columns in the order chosen, padded with -1, in the precision of `gram`.

    In single precision, a row in which some choice was too close to call starts with -1.
    """
    supports = np.full((c.shape[0], k), -1)
    factor = workspace(k, c.shape[1] + STAGGER, gram.dtype)
    state = workspace(STATE_ROWS, c.shape[1], gram.dtype)
    for i in range(c.shape[0]):
        column, clear = start(c[i], state, -1.0)
        for size in range(k):
            if gram.itemsize == 4 and not clear:
                supports[i, 0] = -1
                break
            supports[i, size] = column
            if column < 0 or size == k - 1:
                break
            column, clear = add_column(gram, unit, factor, state, size, column, -1.0)
    return supports


def select_in_mixed_precision(
    gram: FloatArray, single: RealArray, unit: FloatArray, c: FloatArray, k: int
) -> IntArray:
    """Return what `select` gives in double precision, using single wherever that is sure."""
    supports = select(single, unit, c, k)
    unsure = supports[:, 0] < 0
    if unsure.any():
        supports[unsure] = select(gram, unit, c[unsure], k)
    return supports


@kernel
def select_nonnegative(
    gram: FloatArray, unit: FloatArray, c: FloatArray, k: int
) -> tuple[IntArray, FloatArray]:
    """Return each row's support, padded with -1, and R^2 on first reaching 1, ..., k columns.

    A column leaves again when its coefficient would turn negative, as in Lawson and Hanson's
    non-negative least squares.
    """
    supports, fits = np.full((c.shape[0], k), -1), np.zeros((c.shape[0], k))
    factor = workspace(k, c.shape[1], np.float64)
    state = workspace(STATE_ROWS, c.shape[1], np.float64)
    b, proposal = np.empty(k), np.empty(k)
    for i in range(c.shape[0]):
        support, size, reached = supports[i], zero(), 0
        column = start(c[i], state, 0.0)[0]
        for _ in range(20 * k):  # R^2 rises each time, so only rounding could make this cycle.
            if column < 0 or size == k:
                break
            support[size], b[size] = column, 0.0
            column = add_column(gram, unit, factor, state, size, column, 0.0)[0]
            size += 1
            while True:
                back_substitute(factor, support, size, state[FITS], proposal)
                share, leaver = 1.0, -1
                for j in range(size):
                    if proposal[j] < 0 and b[j] / (b[j] - proposal[j]) <= share:
                        share, leaver = b[j] / (b[j] - proposal[j]), j
                for j in range(size):
                    b[j] = max(0.0, b[j] + share * (proposal[j] - b[j]))
                if leaver < 0:
                    break
                drop_column(factor, state, support, size, leaver)
                size -= 1
                for j in range(leaver, size):
                    b[j] = b[j + 1]
                column = next_column(state, 0.0)
            for j in range(reached, k):
                fits[i, j] = dot(state[FITS], state[FITS], size)
            reached = max(reached, size)
    return supports, fits
