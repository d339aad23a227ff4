"""Forward selection when G is too large to hold.

All reflections take each step together, so one matrix product, and one pass over Z, serves them
all.
"""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.solvers.factor import compete, no_leader, winner
from conictest.solvers.jit import kernel
from conictest.solvers.lanes import load, splat, store, width


@kernel
def _advance(
    correlation: FloatArray, distance: FloatArray, new: FloatArray, fits: FloatArray
) -> IntArray:
    """Remove one direction from each row's residual and columns. Return each row's winner."""
    winners = np.empty(len(fits), np.int64)
    for i in range(len(fits)):
        leader, fit = no_leader(new), splat(new, fits[i])
        for at in range(0, new.shape[1], width(new)):
            along = load(new, (i, at))
            left = load(correlation, (i, at)) - fit * along
            away = load(distance, (i, at)) - along * along
            store(correlation, (i, at), left)
            store(distance, (i, at), away)
            leader = compete(leader, left, away, at, -1.0, new)
        winners[i] = winner(leader, new)[0]
    return winners


def select_wide(unit: FloatArray, c: FloatArray, k: int) -> IntArray:
    """Return what forward.select does, in time and memory linear in p."""
    count = len(c)
    rows = np.arange(count)
    supports = np.empty((count, k), np.int64)
    directions = np.zeros((count, k, len(unit)))
    correlation, distance, new = c.copy(), np.ones(c.shape), np.zeros(c.shape)
    supports[:, 0] = _advance(correlation, distance, new, np.zeros(count))
    for size in range(1, k):
        column = supports[:, size - 1]
        direction = unit[:, column].T
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal.
            along = np.einsum("ikn,in->ik", directions[:, :size], direction)
            direction = direction - np.einsum("ik,ikn->in", along, directions[:, :size])
        length = np.where(column >= 0, np.linalg.norm(direction, axis=1), np.inf)
        directions[:, size] = direction / length[:, None]
        np.matmul(directions[:, size], unit, out=new)
        fits = correlation[rows, column] / length
        distance[rows, column] = np.inf
        supports[:, size] = _advance(correlation, distance, new, fits)
    return supports
