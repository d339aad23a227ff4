"""The default test as docs/methods.md states it, slowly, and sharing no code with the product.

A model is its outcomes Y with gaps as NaN, its tested columns X, a dense nuisance Z, and each row's
unit. A resampling is a sign for each unit, or an order of the rows.
"""

import copy
from collections import namedtuple

import numpy as np
from scipy import optimize, stats

from plain_combinations import combinations, unit_length


def projection(columns):
    return columns @ np.linalg.pinv(columns, rtol=1e-10)


class Hypothesis:
    """The estimate a'y, for the null model's residuals y, where the hat matrix is H."""

    divisor = 1  # Of the observed t.
    limit = np.inf  # Of the observed h^2.
    events = None  # If it rests on few.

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

    @property
    def error(self):
        return self.length * np.linalg.norm(self.P @ self.y)

    @property
    def estimate(self):
        return self.length * self.a @ self.y

    def of_residuals(self):
        """Return the same for the full model's residuals, each with its error's variance again."""
        other = copy.copy(self)
        other.divisor = 1
        other.limit = np.inf
        other.y = self.root @ (self.y - self.H @ self.y)
        return other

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
        z = self.y / np.mean(self.y**2) ** 0.5
        return np.mean(z**3), np.mean((z**3 - 3 * z) ** 2) / len(z), np.sum(self.a**3)


def hypotheses(Y, X, Z, units):
    """Return one for each outcome and tested column, or None where its error cannot be measured.

    The null leaves such a column free, so it joins the nuisance.
    """
    found = []
    for y in Y.T:
        rows = np.flatnonzero(~np.isnan(y))
        design = np.hstack([X, Z])[rows]
        weights = np.linalg.pinv(design, rtol=1e-10)
        each = [
            Hypothesis(a, y[rows], design @ weights, rows, units) for a in weights[: X.shape[1]]
        ]
        tested = np.array([one.measured >= 0.9 for one in each])
        nuisance = np.hstack([X[:, ~tested], Z])[rows]
        for one in each:
            one.y, one.nuisance = y[rows] - projection(nuisance) @ y[rows], nuisance
        found += [one if is_tested else None for one, is_tested in zip(each, tested, strict=True)]
    return found


def of_outcomes(Y, X, Z, units, plain):
    """Yield each set of combined outcomes, with the guide that chose it and its matrix."""
    rows, design, q = np.arange(len(Y)), np.hstack([X, Z]), X.shape[1]
    everywhere = hypotheses(np.ones((len(Y), 1)), X, Z, units)
    errors, member = np.zeros(Y.shape), 1.0 * (np.unique(units)[:, None] == units)
    for place, one in enumerate(plain):
        if one and len(one.rows) >= len(Y) / 2:  # A gap counts as an error of zero.
            errors[one.rows, place // q] = unit_length(one.y)
    used = np.flatnonzero(errors.any(axis=0))
    guide, lost = errors[:, used], max(round(np.trace(projection(Z))) - 1, 0)
    if len(member) < len(Y):
        guide, lost = np.vstack([member @ (one.a[:, None] * guide) for one in everywhere if one]), 0
    for name, W in combinations(guide, lost).items():
        found = [
            Hypothesis(one.a, y, projection(design), rows, units)
            for outcome, y in zip(used, (errors[:, used] @ W).T, strict=True)
            for j, one in enumerate(everywhere)
            if one and plain[outcome * q + j]
        ]
        yield name, found, guide, W


def of_coefficients(units, plain):
    """Yield the same for the combined estimates of one outcome."""
    first, A = plain[0], np.transpose([one.a for one in plain])
    guide = first.member @ (A * first.y[:, None])
    for name, W in combinations(guide, 0).items():
        yield (
            name,
            [Hypothesis(a, first.y, first.H, first.rows, units) for a in (A @ W).T],
            guide,
            W,
        )


def alone(X, Z, units, plain):
    """Return each tested column given only the nuisance."""
    found, q = [], X.shape[1]
    uses_most_rows = q > (len(X) - np.linalg.matrix_rank(Z)) / 2
    for place, one in enumerate(plain):
        if one:
            x = X[one.rows, place % q]
            H = projection(np.c_[x, one.nuisance]) if uses_most_rows else one.H
            found.append(Hypothesis(x - projection(one.nuisance) @ x, one.y, H, one.rows, units))
    return found


def further_sets(Y, X, Z, units, plain):
    """Return each further set's hypotheses, and its dilution."""
    tested, sets = [one for one in plain if one], {}
    found = of_outcomes(Y, X, Z, units, plain) if Y.shape[1] > 1 else of_coefficients(units, tested)
    for name, combined, guide, W in found:
        ratios = np.linalg.norm(guide, axis=0) / np.linalg.norm(guide @ W, axis=0)
        sets[name] = combined, max(np.median(ratios), 1) if name == "neighbours" else 1
    if np.reshape([bool(one) for one in plain], (Y.shape[1], -1)).sum(axis=1).max() > 1:
        sets["alone"] = alone(X, Z, units, plain), 1
    return sets


class Events:
    """A hypothesis whose outcome, as it was given, has over half of its rows at one extreme."""

    def __init__(self, one, y, null_rate=None):
        at_least = np.mean(y == y.min()) > 0.5
        self.has_floor = at_least or np.mean(y == y.max()) > 0.5
        self.direction = 1 if at_least else -1
        self.sizes = np.abs(y - (y.min() if at_least else y.max()))
        self.one = one
        self.a = one.length * one.a
        others = np.unique(self.sizes[self.sizes > 0])
        count = np.count_nonzero(self.sizes)
        self.is_binary = len(others) == 1 and (count > 1 or others[0] == 1)
        self.size = self.sizes.max()
        if count == 0 and null_rate is not None and y[0] in (0, 1):
            self.is_binary = True
            self.direction = 1 - 2 * y[0]
            self.size = 1

    @property
    def are_few(self):
        """Under ten units, and under half, have an event. Each counts by its squared weights."""
        weights = self.one.member @ self.one.a**2
        share = weights[self.one.member @ self.sizes > 0].sum()
        return self.has_floor and share < 0.5 - 1e-9 and share / np.sum(weights**2) < 10 - 1e-6

    def variance(self, above):
        """Return the estimate's variance if the true value lies so far above it."""
        one = self.one
        means = one.H @ self.sizes + self.direction * above * self.a / (self.a @ self.a)
        if not self.is_binary:
            return one.error**2 * (self.a**2 @ means) / (self.a**2 @ self.sizes)
        design_effect = 1
        if len(one.member) < len(means):
            of_rows = self.a**2 @ (self.sizes - one.H @ self.sizes) ** 2
            design_effect = max(one.error**2 / of_rows, 1)
        return design_effect * self.a**2 @ (means * (self.size - means))

    def margin(self, critical, direction):
        """Return how far the true value may lie before its own t reaches the critical value."""

        def excess(distance):
            return distance**2 - critical**2 * self.variance(direction * distance)

        nearest = 1e-9
        return optimize.brentq(excess, nearest, 1e9) if excess(nearest) < 0 else 0.0


def shared_by_blocks(one, length):
    """Return the factor on a standard error, from its scores' correlation at every lag."""
    n = len(one.y)
    residuals = one.y - one.H @ one.y
    r = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    r = np.clip(r + (np.trace(one.H, offset=1) + 3 * r) / n, 0, 0.99)
    first, second = (one.a[lag:] @ one.a[:-lag] * n / (n - lag) for lag in (1, 2))
    first = np.clip(first, 1e-300, 1)
    lags = np.arange(1, 5000)
    correlations = r**lags * first * np.clip(second / first, first, 1) ** (lags - 1)
    within = correlations @ np.maximum(1 - lags / length, 0)
    return np.sqrt((1 + 2 * correlations.sum()) / (1 + 2 * within))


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


def rescaled(h, df, most_df):
    """Return h^2 on the scale of the t that has the same normal score."""
    return most_df * np.expm1((df - 0.5) * np.log1p(h / df) / (most_df - 0.5))


def corrected(t, u):
    """Return h^2."""
    return t * t * (1 + 2 / 3 * np.abs(u * t)) ** np.sign(u)


def is_observed(move, flips):
    return np.all(move == move[0]) if flips else np.all(move == np.arange(len(move)))


def squares(found, move, flips, floor, most=np.inf, df=None):
    """Return each hypothesis' signed h^2 after one resampling, and the longer pooled tail."""
    t, g, c = np.transpose([one.moments(move, flips, floor) for one in found])
    upper, lower, longest = tails(found, t, g, c, flips)
    u = np.minimum(np.where(t > 0, upper, lower), most)
    h = corrected(t, u)
    if is_observed(move, flips):
        h = corrected(t / [one.divisor for one in found], u)
        h = np.minimum(h, [one.limit for one in found])
    return np.sign(t) * (h if df is None else rescaled(h, df, df.max())), longest


def facing(h, sign):
    """Return the scores that a test looks at: both sides, or the one with this sign."""
    return sign * h if sign else np.abs(h)


def step_down(each):
    """Return Westfall and Young's p-values, from scores by resampling and hypothesis."""
    order, adjusted = np.argsort(-each[0]), np.empty(each.shape[1])
    steps = [
        np.mean(each[:, order[i:]].max(axis=1) >= each[0, j] - 1e-9) for i, j in enumerate(order)
    ]
    adjusted[order] = np.maximum.accumulate(steps)
    return adjusted


def own_pvalue(each, j):
    """Return one hypothesis' own p-value. The moves must be a random few of all."""
    bar, others = each[0, j] - 1e-12, each[1:]
    hits = np.sum(others[:, j] >= bar)
    share = (1 + hits) / len(each)
    if hits >= 10 or bar < 2**-16:
        return share
    digits, exponent = np.frexp(bar)  # The histogram keeps eight binary digits after the first.
    pooled = (1 + np.sum(others >= np.floor(512 * digits) / 512 * 2.0**exponent)) / (
        1 + others.size
    )
    too_many = stats.poisson.sf(hits - 1, pooled * len(others)) <= 0.05
    return share if too_many else min(pooled, share)


def overall_pvalue(values, handicaps):
    """Return the p-value of the best rank, and each statistic's own rank."""
    ranks = (values[None] >= values[:, None] * (1 - 1e-9)).sum(axis=1)
    best = [tuple(row[:2]) for row in np.sort(ranks.min() + (ranks - ranks.min()) * handicaps)]
    extreme, top = np.array([one <= best[0] for one in best]), ranks.min(axis=1) == ranks.min()
    if top[0]:
        lead = (stats.zscore(values).clip(0) ** 2 - 2 * np.log(handicaps)).max(axis=1)
        extreme = top & (lead >= lead[0] - 1e-7)
    return extreme.mean(), ranks[0]


Outcome = namedtuple("Outcome", "pvalue components observed adjusted own")


class Default:
    """The test of one model. `sign` is that of a one-sided test, and else 0.

    With `floor`, which is for models that are also permuted, no spread is below its resolution.
    The last three options are what the checks decide: the length of the blocks that the units are,
    if the rows are serially correlated, and the factors for skew.
    """

    def __init__(
        self,
        Y,
        X,
        Z,
        units,
        sign=0,
        floor=False,
        weights=None,
        popmean=0,
        *,
        serial_blocks=None,
        skew_factor=1,
        margin_factor=1,
    ):
        given = Y
        Y = Y - popmean
        if weights is not None:
            Y, X, Z = (np.sqrt(weights)[:, None] * part for part in (Y, X, Z))
        self.all = hypotheses(Y, X, Z, units)
        self.sign = sign
        self.floor = floor
        self.skew_factor = skew_factor
        self.margin_factor = margin_factor
        q = X.shape[1]
        self._find_events(given, q, popmean if 0 < popmean < 1 else None)
        self.places = [place for place, one in enumerate(self.all) if one]
        self.tested = [self.all[place] for place in self.places]
        is_exact = floor and q == 1 and Z.shape[1] == 1
        doubted = [place for place in self.places if self.all[place].events and not is_exact]
        left_out = {place // q if Y.shape[1] > 1 else place for place in doubted}
        entering = [
            None if (place // q if Y.shape[1] > 1 else place) in left_out else one
            for place, one in enumerate(self.all)
        ]
        is_single = sum(map(bool, entering)) < 2
        self.further = {} if sign or is_single else further_sets(Y, X, Z, units, entering)
        further = [one for found, _ in self.further.values() for one in found]
        for one in [*self.tested, *further]:
            one.block_factor = shared_by_blocks(one, serial_blocks) if serial_blocks else 1
            one.divisor = one.block_factor
        for place in doubted:
            self._doubt(self.all[place])
        counted = [
            np.clip(one.t / one.divisor, -(one.limit**0.5), one.limit**0.5) for one in self.tested
        ]
        df = [one.df for one in self.tested]
        self.is_slack = sign * np.array(counted) < stats.t.ppf(0.005 / len(df), df)
        self.is_slack &= not self.is_slack.all()
        self.kept = [one for one, out in zip(self.tested, self.is_slack, strict=True) if not out]

    def _find_events(self, given, q, null_rate):
        """Leave out what is constant, unless it is yes or no against a rate."""
        for place, one in enumerate(self.all):
            if one is None:
                continue
            y = given[one.rows, place // q]
            events = Events(one, y, null_rate)
            if np.ptp(y) == 0 and not events.is_binary:
                self.all[place] = None
            elif events.are_few:
                one.events = events

    @staticmethod
    def _doubt(one):
        null_error = one.events.variance(-one.estimate) ** 0.5
        one.limit = (one.estimate / null_error / one.divisor) ** 2
        if len(one.member) == len(one.rows):
            one.limit = one.df * np.expm1(one.limit / (one.df - 0.5))
        if not one.events.is_binary:
            one.divisor *= max(null_error / one.error, 1)

    def in_places(self, values):
        """Return values of the tested hypotheses among all, with NaN for the others."""
        placed = np.full(len(self.all), np.nan)
        placed[self.places] = values
        return placed

    def statistics(self, move, flips):
        """Return each statistic of one resampling by its k and set, and the plain scores."""
        df = np.array([one.df for one in self.kept])
        first, longest = squares(self.kept, move, flips, self.floor, df=df)
        sets = {"diagonal": first}
        for name, (found, dilution) in self.further.items():
            sets[name] = squares(found, move, flips, self.floor, max(longest * dilution, -1))[0]
        sums = {
            (min(k, len(h)), name): np.sort(facing(h, self.sign).clip(0))[-k:].sum() ** 0.5
            for name, h in sets.items()
            for k in sorted((1, 5, 20, len(h)))
        }
        if is_observed(move, flips):
            sums = {member: value / self.skew_factor for member, value in sums.items()}
        return sums, facing(first, self.sign)

    def under(self, moves, flips):
        """Return what one scheme gives. A slack hypothesis has the p-values 1."""
        sums, each = zip(*(self.statistics(move, flips) for move in moves), strict=True)
        members, each = list(sums[0]), np.array(each)
        handicaps = np.array(
            [1 if name == "diagonal" else len(self.further) for _, name in members]
        )
        pvalue, ranks = overall_pvalue(np.array([list(one.values()) for one in sums]), handicaps)
        adjusted, own = np.ones((2, len(self.tested)))
        adjusted[~self.is_slack] = step_down(each)
        own[~self.is_slack] = [own_pvalue(each, j) for j in range(each.shape[1])]
        components = dict(zip(members, ranks / len(moves), strict=True))
        return Outcome(pvalue, components, sums[0], adjusted, own)

    def margins(self, moves, flips, level):
        """Return how far below and above each estimate one scheme puts its interval's ends."""
        found = [one.of_residuals() for one in self.tested]
        df = np.array([one.df for one in found])
        largest = [
            facing(squares(found, move, flips, self.floor, df=df)[0], self.sign).max()
            for move in moves[1:]
        ]
        critical = max(np.sort(largest)[-round((1 - level) * len(moves))], 0)
        moments = np.transpose([one.moments(moves[0], flips, self.floor) for one in found])

        def margin(one, u, direction):
            def excess(t):
                return rescaled(corrected(t, u), one.df, df.max()) - critical

            t = self.margin_factor * optimize.brentq(excess, 0, 1e6)
            student = stats.t.isf((1 - level) / len(found) / (1 if self.sign else 2), one.df)
            error = one.error * one.block_factor
            widest = error * (max(t, student) if one.df < 4 - 1e-6 else t)
            if one.events:
                by_events = student if one.events.is_binary else max(t, student)
                widest = max(widest, one.events.margin(by_events * one.block_factor, direction))
            return widest

        upper, lower, _ = tails(found, *moments, flips)
        below = [margin(one, u, -1) for one, u in zip(self.tested, upper, strict=True)]
        above = [margin(one, u, 1) for one, u in zip(self.tested, lower, strict=True)]
        unbounded = np.full(len(found), np.inf)
        return unbounded if self.sign < 0 else below, unbounded if self.sign > 0 else above
