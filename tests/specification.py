"""Slow, plain NumPy statements of the kernels and statistics, sharing no code with the product."""

import itertools

import numpy as np


def moments(X, covariance="full"):
    m, S = X.mean(axis=0), np.atleast_2d(np.cov(X.T, bias=True))
    if covariance == "diagonal":
        return m, np.diag(np.diag(S))
    return m, S if covariance == "full" else np.trace(S) / len(S) * np.eye(len(S))


def signs(flips, n):
    return 1.0 - 2 * np.unpackbits(flips, axis=1, count=n, bitorder="little")


def all_signs(n):
    return np.array(list(itertools.product([1.0, -1.0], repeat=n)))


def coefficients(G, c, support):
    support = list(support)
    return np.linalg.solve(G[np.ix_(support, support)], c[support])


def fit(G, c, support):
    """c_J' inv(G_JJ) c_J: R^2 given (G, c), and T^2 given (S, m)."""
    return float(c[list(support)] @ coefficients(G, c, support)) if len(support) else 0.0


def feasible(G, c, support, positive):
    return not positive or (coefficients(G, c, support) >= 0).all()


def best_subset(G, c, k, positive=False):
    subsets = (J for size in range(1, k + 1) for J in itertools.combinations(range(len(c)), size))
    return max((fit(G, c, J) for J in subsets if feasible(G, c, J, positive)), default=0.0)


def forward(G, c, k):
    support = []
    for _ in range(k):
        rest = [j for j in range(len(c)) if j not in support]
        support.append(max(rest, key=lambda j: fit(G, c, [*support, j])))
    return support


def forward_nonnegative(G, c, k):
    support, b = [], np.zeros(len(c))
    while len(support) < k:
        rest = [j for j in range(len(c)) if j not in support and (c - G @ b)[j] > 0]
        if not rest:
            break
        support.append(max(rest, key=lambda j: fit(G, c, [*support, j])))
        while (proposal := coefficients(G, c, support)).min() < 0:
            old = b[support]
            shares = [
                o / (o - new) if new < 0 else np.inf for o, new in zip(old, proposal, strict=True)
            ]
            b[support] = old + min(shares) * (proposal - old)
            b[support.pop(int(np.argmin(shares)))] = 0
        b[support] = proposal
    return support


def swap(G, c, support, positive=False):
    while True:
        outside = [j for j in range(len(c)) if j not in support]
        trials = [[*(i for i in support if i != gone), j] for gone in support for j in outside]
        trials = [J for J in trials if feasible(G, c, J, positive)]
        best = max(trials, key=lambda J: fit(G, c, J), default=support)
        if fit(G, c, best) <= fit(G, c, support) * (1 + 1e-12):
            return support
        support = best


def largest(c, k, positive=False):
    return np.sort(np.maximum(c, 0) if positive else np.abs(c))[::-1][:k]


def l0_path(G, c, k, positive=False, late_by_position=False):
    """The last solution with at most k terms, by the rules in solvers/l0path.py.

    `late_by_position` admits late entrants in column order, as the l0learn package does.
    """
    size = (lambda x: np.maximum(x, 0)) if positive else np.abs
    b, seen = np.zeros(len(c)), np.zeros(len(c))
    kept, penalty, stalled = b.copy(), np.inf, False

    def update(j):
        slope = c[j] - G[j] @ b
        seen[j] = abs(slope)
        b[j] = b[j] + slope if size(b[j] + slope) >= np.sqrt(2 * penalty) else 0.0

    def objective():
        return 0.5 - c @ b + b @ G @ b / 2 + penalty * np.count_nonzero(b)

    for _ in range(99):
        outside, correlation = np.flatnonzero(b == 0), size(c - G @ b)
        level = correlation[outside].max(initial=0) ** 2 / 2
        if level < 1e-14:
            break
        if stalled:
            penalty = min(0.8 * penalty, 0.97 * level)
        else:
            penalty = 0.99 * level if 0.99 * level < penalty else 0.97 * penalty
        order = sorted(outside, key=lambda j: -correlation[j])
        order += sorted(np.flatnonzero(b), key=lambda j: -seen[j])
        by_priority, quiet = sorted(order) if late_by_position else list(order), 0
        for _ in range(200):
            before, support = objective(), b != 0
            for j in order:
                update(j)
            if quiet < 2:
                quiet = quiet + 1 if (support == (b != 0)).all() else 0
                order = [j for j in order if b[j] or quiet < 2]
            if abs(before - objective()) <= 1e-6 * before or objective() <= 1e-9:
                support = b != 0
                for j in (j for j in by_priority if not support[j]):
                    update(j)
                    order += [j] if b[j] and j not in order else []
                if (support == (b != 0)).all():
                    break
        if np.count_nonzero(b) > k:
            break
        stalled, kept = ((kept != 0) == (b != 0)).all(), b.copy()
        if np.count_nonzero(b) == k:
            break
    return kept


def lasso(G, c, t, positive=False):
    """Coordinate descent for each penalty, and bisection for the one at which the ratio is t."""
    weights, b = np.sqrt(1 - c**2), np.zeros(len(c))
    low, high = 0.0, np.max((np.maximum(c, 0) if positive else np.abs(c)) / weights)
    for _ in range(36):
        penalty, old = (low + high) / 2, np.inf
        while np.abs(b - old).max() > 1e-12:
            old = b.copy()
            for j in range(len(c)):
                value = b[j] + c[j] - G[j] @ b
                shrunk = np.sign(value) * max(abs(value) - penalty * weights[j], 0)
                b[j] = max(shrunk, 0) if positive else shrunk
        dense = weights @ np.abs(b) > t * np.sqrt(b @ G @ b - (c @ b) ** 2)
        low, high = (penalty, high) if dense else (low, penalty)
    return b


def step_down(X, reflections, score=np.abs):
    """Westfall and Young's adjusted p-values. The first reflection is the identity."""
    t = np.array([score((r[:, None] * X).mean(0) / (r[:, None] * X).std(0)) for r in reflections])
    order = np.argsort(-t[0])
    raw = [np.mean(t[:, order[i:]].max(axis=1) >= t[0, j] - 1e-12) for i, j in enumerate(order)]
    return np.maximum.accumulate(raw)[np.argsort(order)]
