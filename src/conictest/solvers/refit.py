"""Least squares, fitted anew to each resampling of some columns, with each estimate's robust t.

A tile holds four vectors of resampled values for each row. With many columns, a vector's lanes are
neighbouring columns. With few, they are resamplings of one column.
"""

from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.solvers.gram import workspace
from conictest.solvers.jit import helper, inlined, kernel
from conictest.solvers.lanes import (
    DOUBLES,
    if_greater,
    load,
    maximum,
    multiply_add,
    splat,
    square_root,
    store,
)

TILE = 4 * DOUBLES
FEW_COLUMNS = 3  # With so few, most lanes of a vector of columns would be empty.
ROWS_AT_A_TIME = 64  # So many rows of a tile stay in the first-level cache.
HELD_ROWS = 4096  # A tile of so many takes 1 MB. Longer data are resampled twice, a run at a time.
NO_SPREAD = 1e-8  # With less of its variance left by the fit, a column's skewness is rounding.


def in_whole_vectors(count: int) -> int:
    """Return the row length of a refit's output, for so many hypotheses."""
    return -(-count // DOUBLES) * DOUBLES


class Loadings(NamedTuple):
    """All that a refit needs of the regressors. The rows of a unit are neighbours."""

    directions: FloatArray  # Rows by an even number: an orthonormal basis, then each estimate's a.
    rank: int  # The number of the basis' columns.
    adjusted: FloatArray  # Estimates by rows: the residuals' weights in a cluster's score, if any.
    # Estimates by units by 4: a row's weight in its score, or 1 for a cluster; the score's loading
    # on the estimate itself, if that is not in the basis; the weight of the score's cube; and the
    # factor that makes it a residual.
    factors: FloatArray
    starts: IntArray  # Each unit's first row, and last the number of rows.
    units: IntArray  # Each row's place in the signs.
    runs: IntArray  # The first unit of each run of rows that a tile holds, and last their number.


def runs_of(starts: IntArray) -> IntArray:
    """Return the `runs` for units that start at these rows."""
    firsts = np.searchsorted(starts, np.arange(0, starts[-1], HELD_ROWS))
    return np.unique(np.append(firsts, len(starts) - 1))


@inlined
def _row(tile: FloatArray, i: Any) -> Any:
    first, second = load(tile, (i, 0)), load(tile, (i, DOUBLES))
    return first, second, load(tile, (i, 2 * DOUBLES)), load(tile, (i, 3 * DOUBLES))


@inlined
def _put(tile: FloatArray, i: Any, x: Any) -> None:
    for part in range(4):
        store(tile, (i, part * DOUBLES), x[part])


@inlined
def _all(tile: FloatArray, number: float) -> Any:
    lanes = splat(tile, number)
    return lanes, lanes, lanes, lanes


@inlined
def _column(sums: FloatArray, at: int) -> Any:
    return load(sums, (0, at)), load(sums, (1, at)), load(sums, (2, at)), load(sums, (3, at))


@inlined
def _plus_product(total: Any, x: Any, y: Any) -> Any:
    first, second = multiply_add(x[0], y[0], total[0]), multiply_add(x[1], y[1], total[1])
    return first, second, multiply_add(x[2], y[2], total[2]), multiply_add(x[3], y[3], total[3])


@helper
def _fill_by_column(
    strip: FloatArray,
    signs: Any,
    sources: Any,
    units: IntArray,
    where: IntArray,
    top: int,
    tile: FloatArray,
) -> None:
    """Each vector is one resampling of a strip of neighbouring columns, from row `top` on."""
    first, second = np.uint64(where[0, 0]), np.uint64(where[0, DOUBLES])
    third, fourth = np.uint64(where[0, 2 * DOUBLES]), np.uint64(where[0, 3 * DOUBLES])
    if len(sources):
        for row in range(len(tile)):
            i = np.uint64(top + row)
            a, b = load(strip, (sources[first, i], 0)), load(strip, (sources[second, i], 0))
            c, d = load(strip, (sources[third, i], 0)), load(strip, (sources[fourth, i], 0))
            _put(tile, row, (a, b, c, d))
        return
    for row in range(len(tile)):
        i = np.uint64(top + row)
        y, unit = load(strip, (i, 0)), np.uint64(units[i])
        a, b = splat(strip, signs[first, unit]), splat(strip, signs[second, unit])
        c, d = splat(strip, signs[third, unit]), splat(strip, signs[fourth, unit])
        _put(tile, row, (a * y, b * y, c * y, d * y))


@helper
def _fill_by_move(
    strip: FloatArray,
    signs: Any,
    sources: Any,
    units: IntArray,
    where: IntArray,
    top: int,
    tile: FloatArray,
) -> None:
    """The whole tile is one column, in neighbouring resamplings, from row `top` on."""
    column = strip.reshape(-1)
    for start in range(0, len(tile), ROWS_AT_A_TIME):
        for lane in range(TILE):
            move = np.uint64(where[0, lane])
            for row in range(start, min(start + ROWS_AT_A_TIME, len(tile))):
                at = np.uint64(row)
                i = np.uint64(top + row)
                if len(sources):
                    tile[at, lane] = column[np.uint64(sources[move, i])]
                else:
                    tile[at, lane] = column[i] * signs[move, np.uint64(units[i])]


@helper
def _project(tile: FloatArray, directions: FloatArray, fitted: FloatArray) -> None:
    """Add directions' tile to `fitted`."""
    for start in range(0, len(tile), ROWS_AT_A_TIME):
        for k in range(0, len(fitted), 2):
            first, second = _row(fitted, k), _row(fitted, k + 1)
            for i in range(start, min(start + ROWS_AT_A_TIME, len(tile))):
                y, row = _row(tile, i), np.uint64(i)
                first = _plus_product(first, _all(tile, directions[row, k]), y)
                second = _plus_product(second, _all(tile, directions[row, k + 1]), y)
            _put(fitted, k, first)
            _put(fitted, k + 1, second)


@helper
def _residualise(
    tile: FloatArray, directions: FloatArray, rank: int, fitted: FloatArray, start: int, stop: int
) -> None:
    """Take the fit out of some rows, two at a time. The last may be both of its pair."""
    for i in range(start, stop, 2):
        upper, lower = np.uint64(i), np.uint64(min(i + 1, stop - 1))
        first, second = _row(tile, upper), _row(tile, lower)
        for k in range(rank):
            b = _row(fitted, k)
            first = _plus_product(first, _all(tile, -directions[upper, k]), b)
            second = _plus_product(second, _all(tile, -directions[lower, k]), b)
        _put(tile, upper, first)
        _put(tile, lower, second)


@helper
def _cluster_scores(
    tile: FloatArray,
    adjusted: FloatArray,
    starts: IntArray,
    top: int,
    first: int,
    last: int,
    scores: FloatArray,
) -> None:
    """Sum the weighted residuals of some clusters."""
    for unit in range(first, last):
        score = _all(tile, 0.0)
        for i in range(starts[unit], starts[unit + 1]):
            score = _plus_product(score, _all(tile, adjusted[np.uint64(i)]), _row(tile, i - top))
        _put(scores, unit - first, score)


@helper
def _add_powers(
    values: FloatArray, factors: FloatArray, estimate: FloatArray, skews: bool, sums: FloatArray
) -> None:
    """Add the powers of some units' scores to one estimate's four sums, two vectors at a time."""
    for at in range(0, TILE, 2 * DOUBLES):
        to = at + DOUBLES
        a0, a1, a2, a3 = _column(sums, at)
        b0, b1, b2, b3 = _column(sums, to)
        for g in range(len(factors)):
            weight = splat(sums, factors[g, 0])
            a, b = weight * load(values, (g, at)), weight * load(values, (g, to))
            if factors[g, 1] != 0:
                own = splat(sums, -factors[g, 1])
                a, b = (
                    multiply_add(own, load(estimate, at), a),
                    multiply_add(own, load(estimate, to), b),
                )
            aa, bb = a * a, b * b
            a0, b0 = a0 + aa, b0 + bb
            if skews:
                a, b, weight = aa * a, bb * b, splat(sums, factors[g, 2])
                a1, b1 = multiply_add(weight, a, a1), multiply_add(weight, b, b1)
                plain = factors[g, 3]
                weight = splat(sums, plain * plain)
                a2, b2 = multiply_add(weight, aa, a2), multiply_add(weight, bb, b2)
                weight = splat(sums, plain * plain * plain)
                a3, b3 = multiply_add(weight, a, a3), multiply_add(weight, b, b3)
        for moment, pair in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
            store(sums, (moment, at), pair[0])
            store(sums, (moment, to), pair[1])


@helper
def _add_all_powers(
    tile: FloatArray,
    loadings: Loadings,
    run: int,
    fitted: FloatArray,
    skews: bool,
    scores: FloatArray,
    sums: FloatArray,
) -> None:
    """Take the fit out of a tile with one run, and add the powers of every estimate's scores."""
    directions, rank, adjusted, factors, starts, _, runs = loadings
    first = last = runs[run]
    count = runs[run + 1]
    top = starts[first]
    while first < count:
        while last < count and starts[last] < starts[first] + ROWS_AT_A_TIME:
            last += 1
        _residualise(tile, directions[top:], rank, fitted, starts[first] - top, starts[last] - top)
        for j in range(len(factors)):
            values = tile[first - top : last - top]
            if len(adjusted):
                _cluster_scores(tile, adjusted[j], starts, top, first, last, scores)
                values = scores
            _add_powers(values, factors[j, first:last], fitted[rank + j], skews, sums[j])
        first = last


@helper
def _studentise(
    sums: FloatArray, estimate: FloatArray, floors: FloatArray, least: float, skews: bool
) -> None:
    """Overwrite the first three sums with t, and the skewness of the estimate and the residuals."""
    none, one = splat(sums, 0.0), splat(sums, 1.0)
    for at in range(0, TILE, DOUBLES):
        variance = load(sums, (0, at))
        scale = one / square_root(maximum(variance, load(floors, at)))
        store(sums, (0, at), load(estimate, at) * scale)
        if skews:
            of_estimate = load(sums, (1, at)) * scale * scale * scale
            spread = load(sums, (2, at))
            of_residuals = load(sums, (3, at)) / (spread * square_root(spread))
            store(sums, (1, at), if_greater(variance, splat(sums, least), of_estimate, none))
            store(sums, (2, at), if_greater(variance, splat(sums, least), of_residuals, none))


@helper
def _report(sums: FloatArray, where: IntArray, places: IntArray, j: int, out: FloatArray) -> None:
    """Write each lane's moments of estimate j to its resampling and hypothesis."""
    for lane in range(TILE):
        move, column = np.uint64(where[0, lane]), where[1, lane]
        if column < len(places):
            for moment in range(len(out)):
                out[moment, move, np.uint64(places[np.uint64(column)] + j)] = sums[moment, lane]


@kernel
def refit(
    data: FloatArray,
    floors: FloatArray,
    places: IntArray,
    signs: Any,
    sources: Any,
    loadings: Loadings,
    out: FloatArray,
) -> None:
    """Write t to out[s, 0], by resampling and hypothesis. Any out[s, 1:3] get the two skewnesses.

    The estimates come in sets s of equal size. `data` has a unit column for each of `places`. A
    set's estimate j of column c is hypothesis places[c] + j, and its variance counts as at least
    floors[c]. Row i of resampling m is
    data[sources[m, i]], or without sources, data[i] times signs[m] at its unit.
    """
    (n, columns), count, skews = data.shape, out.shape[2], out.shape[1] > 1
    estimates, rank = len(loadings.factors), loadings.rank
    tops = loadings.starts[loadings.runs]
    runs = len(tops) - 1
    held = workspace(np.diff(tops).max(), TILE, np.float64)
    across = 1 if columns <= FEW_COLUMNS else DOUBLES
    strip = workspace(n, across, np.float64)
    fitted = workspace(loadings.directions.shape[1], TILE, np.float64)
    scores = workspace(ROWS_AT_A_TIME, TILE, np.float64)
    sums = workspace(4 * estimates, TILE, np.float64).reshape((estimates, 4, TILE))
    where = np.zeros((2, TILE), np.int64)  # Each lane's resampling and column.
    least = np.ones(TILE)
    for column in range(0, columns, across):
        for lane in range(TILE):
            where[1, lane] = column + lane % across
            least[lane] = floors[min(where[1, lane], columns - 1)]
        for i in range(n):
            for lane in range(across):
                strip[i, lane] = data[i, min(column + lane, columns - 1)]
        for move in range(0, count, TILE // across):
            for lane in range(TILE):  # Spare lanes repeat the last resampling.
                where[0, lane] = min(move + (lane if across == 1 else lane // DOUBLES), count - 1)
            fitted[:] = 0.0
            sums[:] = 0.0
            for step in range(2 * runs):  # The first pass finds the fit, and the second the scores.
                is_second, run = divmod(step, runs)
                top = tops[run]
                tile = held[: tops[run + 1] - top]
                is_filled = is_second and runs == 1
                if across == 1 and not is_filled:
                    _fill_by_move(strip, signs, sources, loadings.units, where, top, tile)
                elif not is_filled:
                    _fill_by_column(strip, signs, sources, loadings.units, where, top, tile)
                if is_second:
                    _add_all_powers(tile, loadings, run, fitted, skews, scores, sums)
                else:
                    _project(tile, loadings.directions[top:], fitted)
            for j in range(estimates):
                _studentise(sums[j], fitted[rank + j], least, NO_SPREAD / n, skews)
                which, own = divmod(j, estimates // len(out))
                _report(sums[j], where, places, own, out[which])


@kernel
def unit_products(left: FloatArray, right: FloatArray, starts: IntArray) -> FloatArray:
    """Return left' right within each run of rows."""
    out = np.zeros((len(starts) - 1, left.shape[1], right.shape[1]))
    for g in range(len(out)):
        for i in range(starts[g], starts[g + 1]):
            row = right[i]
            for j in range(left.shape[1]):
                sums, factor = out[g, j], left[i, j]
                for k in range(len(row)):
                    sums[k] += factor * row[k]
    return out


@kernel
def add_cluster_powers(
    scores: FloatArray,
    signs: FloatArray,
    fitted: FloatArray,
    first: tuple[int, int],
    factors: FloatArray,
    estimates: FloatArray,
    skews: bool,
    powers: FloatArray,
) -> None:
    """Add the powers of some clusters' scores, flipped and less their fit, to the four sums.

    `scores` is by cluster, outcome and estimate, and `signs` by cluster and resampling, in whole
    tiles. `fitted` is by estimate, cluster, and outcome with resampling. It starts at the `first`
    cluster and outcome. `estimates` and `powers` have a row for each of its outcomes' estimates.
    """
    (count, units, _), moves = fitted.shape, signs.shape[1]
    values = workspace(units, TILE, np.float64)
    for row in range(len(powers)):
        outcome, j = divmod(row, count)
        own = factors[j, first[0] : first[0] + units]
        for tile in range(moves // TILE):
            for g in range(units):
                score = splat(values, scores[first[0] + g, first[1] + outcome, j])
                for lane in range(0, TILE, DOUBLES):
                    move = tile * TILE + lane
                    flipped = score * load(signs, (first[0] + g, move))
                    store(values, (g, lane), flipped - load(fitted, (j, g, outcome * moves + move)))
            _add_powers(values, own, estimates[row, tile * TILE :], skews, powers[row, tile])


@kernel
def report_powers(
    powers: FloatArray,
    estimates: FloatArray,
    floors: FloatArray,
    places: IntArray,
    n: int,
    out: FloatArray,
) -> None:
    """Write what `refit` does, from the sums of `add_cluster_powers` over all clusters."""
    (sets, moments, moves, _), least = out.shape, np.empty(TILE)
    count = len(powers) // len(places)
    for row in range(len(powers)):
        outcome, j = divmod(row, count)
        which, own = divmod(j, count // sets)
        least[:] = floors[outcome]
        for tile in range(powers.shape[1]):
            sums, start = powers[row, tile], tile * TILE
            _studentise(sums, estimates[row, start:], least, NO_SPREAD / n, moments > 1)
            for moment in range(moments):
                for lane in range(min(TILE, moves - start)):
                    out[which, moment, start + lane, places[outcome] + own] = sums[moment, lane]


@kernel
def refit_means(
    firsts: tuple[FloatArray, ...],
    seconds: tuple[FloatArray, ...],
    thirds: tuple[FloatArray, ...],
    sizes: FloatArray,
    factors: FloatArray,
    floors: FloatArray,
    out: FloatArray,
) -> None:
    """Do what `refit` does for one set, where the model is a mean for each of some groups.

    A group's sums of each power are by resampling and column, and its squares' may have one row for
    all. Its `factors` are its rows' four of `Loadings`, but for the second, which is their weight
    in the estimate. All rows are padded.
    """
    none, one = splat(out, 0.0), splat(out, 1.0)
    least, shares = splat(out, NO_SPREAD / sizes.sum()), 1 / sizes
    to_plain = (factors[0, 3] ** 2) ** -1.5
    for m in range(out.shape[1]):
        row = min(m, len(seconds[0]) - 1)
        for at in range(0, out.shape[2], DOUBLES):
            estimate = variance = third = plain_variance = plain_third = none
            for g in range(len(firsts)):
                first, second = load(firsts[g], (m, at)), load(seconds[g], (row, at))
                mean, weight = first * splat(out, shares[g]), factors[g, 0]
                estimate = estimate + splat(out, factors[g, 1]) * first
                squares = splat(out, weight**2) * (second - first * mean)
                variance = variance + squares
                if len(out) > 1:
                    shift = mean * (splat(out, 3.0) * second - splat(out, 2.0) * first * mean)
                    cubes = splat(out, weight**3) * (load(thirds[g], (m, at)) - shift)
                    plain = factors[g, 3]
                    third = third + splat(out, factors[g, 2]) * cubes
                    plain_variance = plain_variance + splat(out, plain * plain) * squares
                    plain_third = plain_third + splat(out, plain * plain * plain) * cubes
            scale = one / square_root(maximum(variance, load(floors, at)))
            store(out, (0, m, at), estimate * scale)
            if len(out) > 1:
                skew = third * scale * scale * scale
                if len(firsts) == 1:  # The two variances are in a fixed ratio.
                    shape = plain_third * scale * scale * scale * splat(out, to_plain)
                else:
                    shape = plain_third / (plain_variance * square_root(plain_variance))
                store(out, (1, m, at), if_greater(variance, least, skew, none))
                store(out, (2, m, at), if_greater(variance, least, shape, none))
