"""Exchanges: replace one column of the support by one outside it, while that raises R^2."""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.solvers.factor import (
    CORRELATION,
    DISTANCE,
    FITS,
    STATE_ROWS,
    add_column,
    back_substitute,
    dot,
    drop_column,
    start,
)
from conictest.solvers.gram import COLLINEAR, add_rows, workspace
from conictest.solvers.jit import helper, kernel
from conictest.solvers.lanes import largest, load, maximum, splat, width

MIN_IMPROVEMENT = 1e-12  # As a share of R^2. Less could be rounding, and could cycle.


@helper
def _stays_nonnegative(
    inverse: FloatArray, own: FloatArray, b: FloatArray, leaver: int, entrant: int, weight: float
) -> bool:
    """Say whether the coefficients that remain are non-negative, once `entrant` has `weight`."""
    k = len(b)
    length = np.sqrt(dot(inverse[leaver], inverse[leaver], k))
    freed = b[leaver] - length * own[leaver, entrant] * weight
    for i in range(k):
        pull = dot(inverse[i], inverse[leaver], k) / length**2
        taken = np.sqrt(dot(inverse[i], inverse[i], k)) * own[i, entrant] * weight
        if i != leaver and b[i] - taken - pull * freed < 0:
            return False
    return True


@helper
def _best_exchange(
    state: FloatArray, inverse: FloatArray, own: FloatArray, b: FloatArray, mirror: float
) -> tuple[int, int]:
    """Return the position that should leave and the column that should enter, or -1 for both."""
    k = len(b)
    best, leaver, entrant = MIN_IMPROVEMENT * dot(state[FITS], state[FITS], k), -1, -1
    for i in range(k):
        lost = b[i] / np.sqrt(dot(inverse[i], inverse[i], k))
        for at in range(0, own.shape[1], width(own)):
            along = load(own, (i, at))
            correlations = load(state, (CORRELATION, at)) + splat(own, lost) * along
            distances = load(state, (DISTANCE, at)) + along * along
            excess = correlations * correlations - splat(own, best + lost**2) * distances
            if not largest(maximum(excess, splat(own, 0.0))) > 0:  # Nearly every vector ends here.
                continue
            for j in range(at, at + width(own)):
                correlation = state[CORRELATION, j] + lost * own[i, j]
                distance = state[DISTANCE, j] + own[i, j] ** 2
                gain = max(correlation, mirror * correlation) ** 2 / distance - lost**2
                if distance <= COLLINEAR or gain <= best:
                    continue
                if mirror or _stays_nonnegative(inverse, own, b, i, j, correlation / distance):
                    best, leaver, entrant = gain, i, j
    return leaver, entrant


@kernel
def exchange(
    gram: FloatArray, unit: FloatArray, c: FloatArray, supports: IntArray, mirror: float
) -> IntArray:
    """Return the local optima reached from `supports`, taking the best exchange each time."""
    supports, k, length = supports.copy(), supports.shape[1], c.shape[1]
    factor, state = workspace(k, length, np.float64), workspace(STATE_ROWS, length, np.float64)
    # own[i] holds each column's coordinate along the direction that only support[i] provides.
    own, inverse = workspace(k, length, np.float64), np.zeros((k, k))
    b, weights, zeros = np.empty(k), np.empty(k), np.zeros(length)
    for row in range(len(c)):
        support = supports[row]
        if support[k - 1] < 0:  # Selection ran out of useful columns, so it is already optimal.
            continue
        start(c[row], state, mirror)
        for size in range(k):
            add_column(gram, unit, factor, state, size, support[size], mirror)
        for _ in range(100 * k):
            for j in range(k):
                for i in range(k):
                    weights[i] = i == j
                back_substitute(factor, support, j + 1, weights, b)
                for i in range(j + 1):
                    inverse[i, j] = b[i]
            for i in range(k):
                norm = np.sqrt(dot(inverse[i], inverse[i], k))
                for j in range(i, k):
                    weights[j - i] = inverse[i, j] / norm
                add_rows(zeros, factor[i:], weights, k - i, own[i])
                b[i] = dot(inverse[i], state[FITS], k)
            leaver, entrant = _best_exchange(state, inverse, own, b, mirror)
            if leaver < 0:
                break
            drop_column(factor, state, support, k, leaver)
            support[k - 1] = entrant
            add_column(gram, unit, factor, state, k - 1, entrant, mirror)
    return supports
