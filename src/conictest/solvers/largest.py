"""The largest correlations of each reflection: the kernels of T_k^d and of the max-t p-values."""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.solvers.gram import best_of, workspace
from conictest.solvers.jit import helper, kernel
from conictest.solvers.lanes import (
    DOUBLES,
    if_greater,
    largest,
    load,
    maximum,
    positions,
    splat,
    store,
    total,
)

MAX_COUNTED = 64  # Above this k, sorting by counting loses to an ordinary sort.


@helper
def _sort_descending(values: FloatArray, count: int, ranks: FloatArray, out: FloatArray) -> None:
    """Sort non-negative values by counting the larger ones, which takes no branch to mispredict."""
    zero, one = splat(values, 0.0), splat(values, 1.0)
    for at in range(0, count, DOUBLES):
        mine, larger = load(values, at), zero
        for j in range(count):
            larger = larger + if_greater(splat(values, values[j]), mine, one, zero)
        store(ranks, at, larger)
    for j in range(count):
        out[j] = -1.0
    for j in range(count):
        out[np.uint64(ranks[j])] = values[j]
    for j in range(1, count):  # Equal values share a rank, and leave gaps after it.
        out[j] = out[j] if out[j] >= 0 else out[j - 1]


@kernel
def _few_largest(c: FloatArray, k: int, mirror: float) -> FloatArray:
    count, length = c.shape
    out = np.zeros((count, k))
    scratch = workspace(3, length + 8, np.float64)
    values, ranks, ordered = scratch[0], scratch[1], scratch[2]
    groups = min(length, (3 * k // 2 + DOUBLES - 1) // DOUBLES * DOUBLES)
    flip = splat(c, mirror)
    for i in range(count):
        for first in range(0, groups, DOUBLES):
            best = splat(c, 0.0)
            for at in range(first, length, groups):
                value = load(c, (i, at))
                best = maximum(maximum(value, flip * value), best)
            store(values, first, best)
        if k == 1:
            out[i, 0] = largest(load(values, 0))
            continue
        # At least k entries reach the k-th largest of the groups' maxima, and few others do.
        _sort_descending(values, groups, ranks, ordered)
        floor, found = ordered[k - 1], np.uint64(0)
        for j in range(length):
            usable = max(c[i, j], mirror * c[i, j])
            values[found] = usable
            found += np.uint64(usable > floor)
        _sort_descending(values, len(values[:found]), ranks, ordered)
        for j in range(k):
            out[i, j] = ordered[j] if j < found else floor
    return out


def largest_usable(c: FloatArray, k: int, mirror: float) -> FloatArray:
    """Return the k largest of max(c, mirror * c) in each row, in decreasing order."""
    if k <= MAX_COUNTED:
        return _few_largest(c, k, mirror)
    return np.sort(np.maximum(c, mirror * c), axis=1)[:, : -k - 1 : -1]


@kernel
def largest_sums(c: FloatArray, sizes: IntArray, mirror: float) -> FloatArray:
    """Return each row's sums of the k largest of max(c, mirror * c), for each k of `sizes`.

    The sizes rise. The last takes in all columns, and the others are at most MAX_COUNTED.
    """
    sums = np.empty((len(c), len(sizes)))
    top = _few_largest(c, sizes[-2] if len(sizes) > 1 else 1, mirror)
    for i in range(len(c)):
        for place in range(len(sizes) - 1):
            sums[i, place] = top[i, : sizes[place]].sum()
        whole = splat(c, 0.0)
        for at in range(0, c.shape[1], DOUBLES):
            value = load(c, (i, at))
            whole = whole + maximum(value, splat(c, mirror) * value)
        sums[i, -1] = total(whole)
    return sums


@kernel
def root_odds(shares: FloatArray, limit: float) -> FloatArray:
    """Return sqrt(x / (1 - x)) for each share x below the limit, and NaN for the others."""
    out = np.empty(len(shares))
    for i, share in enumerate(shares):
        out[i] = np.sqrt(share / (1 - share)) if share < limit else np.nan
    return out


@kernel
def count_at_bars(values: FloatArray, bars: FloatArray, orders: IntArray) -> IntArray:
    """Count the values of each row that reach each of its bars. `orders` sorts a row of both."""
    counts = np.empty(values.shape, np.int64)
    for i, order in enumerate(orders):
        below = 0
        for j in order:
            while values[i, order[below]] < bars[i, j] and below < len(order) - 1:
                below += 1
            counts[i, j] = len(order) - below
    return counts


@kernel
def count_running_maxima(
    c: FloatArray, order: IntArray, bars: FloatArray, up: float, down: float
) -> IntArray:
    """Count, for each j, the rows where max(up * c, down * c) reaches bars[j] in order[: j + 1].

    The bars must rise.
    """
    place = np.full(c.shape[1], -1)
    place[order] = np.arange(len(order))
    changes = np.zeros(len(order) + 1, np.int64)  # From one count to the next.
    for i in range(c.shape[0]):
        best, where = splat(c, -np.inf), splat(c, 0.0)
        for at in range(0, c.shape[1], DOUBLES):
            value = load(c, (i, at))
            value = maximum(splat(c, up) * value, splat(c, down) * value)
            where, best = if_greater(value, best, splat(c, at), where), maximum(value, best)
        top, column = best_of(best, where + positions(c), c)
        # From the row's largest on, the running maximum is known.
        end = place[column] if place[column] >= 0 else len(order)
        changes[end] += 1
        changes[max(end, np.searchsorted(bars, top, side="right"))] -= 1
        running = -np.inf
        for j in range(end):
            entry = c[i, np.uint64(order[j])]
            running = max(running, max(up * entry, down * entry))
            if running >= bars[end - 1]:  # It has reached all the bars before that, too.
                changes[j] += 1
                changes[end] -= 1
                break
            changes[j] += running >= bars[j]
            changes[j + 1] -= running >= bars[j]
    return np.cumsum(changes)[:-1]


# A positive number's bin is its exponent and its first binary digits. So a bin is 0.4% wide.
DIGITS, LOWEST_EXPONENT, EXPONENTS = 8, -16, 40
BINS = EXPONENTS << DIGITS


@kernel
def count_each(
    c: FloatArray, bars: FloatArray, counted: FloatArray, up: float, down: float
) -> tuple[IntArray, IntArray]:
    """Count the rows where each column's max(up * c, down * c) reaches its bar.

    Also return a histogram of those values, over the columns that are counted.
    """
    reached, histogram = np.zeros(c.shape[1]), np.zeros(BINS, np.int64)
    sizes = workspace(1, c.shape[1], np.float64)[0]
    bits, lowest = sizes.view(np.int64), (1023 + LOWEST_EXPONENT) << DIGITS
    zero, one = splat(c, 0.0), splat(c, 1.0)
    for i in range(len(c)):
        for at in range(0, c.shape[1], DOUBLES):
            value = load(c, (i, at))
            value = maximum(splat(c, up) * value, splat(c, down) * value)
            store(reached, at, load(reached, at) + if_greater(load(bars, at), value, zero, one))
            store(sizes, at, if_greater(load(counted, at), zero, value, zero))
        for j in range(len(bits)):
            place = (bits[j] >> (52 - DIGITS)) - lowest
            if place > 0:
                histogram[np.uint64(min(place, BINS - 1))] += 1
    return reached.astype(np.int64), histogram


@kernel
def count_reaching(histogram: IntArray, own: IntArray, copies: int, bars: FloatArray) -> IntArray:
    """Return how many of a histogram reach the bin of each bar, less some copies of its `own` part.

    The bars must rise. Nothing is counted in bin 0, so a bar there gets -1.
    """
    reaching, lowest = np.full(len(bars), -1), (1023 + LOWEST_EXPONENT) << DIGITS
    bits, above, counted_from = bars.view(np.int64), 0, BINS
    for j in range(len(bars) - 1, -1, -1):
        place = min((bits[j] >> (52 - DIGITS)) - lowest, BINS - 1)
        if place <= 0:
            break
        for at in range(place, counted_from):
            above += max(histogram[at] - copies * own[at], 0)
        reaching[j], counted_from = above, place
    return reaching
