"""Best subset by branch and bound.

Supports are visited as increasing sequences of columns. Whatever is added to a prefix from column i
onwards cannot beat the fit of the prefix with all those columns, and that bound prunes the search.
The least useful columns are put last, which makes the bound fall fastest.

With non-negative coefficients, the optimum is the ordinary fit on its own support. So the same
search serves, counting only the supports whose coefficients come out non-negative.
"""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.solvers.factor import back_substitute
from conictest.solvers.gram import COLLINEAR, workspace
from conictest.solvers.jit import helper, kernel
from conictest.solvers.lanes import DOUBLES, largest, load, maximum, splat, store

# Bounds take p^3 time and memory a solve. With k < 4, visiting every support is cheaper.
MAX_BOUNDED_COLUMNS, MIN_BOUNDED_K = 128, 4
TRUSTED_PIVOT = 1e-7  # A bound that divides by less is not used.
ROUNDING = 1e-8  # A bound must be lower by this share to prune.


@helper
def _prepare_bounds(gram: FloatArray, c: FloatArray, order: IntArray, tails: FloatArray) -> int:
    """Order the columns, and set tails[i] to [1, c'; c, G] with columns i onwards projected out.

    Index 0 of a tail is y, and index j + 1 is column j of the new order. Returns the first i whose
    tail is valid: before it the tail's columns are dependent, as they always are when p > n.
    """
    p = len(order)
    tails[p, 0, 0] = 1.0
    for a in range(p):
        order[a] = a
        tails[p, 0, a + 1] = tails[p, a + 1, 0] = c[a]
        for b in range(p):
            tails[p, a + 1, b + 1] = gram[a, b]
    for i in range(p, 0, -1):
        weakest, least = 0, np.inf
        for a in range(1, i + 1):
            if tails[i, a, a] > TRUSTED_PIVOT and tails[i, 0, a] ** 2 / tails[i, a, a] < least:
                weakest, least = a, tails[i, 0, a] ** 2 / tails[i, a, a]
        if weakest == 0:
            return i
        order[weakest - 1], order[i - 1] = order[i - 1], order[weakest - 1]
        for t in range(i, p + 1):
            for a in range(t + 1):
                tails[t, a, weakest], tails[t, a, i] = tails[t, a, i], tails[t, a, weakest]
            for a in range(t + 1):
                tails[t, weakest, a], tails[t, i, a] = tails[t, i, a], tails[t, weakest, a]
        for a in range(i):
            share = tails[i, a, i] / tails[i, i, i]
            for b in range(i):
                tails[i - 1, a, b] = tails[i, a, b] - share * tails[i, i, b]
    return 0


@helper
def _bound(tail: FloatArray, prefix: IntArray, size: int, work: FloatArray) -> float:
    """Return R^2 of the prefix together with the columns that `tail` has projected out."""
    for a in range(size + 1):
        row = prefix[a] + 1 if a < size else 0
        for b in range(a + 1):
            total = tail[row, prefix[b] + 1 if b < size else 0]
            for t in range(b):
                total -= work[a, t] * work[t, b]
            work[a, b] = total
            if b < a:
                work[b, a] = total / work[b, b]
        if a < size and work[a, a] < TRUSTED_PIVOT:
            return np.inf
    return 1 - work[size, size]


@helper
def _search(
    gram: FloatArray,
    p: int,
    tails: FloatArray,
    first_tail: int,
    levels: FloatArray,
    small: FloatArray,
    prefix: IntArray,
    best: float,
    found: IntArray,
    mirror: float,
) -> bool:
    """Visit the supports that could beat R^2 = best. Say whether one did, and put it in `found`."""
    k, improved = len(prefix), False
    correlation, distance, factor = levels[0], levels[1], levels[2]
    fits, totals, b, work = small[0], small[1], small[2], small[3:]
    depth, prefix[0], totals[0] = 0, -1, 0.0
    while depth >= 0:
        i = prefix[depth] = prefix[depth] + 1
        # With free signs more columns never hurt, so leave room for a full support.
        done = i >= (p - (k - 1 - depth) if mirror else p)
        if not done and i >= first_tail and depth < k - 2:
            done = _bound(tails[i], prefix, depth, work) < best * (1 - ROUNDING)
        if done:
            depth -= 1
            continue
        if distance[depth, i] <= COLLINEAR:
            continue
        root = np.sqrt(distance[depth, i])
        fits[depth], factor[depth, i] = correlation[depth, i] / root, root
        total = totals[depth] + fits[depth] ** 2
        if total > best:
            allowed = True
            if not mirror:
                back_substitute(factor, prefix, depth + 1, fits, b)
                for j in range(depth + 1):
                    allowed &= b[j] >= 0
            if allowed:
                best, improved = total, True
                for j in range(k):
                    found[j] = prefix[j] if j <= depth else -1
        if depth == k - 1:
            continue
        scale, fit = splat(gram, 1 / root), splat(gram, fits[depth])
        needed = splat(gram, best - total)
        excess = splat(gram, 0.0)
        for block in range((i + 1) // DOUBLES, (p + DOUBLES - 1) // DOUBLES):
            at = DOUBLES * block
            new = load(gram, (i, at))
            for t in range(depth):
                new = new - splat(gram, factor[t, i]) * load(factor, (t, at))
            new = new * scale
            left = load(correlation, (depth, at)) - fit * new
            away = load(distance, (depth, at)) - new * new
            store(factor, (depth, at), new)
            store(correlation, (depth + 1, at), left)
            store(distance, (depth + 1, at), away)
            excess = maximum(left * left - needed * maximum(away, splat(gram, COLLINEAR)), excess)
        if depth < k - 2 or largest(excess) > 0:  # The last column is tried a vector at a time.
            depth += 1
            prefix[depth], totals[depth] = i, total
    return improved


@kernel
def branch_and_bound(
    gram: FloatArray, c: FloatArray, p: int, supports: IntArray, fits: FloatArray, mirror: float
) -> IntArray:
    """Return each row's best support among p columns, given a good one and its R^2 to beat."""
    supports, k, length = supports.copy(), supports.shape[1], c.shape[1]
    bounded = k >= MIN_BOUNDED_K and p <= MAX_BOUNDED_COLUMNS
    side = p + 1 if bounded else 0
    tails, order = np.empty((side, side, side)), np.arange(p)
    ordered = workspace(length, length, np.float64) if bounded else gram
    levels = workspace(3 * k, length, np.float64).reshape((3, k, length))
    small, prefix, found = np.empty((k + 4, k + 1)), np.empty(k, np.int64), np.empty(k, np.int64)
    for row in range(len(c)):
        first_tail = p
        if bounded:
            first_tail = _prepare_bounds(gram, c[row], order, tails)
            for a in range(p):
                for b in range(length):
                    ordered[a, b] = gram[order[a], order[b]] if b < p else 0.0
        for j in range(length):
            levels[0, 0, j], levels[1, 0, j] = c[row, order[j]] if j < p else 0.0, 1.0
        if _search(ordered, p, tails, first_tail, levels, small, prefix, fits[row], found, mirror):
            for j in range(k):
                supports[row, j] = order[found[j]] if found[j] >= 0 else -1
    return supports
