"""The default test as docs/methods.md states it, slowly, and sharing no code with the product.

A model is its outcomes Y with gaps as NaN, its tested columns X, a dense nuisance Z, and each row's
unit. A resampling is a sign for each unit, or an order of the rows.
"""

import numpy as np
from scipy import stats


def unit_length(columns):
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 1e-9, lengths, np.inf)


def projection(columns):
    return columns @ np.linalg.pinv(columns, rtol=1e-10)


class Hypothesis:
    """The estimate a'y, for the null model's residuals y, where the hat matrix is H."""

    def __init__(self, a, y, H, rows, units):
        self.length, self.a, self.y = np.linalg.norm(a), unit_length(a), y
        self.H, self.rows, self.units = H, rows, units[rows]
        self.member = 1.0 * (np.unique(self.units)[:, None] == self.units)
        left = np.eye(len(y)) - H
        values, vectors = np.linalg.eigh(left * (self.member.T @ self.member))
        self.root = vectors / np.sqrt(np.where(values > 1e-6, values, np.inf)) @ vectors.T
        self.weights = self.member * (self.root @ self.a)
        self.P = self.weights @ left  # The scores are P y.
        C = self.P @ self.P.T
        self.df, self.measured = np.trace(C) ** 2 / np.sum(C * C), np.trace(C)
        sizes = np.where(np.diag(C) > 1e-18, np.sqrt(np.diag(C)), np.inf)
        # These take a score back to a_g'u_g, and to the scale of a residual.
        self.raw = np.nan_to_num(
            np.sqrt(np.diag(C)) / (np.linalg.norm(self.weights, axis=1) + 1e-30)
        )
        self.plain = np.where(self.member @ self.a < -1e-7 * sizes, -1, 1) / sizes

    @property
    def t(self):
        return self.a @ self.y / np.linalg.norm(self.P @ self.y)

    def moments(self, move, flips, floor):
        """Return t, the estimate's skewness and the residuals' after one resampling."""
        if flips:
            y = self.y * move[self.units]
        else:
            y = self.y[np.searchsorted(self.rows, move[np.isin(move, self.rows)])]
        scores, steps = self.P @ y, np.diff(np.unique(self.y.round(12)))
        variance = max(scores @ scores, floor * steps.min() ** 2 / 2 / (len(y) - 2))
        residuals = self.plain * scores
        shape = np.sum(residuals**3) / np.sum(residuals**2) ** 1.5
        return self.a @ y / variance**0.5, np.sum((self.raw * scores) ** 3) / variance**1.5, shape

    def noise(self, factors):
        """Return the mean square of a skewness under flips, to first order."""
        scores = factors * (self.weights @ self.y)
        refit = self.member @ (self.y * (self.H @ (self.weights.T @ (factors * scores**2))))
        return np.sum((scores**3 - 3 * refit) ** 2) / np.sum(scores**2) ** 3

    @property
    def own_skew(self):
        """The errors' skewness, its variance, and the factor that makes it the estimate's."""
        z = stats.zscore(self.y)
        return np.mean(z**3), np.mean((z**3 - 3 * z) ** 2) / len(z), np.sum(self.a**3)


def hypotheses(Y, X, Z, units):
    """Return one for each outcome and tested column."""
    found = []
    for y in Y.T:
        rows = np.flatnonzero(~np.isnan(y))
        design = np.hstack([X, Z])[rows]
        weights, null = np.linalg.pinv(design, rtol=1e-10), y[rows] - projection(Z[rows]) @ y[rows]
        found += [Hypothesis(a, null, design @ weights, rows, units) for a in weights[: X.shape[1]]]
    return found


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


def further_sets(Y, X, Z, units, plain):
    """Return each further set's hypotheses, and its dilution."""
    rows, by_row = np.arange(len(Y)), len(set(units)) == len(Y)
    H, weights = projection(np.hstack([X, Z])), np.linalg.pinv(np.hstack([X, Z]), rtol=1e-10)
    A, q = unit_length(weights[: X.shape[1]].T), X.shape[1]
    errors, member = np.zeros(Y.shape), 1.0 * (np.unique(units)[:, None] == units)
    for j, one in enumerate(plain[::q]):
        errors[one.rows, j] = unit_length(one.y)
    guide = errors if by_row and q == 1 else member @ (A * errors)
    sets, lost = {}, max(round(np.trace(projection(Z))) - 1, 0) * (by_row and q == 1)
    for name, W in combinations(guide, lost).items():
        pairs = (
            [(A[:, 0], y) for y in (errors @ W).T]
            if q == 1
            else [(a, errors[:, 0]) for a in (A @ W).T]
        )
        ratios = np.linalg.norm(guide, axis=0) / np.linalg.norm(guide @ W, axis=0)
        dilution = max(np.median(ratios), 1) if name == "neighbours" else 1
        sets[name] = [Hypothesis(a, y, H, rows, units) for a, y in pairs], dilution
    if q > 1:
        alone = (X - projection(Z) @ X).T
        sets["alone"] = [Hypothesis(a, errors[:, 0], H, rows, units) for a in alone], 1
    return sets


def longer(u, squared):
    return np.where(u < 0, np.maximum(u * (1 + 35 * squared), -1), u)


def pooled_tails(g, noises, weights):
    """Return the pooled u of the upper and the lower tail, and G^2."""
    mean, second, noise = np.average([g, g**2, noises], 1, weights)
    squared = max(second - noise, 0)
    spread = stats.norm.isf(0.025 / len(g)) ** 3 / 6 * max(squared - mean**2, 0)
    return np.clip(np.array([mean, -mean]) - spread, -(squared**0.5), squared**0.5), squared


def tails(found, t, g, c, flips):
    """Return u for the upper and the lower tail of each hypothesis, and the longer pooled one."""
    if not flips:
        own, noise, factors = np.transpose([one.own_skew for one in found])
        between = max(own.var() - noise.mean(), 0)
        own = factors * (own.mean() + (own - own.mean()) * between / (between + noise))
        return (
            longer(own, own**2),
            longer(-own, own**2),
            longer(-np.sqrt(np.mean(own**2)), np.mean(own**2)),
        )
    n = np.array([np.count_nonzero(one.plain) for one in found])
    error, noises = (
        np.sqrt(6 * (n - 2) / (n * (n + 1) * (n + 3))),
        [one.noise(one.raw) for one in found],
    )
    unshifted, skewed = 1 / (1 + t**4), c**2 / (c**2 + 9 * error**2)
    of_all, squared_of_all = pooled_tails(g, noises, unshifted)
    mean_weight = np.average(skewed, weights=unshifted)
    chance = min((0.0862 / mean_weight) ** 2, 1)
    pooled, squared = pooled_tails(
        g, noises, unshifted * (chance + (1 - chance) * skewed / mean_weight)
    )
    second, shapes, crossed = np.average([g**2, c**2, g * c], 1, unshifted * skewed)
    slope, ratio = crossed / shapes, (second / shapes) ** 0.5
    doubt = (ratio - abs(slope)) * np.abs(c) + 1.645 * ratio * error
    upper, lower = (
        longer(np.clip(u, np.minimum(own - doubt, 0), np.maximum(own, 0)), squared)
        for u, own in zip(pooled, (slope * c, -slope * c), strict=True)
    )
    return upper, lower, longer(of_all.min(), squared_of_all)


def squares(found, move, flips, floor, most=np.inf, df=None):
    """Return each hypothesis' signed h^2 after one resampling, and the longer pooled tail."""
    t, g, c = np.transpose([one.moments(move, flips, floor) for one in found])
    upper, lower, longest = tails(found, t, g, c, flips)
    u = np.minimum(np.where(t > 0, upper, lower), most)
    h = t * t * (1 + 2 / 3 * np.abs(u * t)) ** np.sign(u)
    if df is not None:  # The t with the most degrees of freedom that has the same normal score.
        h = df.max() * np.expm1((df - 0.5) * np.log1p(h / df) / (df.max() - 0.5))
    return np.sign(t) * h, longest


def pvalues(Y, X, Z, units, moves, flips, floor):
    """Return the two-sided p-value of one scheme, the adjusted ones, and each statistic's own."""
    plain = hypotheses(Y, X, Z, units)
    further = further_sets(Y, X, Z, units, plain) if len(plain) > 1 else {}
    df, sizes = (
        np.array([one.df for one in plain]),
        sorted({min(k, len(plain)) for k in (1, 5, 20, len(plain))}),
    )
    values, each = [], []
    for move in moves:
        first, longest = squares(plain, move, flips, floor, df=df)
        others = (
            squares(one, move, flips, floor, max(longest * by, -1))[0]
            for one, by in further.values()
        )
        values.append(
            [np.sort(np.abs(h))[-k:].sum() ** 0.5 for h in (first, *others) for k in sizes]
        )
        each.append(np.abs(first))
    values, each = np.array(values), np.array(each)
    ranks = (values[None] >= values[:, None] * (1 - 1e-9)).sum(axis=1)
    handicaps = np.repeat([1, *[len(further)] * len(further)], len(sizes))
    best = [tuple(row[:2]) for row in np.sort(ranks.min() + (ranks - ranks.min()) * handicaps)]
    extreme, top = np.array([one <= best[0] for one in best]), ranks.min(axis=1) == ranks.min()
    if top[0]:
        lead = (stats.zscore(values).clip(0) ** 2 - 2 * np.log(handicaps)).max(axis=1)
        extreme = top & (lead >= lead[0] - 1e-7)
    order, adjusted = np.argsort(-each[0]), np.empty(len(plain))
    steps = [
        np.mean(each[:, order[i:]].max(axis=1) >= each[0, j] - 1e-9) for i, j in enumerate(order)
    ]
    adjusted[order] = np.maximum.accumulate(steps)
    members = [(k, name) for name in ("diagonal", *further) for k in sizes]
    return extreme.mean(), adjusted, dict(zip(members, ranks[0] / len(moves), strict=True))
