"""How the default finds its further sets, as docs/methods.md states it, and slowly."""

import numpy as np
from scipy import stats


def unit_length(columns):
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 1e-9, lengths, np.inf)


def clipped(columns):
    for limit in (1.5, 1.8):
        bound = limit / len(columns) ** 0.5
        columns = unit_length(columns.clip(-bound, bound))
    return columns


def evened(guide):
    rows = unit_length(guide)
    squares = (rows**2).sum(axis=1)
    direction = rows[squares.argmax()]
    for _ in range(5):
        direction = unit_length(
            rows.T @ (rows @ direction / np.maximum(squares, 1e-18 * squares.max()))
        )
    noise = np.sqrt(np.maximum(squares - (rows @ direction) ** 2, 1e-12 * squares.max()))
    return guide / np.maximum(noise, np.quantile(noise, 0.1))[:, None]


def by_chance(n, chance):
    t = stats.t.isf(min(chance, 1) / 2, n - 1)
    return t / np.sqrt(n - 1 + t * t)


def combinations(guide, lost):
    """Return, for each further set, the matrix that turns the columns into that set's."""
    n, p, sets = len(guide) - lost, guide.shape[1], {}
    if p < 3:
        return sets
    guide = evened(guide)
    # `before` gives unit columns, and `lengths` takes them back to the columns' own units.
    before = np.diag(1 / (lengths := np.linalg.norm(guide, axis=0)))
    values, vectors = np.linalg.eigh(clipped(guide @ before).T @ clipped(guide @ before))
    values, vectors, count = values[::-1], vectors[:, ::-1], 0
    while count < min(20, min(n, p) // 3):
        noise = 1 - values[:count].sum() / p
        if values[count] <= 1.15 * (1 + (p / (n - count)) ** 0.5) ** 2 * noise:
            break
        count += 1
    if count:
        loadings = before @ vectors[:, :count]
        sets["factor"] = np.eye(p) - loadings @ np.linalg.lstsq(guide @ loadings, guide)[0]
        if values[0] / p > 0.2:
            before = sets["factor"] / (lengths := np.linalg.norm(guide @ sets["factor"], axis=0))
    z = clipped(guide @ before)
    R = z.T @ z - np.eye(p)
    if np.mean(np.abs(R).max(axis=0) > by_chance(n, 0.05 / p)) >= 0.2:
        neighbours, block = np.eye(p), np.eye(p)
        for j in range(p):
            near = [k for k in np.argsort(-np.abs(R[j]))[:2] if abs(R[j, k]) > by_chance(n, 2 / p)]
            ridged = z[:, near].T @ z[:, near] + 0.6 / n * np.eye(len(near))
            neighbours[near, j] -= np.linalg.solve(ridged, R[near, j])
            shared = R[j] * (np.abs(R[j]) > by_chance(n, 5 / p))
            block[:, j] -= (
                0.75 * shared * (z @ shared @ z[:, j]) / (np.sum((z @ shared) ** 2) + 1e-20)
            )
        sets |= {"neighbours": before @ neighbours * lengths, "block": before @ block * lengths}
    return sets
