"""The coordinate-descent path for L0-penalised least squares (Hazimeh and Mazumder), on G and c.

It minimises ||y - Z b||^2 / 2 + penalty * ||b||_0 for falling penalties, and keeps the last
solution with at most k terms. Its rules are L0Learn's, but for the order of late entrants:

1. An update sets a coefficient to its least-squares value, or to zero if that is smaller in size
   than sqrt(2 penalty).
2. Let g be the largest residual correlation outside the support. The next penalty is 0.99 g^2 / 2,
   or 0.97 of the last one if that would be no decrease. If the support did not change last time, it
   is the smaller of 0.97 g^2 / 2 and 0.8 of the last.
3. A sweep visits the outside coordinates by falling residual correlation, and then the support, by
   the correlation that each had at its last visit. After two sweeps that keep the support, only the
   support is swept. Once the objective moves by under 1e-6 of itself, outside coordinates that pass
   the threshold are admitted, and sweeping goes on if there were any. A penalty gets 200 sweeps.
4. The path ends at k terms or more, or when one penalty draws in over about 4 k + 32.

Only a coordinate whose residual correlation passes the threshold can enter, so nothing is sorted.
Coordinates that have entered, the members, get a slot and are updated in double precision on their
own small Gram matrix. The correlations of all others are kept in single precision, and serve only
to find the next entrant and the next penalty.
"""

from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray, IntArray, RealArray
from conictest.solvers.gram import STAGGER, best_of, combine_rows, copy_row, entry, workspace
from conictest.solvers.jit import helper, inlined, kernel, zero
from conictest.solvers.lanes import (
    DOUBLES,
    absolute,
    if_greater,
    largest,
    load,
    maximum,
    multiply_add,
    positions,
    splat,
    store,
    width,
)

MAX_PENALTIES = 100
MAX_SWEEPS = 200
CONVERGED = 1e-6
PERFECT = 1e-9
MEMBER = -1.0  # The priority that marks a coordinate as having a slot.


class Members(NamedTuple):
    """The coordinates that have a slot."""

    column: IntArray
    order: IntArray  # Slots in the order of a sweep.
    rank: FloatArray  # The priority that a member had as an outsider; negative for the old support.
    b: FloatArray
    correlation: FloatArray
    seen: FloatArray  # The correlation when a sweep last came by.
    gram: FloatArray
    rows: RealArray  # Their whole rows of G.
    minus_b: RealArray


@inlined
def _next_entrant(
    residual: RealArray,
    peak: float,
    priority: RealArray,
    below: float,
    threshold: float,
    mirror: float,
) -> tuple[float, int]:
    """Find the first outsider, by priority under `below`, that passes the threshold."""
    if peak < 0.999 * threshold:
        return MEMBER, 0
    none = splat(residual, MEMBER)
    best, place = none, none
    for at in range(0, len(residual), width(residual)):
        value, rank = load(residual, at), load(priority, at)
        usable = maximum(value, splat(residual, mirror) * value)
        rank = if_greater(splat(residual, below), rank, rank, none)
        rank = if_greater(usable, splat(residual, threshold), rank, none)
        place = if_greater(rank, best, positions(residual) + splat(residual, at), place)
        best = maximum(rank, best)
    return best_of(best, place, residual)


@inlined
def _prioritise(residual: RealArray, priority: RealArray, mirror: float) -> float:
    """Give each outsider the size of its correlation as priority. Return the largest usable one."""
    top, member = splat(residual, 0.0), splat(residual, MEMBER)
    for at in range(0, len(residual), width(residual)):
        value = load(residual, at)
        usable = maximum(maximum(value, splat(residual, mirror) * value), splat(residual, 0.0))
        usable = if_greater(load(priority, at), member, usable, member)
        store(priority, at, usable)
        top = maximum(usable, top)
    return np.float64(largest(top))


@inlined
def _update(
    b: FloatArray,
    correlation: FloatArray,
    seen: FloatArray,
    gram: FloatArray,
    size: int,
    slot: int,
    threshold: float,
    mirror: float,
) -> tuple[float, float, int]:
    """Update one coefficient. Return its change, the change in RSS / 2 and that in ||b||_0."""
    old, slope = b[slot], correlation[slot]
    seen[slot] = slope
    new, change, terms = old + slope, slope, int(old == 0)
    if max(new, mirror * new) < threshold:
        if old == 0:
            return 0.0, 0.0, 0
        new, change, terms = 0.0, -old, -1
    b[slot] = new
    step = splat(b, -change)
    for block in range((size + DOUBLES - 1) // DOUBLES):
        at = DOUBLES * block
        store(correlation, at, multiply_add(step, load(gram, (slot, at)), load(correlation, at)))
    return change, change * (change / 2 - slope), terms


@inlined
def _propose(old: float, slope: float, threshold: float, mirror: float) -> tuple[float, bool]:
    """Return a coefficient's change, and whether it stays in the support or stays out of it."""
    new = old + slope
    return slope if old != 0 else 0.0, (max(new, mirror * new) >= threshold) == (old != 0)


@inlined
def _sweep(
    members: Members, position: int, size: int, threshold: float, mirror: float
) -> tuple[float, int, bool]:
    """Update the members from `position` on. Return the changes in RSS / 2 and ||b||_0, and
    whether the support changed.

    Each update waits for the correlations that the last one stored, and that wait is most of the
    path's time. So where none enters or leaves, four updates share one store.
    """
    order, b, slopes = members.order, members.b, members.correlation
    seen, gram = members.seen, members.gram
    loss, terms, moved = 0.0, 0, False
    while position < size:
        if position + 4 <= size:
            at = np.uint64(position)
            i, j = np.uint64(order[at]), np.uint64(order[at + np.uint64(1)])
            k, m = np.uint64(order[at + np.uint64(2)]), np.uint64(order[at + np.uint64(3)])
            slope_i = slopes[i]
            di, calm_i = _propose(b[i], slope_i, threshold, mirror)
            slope_j = slopes[j] - gram[i, j] * di
            dj, calm_j = _propose(b[j], slope_j, threshold, mirror)
            slope_k = slopes[k] - gram[i, k] * di - gram[j, k] * dj
            dk, calm_k = _propose(b[k], slope_k, threshold, mirror)
            slope_m = slopes[m] - gram[i, m] * di - gram[j, m] * dj - gram[k, m] * dk
            dm, calm_m = _propose(b[m], slope_m, threshold, mirror)
            if calm_i & calm_j & calm_k & calm_m:
                for block in range((size + DOUBLES - 1) // DOUBLES):
                    new = load(slopes, DOUBLES * block)
                    new = multiply_add(splat(b, -di), load(gram, (i, DOUBLES * block)), new)
                    new = multiply_add(splat(b, -dj), load(gram, (j, DOUBLES * block)), new)
                    new = multiply_add(splat(b, -dk), load(gram, (k, DOUBLES * block)), new)
                    new = multiply_add(splat(b, -dm), load(gram, (m, DOUBLES * block)), new)
                    store(slopes, DOUBLES * block, new)
                b[i], b[j], b[k], b[m] = b[i] + di, b[j] + dj, b[k] + dk, b[m] + dm
                seen[i], seen[j], seen[k], seen[m] = slope_i, slope_j, slope_k, slope_m
                loss -= (di * di + dj * dj + dk * dk + dm * dm) / 2
                position += 4
                continue
        _, gain, entered = _update(b, slopes, seen, gram, size, order[position], threshold, mirror)
        loss, terms, moved = loss + gain, terms + entered, moved or entered != 0
        position += 1
    return loss, terms, moved


@helper
def _admit(
    gram: FloatArray,
    single: RealArray,
    unit: FloatArray,
    c: FloatArray,
    members: Members,
    size: int,
    column: int,
) -> None:
    """Give `column` the slot `size`, with a coefficient of zero."""
    copy_row(single, unit, column, members.rows, size)
    correlation = c[column]
    for slot in range(size):
        value = entry(gram, unit, column, members.column[slot])
        members.gram[size, slot] = members.gram[slot, size] = value
        correlation -= value * members.b[slot]
    members.gram[size, size] = 1.0
    members.column[size], members.b[size], members.correlation[size] = column, 0.0, correlation


@helper
def _release_zeros(members: Members, size: int, priority: RealArray) -> int:
    """Turn members with a zero coefficient into outsiders again. Return the number that stay."""
    for slot in range(size - 1, -1, -1):
        if members.b[slot] != 0:
            continue
        size -= 1
        priority[members.column[slot]] = 0.0
        kept = 0
        for position in range(size + 1):
            other = members.order[position]
            if other != slot:
                members.order[kept] = slot if other == size else other
                kept += 1
        members.column[slot], members.b[slot] = members.column[size], members.b[size]
        members.correlation[slot], members.seen[slot] = (
            members.correlation[size],
            members.seen[size],
        )
        for at in range(0, members.rows.shape[1], width(members.rows)):
            store(members.rows, (slot, at), load(members.rows, (size, at)))
        for other in range(size):
            members.gram[slot, other] = members.gram[other, slot] = members.gram[size, other]
        members.gram[slot, slot] = 1.0
    return size


@inlined
def _refresh(
    start: RealArray,
    rows: RealArray,
    b: FloatArray,
    minus_b: RealArray,
    size: int,
    residual: RealArray,
) -> float:
    """Recompute every coordinate's residual correlation, c - G b. Return the largest in size."""
    for slot in range(size):
        minus_b[slot] = -b[slot]
    peak, step = splat(rows, 0.0), width(rows)
    for block in range(len(residual) // (4 * step)):
        parts = combine_rows(start, rows, minus_b, size, 4 * step * block)
        for part in range(4):
            store(residual, step * (4 * block + part), parts[part])
            peak = maximum(absolute(parts[part]), peak)
    return np.float64(largest(peak))


@inlined
def _shift(residual: RealArray, rows: RealArray, slot: int, change: float) -> float:
    """Update the residual correlations for a change in one coefficient. Return the largest."""
    peak, step = splat(rows, 0.0), splat(rows, -change)
    for at in range(0, len(residual), width(rows)):
        new = multiply_add(step, load(rows, (slot, at)), load(residual, at))
        store(residual, at, new)
        peak = maximum(absolute(new), peak)
    return np.float64(largest(peak))


@helper
def _descend(
    gram: FloatArray,
    single: RealArray,
    unit: FloatArray,
    c: FloatArray,
    vectors: RealArray,
    members: Members,
    size: int,
    loss: float,
    penalty: float,
    mirror: float,
) -> tuple[int, float]:
    """Minimise at one penalty. Return the number of members (-1 if slots ran out) and RSS / 2."""
    column, order, rank, b, correlation, seen, small, rows, minus_b = members
    start, residual, priority = vectors[0], vectors[1], vectors[2]
    threshold, terms, quiet_sweeps, peak = np.sqrt(2 * penalty), size, 0, np.inf
    for _ in range(MAX_SWEEPS):
        before, moved, position = loss + penalty * terms, False, 0
        everyone = quiet_sweeps < 2
        below = np.inf
        while everyone:  # Outsiders, and members that entered at this penalty, by priority.
            top, entrant = _next_entrant(residual, peak, priority, below, threshold, mirror)
            waiting = rank[order[position]] if position < size else MEMBER
            if top > waiting and top >= 0:
                if size == len(column):
                    return -1, loss
                _admit(gram, single, unit, c, members, size, entrant)
                for later in range(size, position, -1):
                    order[later] = order[later - 1]
                order[position], rank[size], priority[entrant] = size, top, MEMBER
                size += 1
            elif waiting < 0:
                break
            slot = order[position]
            change, gain, entered = _update(
                b, correlation, seen, small, size, slot, threshold, mirror
            )
            loss, terms, moved = loss + gain, terms + entered, moved or entered != 0
            below, position = rank[slot], position + 1
            if change != 0:
                peak = _shift(residual, rows, slot, change)
        gain, entered, changed = _sweep(members, position, size, threshold, mirror)
        loss, terms, moved = loss + gain, terms + entered, moved or changed
        if everyone:
            quiet_sweeps = 0 if moved else quiet_sweeps + 1
            if quiet_sweeps == 2 and terms < size:
                size = _release_zeros(members, size, priority)
        after = loss + penalty * terms
        converged = abs(before - after) <= CONVERGED * before or after <= PERFECT
        if converged or quiet_sweeps < 2:
            peak = _refresh(start, rows, b, minus_b, size, residual)
        if not converged:
            continue
        late, settled = _next_entrant(residual, peak, priority, np.inf, threshold, mirror), size
        while late[0] >= 0:  # Converged, so admit whoever passes, and go on.
            top, entrant = late
            if size == len(column):
                return -1, loss
            _admit(gram, single, unit, c, members, size, entrant)
            order[size], rank[size], priority[entrant] = size, MEMBER, MEMBER
            size += 1
            change, gain, entered = _update(
                b, correlation, seen, small, size, size - 1, threshold, mirror
            )
            loss, terms = loss + gain, terms + entered
            peak = _shift(residual, rows, size - 1, change)
            late = _next_entrant(residual, peak, priority, top, threshold, mirror)
        if size == settled:
            return size, loss
    _refresh(start, rows, b, minus_b, size, residual)
    return size, loss


@inlined
def _order_support(members: Members, size: int) -> None:
    """Put the support last in the next sweeps, in decreasing order of residual correlation."""
    order, seen = members.order, members.seen
    for slot in range(size):
        members.rank[slot] = MEMBER
        ahead = 0
        for other in range(size):
            a, b = abs(seen[other]), abs(seen[slot])
            ahead += (a > b) | ((a == b) & (other < slot))
        order[ahead] = slot


@kernel
def l0_path(
    gram: FloatArray, single: RealArray, unit: FloatArray, c: FloatArray, k: int, mirror: float
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Return each row's R^2 = (c'b)^2 / b'Gb, support (padded with -1) and coefficients."""
    count, length = c.shape
    fits, supports, coefficients = np.zeros(count), np.full((count, k), -1), np.zeros((count, k))
    # A penalty that draws in this many coordinates has passed k for good.
    slots = min(length, (4 * k + 39) // 8 * 8)
    doubles = workspace(slots + 4, slots, np.float64)
    doubles[:] = 0.0
    members = Members(
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        doubles[0],
        doubles[1],
        doubles[2],
        doubles[3],
        doubles[4:],
        workspace(slots, length + STAGGER, np.float32),
        np.zeros(slots, np.float32),
    )
    vectors = workspace(3, length, np.float32)
    start, residual, priority = vectors[0], vectors[1], vectors[2]
    for i in range(count):
        for j in range(length):
            start[j] = residual[j] = c[i, j]
            priority[j] = 0.0
        size, loss, penalty, stalled = zero(), 0.5, np.inf, False
        for _ in range(MAX_PENALTIES - 1):  # The path's first solution is b = 0.
            level = _prioritise(residual, priority, mirror) ** 2 / 2
            if stalled:
                penalty = min(0.8 * penalty, 0.97 * level)
            else:
                penalty = 0.99 * level if 0.99 * level < penalty else 0.97 * penalty
            if level < 1e-14:  # No outsider's correlation stands above float32's rounding.
                break
            _order_support(members, size)
            old_size = size
            size, loss = _descend(
                gram, single, unit, c[i], vectors, members, size, loss, penalty, mirror
            )
            if size < 0:
                break
            size = _release_zeros(members, size, priority)
            if size > k:
                break
            stalled, fitted, leftover = size == old_size, 0.0, 0.0
            for slot in range(size):
                stalled = stalled and _contains(supports[i], members.column[slot])
            for slot in range(k):
                supports[i, slot] = members.column[slot] if slot < size else -1
                coefficients[i, slot] = members.b[slot] if slot < size else 0.0
            for slot in range(size):
                fitted += members.b[slot] * c[i, members.column[slot]]
                leftover += members.b[slot] * members.correlation[slot]
            fits[i] = fitted**2 / (fitted - leftover) if size else 0.0
            if size == k:
                break
    return fits, supports, coefficients


@inlined
def _contains(values: IntArray, wanted: int) -> bool:
    found = False
    for value in values:
        found |= value == wanted
    return found
