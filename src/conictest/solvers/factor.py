"""A least-squares fit that gains and loses one column at a time.

Row i of `factor` holds every column's coordinate along the i-th orthonormal direction of the
support, so factor[:, support] is the upper Cholesky factor of G_JJ. Each column also keeps its
correlation with the residual and its squared distance from the span of the support. Adding it would
raise R^2 by its gain, correlation^2 / distance. The column with the largest gain is the winner.
"""

from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray, RealArray
from conictest.solvers.gram import COLLINEAR, NO_GAIN, best_of, combine_rows, copy_row
from conictest.solvers.jit import helper, inlined
from conictest.solvers.lanes import (
    DOUBLES,
    if_greater,
    largest,
    load,
    maximum,
    minimum,
    multiply_add,
    positions,
    smallest,
    splat,
    store,
    width,
)

# Rows of the `state` matrix. FITS holds y's coordinates along the factor's rows; R^2 is their sum
# of squares. WEIGHTS is scratch space.
CORRELATION, DISTANCE, FITS, WEIGHTS = 0, 1, 2, 3
STATE_ROWS = 4

# Single precision is trusted with a choice only if the winner leads by this much, over the smallest
# distance, in the root of its gain: 30 times float32's rounding error.
SAFE_LEAD = 2e-6
SAFE_DISTANCE = 1e-3


@inlined
def no_leader(like: RealArray) -> tuple[Any, Any, Any, Any]:
    """Return lanes of the best gain, its vector's start, the second best, the least distance."""
    zero = splat(like, 0.0)
    return zero, zero, zero, splat(like, 1.0)


@inlined
def compete(
    leader: tuple[Any, Any, Any, Any],
    correlation: Any,
    distance: Any,
    at: int,
    mirror: float,
    like: RealArray,
) -> tuple[Any, Any, Any, Any]:
    """Let one vector of columns challenge the leaders."""
    best, place, second, nearest = leader
    if width(like) > DOUBLES:  # Single precision serves only free signs, far from collinearity.
        gain = correlation * correlation / distance
    else:
        usable = maximum(correlation, splat(like, mirror) * correlation)
        gain = usable * usable / distance
        gain = if_greater(distance, splat(like, COLLINEAR), gain, splat(like, 0.0))
    place = if_greater(gain, best, splat(like, at), place)
    second = maximum(second, minimum(gain, best))
    return maximum(gain, best), place, second, minimum(distance, nearest)


@inlined
def winner(leader: tuple[Any, Any, Any, Any], like: RealArray) -> tuple[int, bool]:
    """Return the best column (-1 if none helps), and whether float32 could be sure of it."""
    best, place, second, nearest = leader
    place = place + positions(like)
    gain, column = best_of(best, place, like)
    offset = place - splat(like, column)
    others = if_greater(offset * offset, splat(like, 0.0), best, second)
    lead = np.sqrt(gain) - np.sqrt(largest(others))
    distance = smallest(nearest)
    clear = distance > SAFE_DISTANCE and lead * distance > SAFE_LEAD
    return (column if gain > NO_GAIN else -1), clear


@helper
def start(c: FloatArray, state: RealArray, mirror: float) -> tuple[int, bool]:
    """Empty the support, and return the first winner."""
    for j in range(len(c)):
        state[CORRELATION, j] = c[j]
    leader, one = no_leader(state), splat(state, 1.0)
    for at in range(0, len(c), width(state)):
        store(state, (DISTANCE, at), one)
        leader = compete(leader, load(state, (CORRELATION, at)), one, at, mirror, state)
    return winner(leader, state)


@helper
def add_column(
    gram: RealArray,
    unit: FloatArray,
    factor: RealArray,
    state: RealArray,
    size: int,
    column: int,
    mirror: float,
) -> tuple[int, bool]:
    """Add `column` to a support of `size` columns. Return the next winner."""
    if not gram.shape[0]:
        copy_row(gram, unit, column, factor, size)
    row = gram[column] if gram.shape[0] else factor[size]
    weights = state[WEIGHTS]
    for i in range(size):
        weights[i] = -factor[i, column]
    root = 1 / np.sqrt(state[DISTANCE, column])
    state[FITS, size] = state[CORRELATION, column] * root
    scale, minus_fit = splat(state, root), splat(state, -state[FITS, size])
    state[DISTANCE, column] = np.inf  # Its gain is zero from here on.
    leader, step = no_leader(state), width(state)
    for block in range(state.shape[1] // (4 * step)):
        parts = combine_rows(row, factor, weights, size, 4 * step * block)
        for part in range(4):
            at = step * (4 * block + part)
            new = parts[part] * scale
            correlation = multiply_add(minus_fit, new, load(state, (CORRELATION, at)))
            distance = multiply_add(splat(state, -1.0) * new, new, load(state, (DISTANCE, at)))
            store(factor, (size, at), new)
            store(state, (CORRELATION, at), correlation)
            store(state, (DISTANCE, at), distance)
            leader = compete(leader, correlation, distance, at, mirror, state)
    return winner(leader, state)


@helper
def drop_column(
    factor: FloatArray, state: FloatArray, support: IntArray, size: int, position: int
) -> None:
    """Remove support[position], closing the gap. Givens rotations keep the factor triangular."""
    column, last = support[position], size - 1
    for i in range(position, last):
        support[i] = support[i + 1]
        upper, lower = factor[i, support[i]], factor[i + 1, support[i]]
        radius = np.sqrt(upper * upper + lower * lower)
        cosine, sine = upper / radius, lower / radius
        upper, lower = state[FITS, i], state[FITS, i + 1]
        state[FITS, i] = cosine * upper + sine * lower
        state[FITS, i + 1] = cosine * lower - sine * upper
        cosines, sines = splat(factor, cosine), splat(factor, sine)
        for at in range(0, factor.shape[1], width(factor)):
            above, below = load(factor, (i, at)), load(factor, (i + 1, at))
            store(factor, (i, at), cosines * above + sines * below)
            store(factor, (i + 1, at), cosines * below - sines * above)
    support[last], state[DISTANCE, column] = -1, 0.0
    fit = splat(state, state[FITS, last])
    for at in range(0, factor.shape[1], width(factor)):
        lost = load(factor, (last, at))
        store(state, (CORRELATION, at), multiply_add(fit, lost, load(state, (CORRELATION, at))))
        store(state, (DISTANCE, at), multiply_add(lost, lost, load(state, (DISTANCE, at))))


@helper
def next_column(state: FloatArray, mirror: float) -> int:
    """Return the winner, or -1 if no column helps."""
    leader = no_leader(state)
    for at in range(0, state.shape[1], width(state)):
        correlation, distance = load(state, (CORRELATION, at)), load(state, (DISTANCE, at))
        leader = compete(leader, correlation, distance, at, mirror, state)
    return winner(leader, state)[0]


@helper
def back_substitute(
    factor: FloatArray, support: IntArray, size: int, right: FloatArray, out: FloatArray
) -> None:
    """Solve factor[:, support] @ out = right. With right = state[FITS], out is the coefficients."""
    for i in range(size - 1, -1, -1):
        total = right[i]
        for j in range(i + 1, size):
            total -= factor[i, support[j]] * out[j]
        out[i] = total / factor[i, support[i]]


@inlined
def dot(a: FloatArray, b: FloatArray, size: int) -> float:
    """Return a[:size] @ b[:size]."""
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total
