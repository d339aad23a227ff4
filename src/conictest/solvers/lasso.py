"""The Lasso path of y on Z, followed until ||b||_1 / sqrt(b'S b) reaches t.

The norm is taken on the studentised scale, where column j has the weight w_j = sqrt(1 - c_j^2), and
S = G - c c'. Between two events the solution is linear in the penalty: b = ls - penalty * drift,
where ls is the least-squares fit on the support and G_JJ drift = the signed weights. The residual
correlations are then those of least squares plus penalty * pull, where pull = G drift.
"""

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
from conictest.solvers.gram import COLLINEAR, add_rows, best_of, workspace
from conictest.solvers.jit import helper, inlined, kernel, zero
from conictest.solvers.lanes import if_greater, load, maximum, positions, splat, width

PERFECT = 1e-10  # A column with 1 - c_j^2 below this has no reliable weight.
PATH_END = 1e-13  # A smaller share of the first penalty is rounding.


@helper
def _next_entrant(
    state: FloatArray, weights: FloatArray, pull: FloatArray, mirror: float
) -> tuple[float, int]:
    """Return the largest penalty at which an outside column's correlation meets its bound."""
    nil = splat(state, 0.0)
    best, place = nil, nil
    for at in range(0, len(pull), width(state)):
        correlation, distance = load(state, (CORRELATION, at)), load(state, (DISTANCE, at))
        room = load(weights, at) - if_greater(
            correlation, nil, load(pull, at), nil - load(pull, at)
        )
        penalty = maximum(correlation, splat(state, mirror) * correlation) / room
        penalty = if_greater(room, nil, penalty, nil)
        penalty = if_greater(distance, splat(state, COLLINEAR), penalty, nil)
        penalty = if_greater(splat(state, np.inf), distance, penalty, nil)
        place = if_greater(penalty, best, positions(state) + splat(state, at), place)
        best = maximum(penalty, best)
    return best_of(best, place, state)


@inlined
def _along_segment(sums: tuple[float, float, float], penalty: float) -> tuple[float, float, float]:
    """Return ||b||_1, c'b and b'S b, from the inner products of the fit and the drift."""
    fit, cross, drift = sums
    mean = fit - penalty * cross
    return cross - penalty * drift, mean, mean * (1 - mean) - penalty * (cross - penalty * drift)


@inlined
def _too_dense(sums: tuple[float, float, float], penalty: float, t: float) -> bool:
    norm, _, variance = _along_segment(sums, penalty)
    return norm > 0 and norm**2 > t**2 * variance


@kernel
def lasso_path(
    gram: FloatArray, unit: FloatArray, c: FloatArray, t: float, mirror: float
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return each row's R^2, support (padded with -1) and coefficients.

    R^2 is NaN where a column fits y on its own, or where the path jumps over t because several
    columns tie for first place. The caller finishes those rows from the data.
    """
    count, length = c.shape
    most = min(unit.shape[0], length)
    fits, supports = np.zeros(count), np.full((count, most), -1)
    coefficients = np.zeros((count, most))
    factor, state = workspace(most, length, np.float64), workspace(STATE_ROWS, length, np.float64)
    vectors, small = workspace(4, length, np.float64), np.empty((3, most))
    weights, pull, signs, zeros = vectors[0], vectors[1], vectors[2], vectors[3]
    bound, ls, drift = small[0], small[1], small[2]
    zeros[:] = 0.0
    for row in range(count):
        support, size = supports[row], zero()
        first = entrant = start(c[row], state, mirror)[0]
        if first < 0:
            continue
        if 1 - c[row, first] ** 2 < PERFECT:
            fits[row], support[0], coefficients[row, 0] = np.nan, first, c[row, first]
            continue
        for j in range(length):
            weights[j] = np.sqrt(max(1 - c[row, j] ** 2, PERFECT))
        top = penalty = abs(c[row, first]) / weights[first]
        leaver, known = -1, 0
        for _ in range(50 * most):
            if leaver >= 0:
                drop_column(factor, state, support, size, leaver)
                size, known = size - 1, leaver
            else:
                support[size], signs[entrant] = entrant, np.sign(state[CORRELATION, entrant])
                add_column(gram, unit, factor, state, size, entrant, mirror)
                size, known = size + 1, size
            for i in range(known, size):  # The signed weights, in the factor's coordinates.
                column = support[i]
                total = signs[column] * weights[column]
                for j in range(i):
                    total -= factor[j, column] * bound[j]
                bound[i] = total / factor[i, column]
            if leaver >= 0 or size == 1:
                add_rows(zeros, factor, bound, size, pull)
            else:
                add_rows(pull, factor[known:], bound[known:], size - known, pull)
            back_substitute(factor, support, size, state[FITS], ls)
            back_substitute(factor, support, size, bound, drift)
            event, entrant = _next_entrant(state, weights, pull, mirror)
            event, leaver = event if size < most else 0.0, -1
            for i in range(size):
                if signs[support[i]] * ls[i] < 0 and ls[i] / drift[i] > event:
                    event, leaver = ls[i] / drift[i], i
            event = min(event, penalty) if event > PATH_END * top else 0.0
            sums = (
                dot(state[FITS], state[FITS], size),
                dot(state[FITS], bound, size),
                dot(bound, bound, size),
            )
            moved = event < top * (1 - 1e-9)  # Until then b is zero, and has no direction.
            stop = size > 1 and moved and _too_dense(sums, event, t)
            jumped = stop and penalty >= top * (1 - 1e-9)
            if stop and not jumped:
                for _ in range(55):
                    middle = (event + penalty) / 2
                    if _too_dense(sums, middle, t):
                        event = middle
                    else:
                        penalty = middle
            penalty = event
            if stop or event == 0:
                _, mean, variance = _along_segment(sums, penalty)
                fits[row] = np.nan if jumped else mean**2 / (mean**2 + variance)
                break
        for i in range(size):
            coefficients[row, i] = ls[i] - penalty * drift[i]
    return fits, supports, coefficients
