"""Columns with the noise that they share taken out, so that a mean stands out more.

Each new column is a combination of the old ones, so its mean is zero under the null. The weights
depend only on uncentred products of the columns, which no reflection changes. The products are
those of clipped values. Otherwise outliers would choose the weights and be cancelled by them, and
a skewed column without its outliers looks shifted.
"""

from typing import NamedTuple

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray, IntArray, RealArray
from conictest.cones.design import column_lengths
from conictest.solvers.buffers import borrow

# These were chosen on the paper's grid and its other covariances, on other seeds than the reported
# ones. They affect only power: the test is exact with any values.
FEWEST_COLUMNS = 3  # Two columns net of each other are no simpler than they were.
CLIPS = (1.5, 1.8)  # In standard deviations. An outlier inflates the first scale, so there are two.
MOST_FACTORS = 20
ROWS_PER_FACTOR = 3
ABOVE_NOISE = 1.15  # Times the largest eigenvalue that uncorrelated columns give.
PERVASIVE = 0.2  # A factor with this share of the variance is removed before neighbours are sought.
WINDOW = 4096  # Neighbours are sought among this many adjacent columns, to keep the cost linear.
NEIGHBOURS = 2  # A column in a chain has one on each side.
# Correlates are used if this share of the columns has one that chance would give so seldom.
WITH_CORRELATES = 0.2
SELDOM = 0.05
RIDGE = 0.6  # Over n. It steadies the weights of two neighbours that are alike.
BY_CHANCE = 5  # So many unrelated columns may enter the average of a column's correlates.
SHRINK = 0.75  # The average was chosen for its fit, so its least-squares weight is too large.
EVENING_STEPS = 5  # Of the power method. The direction need only be roughly right.
QUIETEST = 0.1  # The quietest rows count as at this quantile, or they would take all the weight.
FIRST_SOUGHT = 4  # Most data have fewer factors, and so few take half the time to find.
NOTHING_LEFT = 1e-4  # Of a unit column. Single precision leaves less of one that is explained.
TINY = 1e-18  # As a share, it only keeps a division by zero away.


class UnitColumns(NamedTuple):
    """Columns of length 1 or 0, and their lengths in the data's units."""

    unit: FloatArray
    lengths: FloatArray

    @classmethod
    def of(cls, matrix: FloatArray, scale: FloatArray) -> "UnitColumns":
        """Return the columns of `matrix` times `scale`."""
        lengths = column_lengths(matrix)
        unit = np.divide(matrix, np.where(lengths > 0, lengths, 1.0), out=borrow(*matrix.shape))
        return cls(unit, lengths * scale)


def _clipped(columns: FloatArray) -> FloatArray:
    """Return unit columns without their outliers."""
    clipped: FloatArray = borrow(*columns.shape)
    for limit in CLIPS:
        bound = limit / np.sqrt(len(columns))
        columns = np.clip(columns, -bound, bound, out=clipped)
        clipped /= np.maximum(np.sqrt(np.einsum("ij,ij->j", clipped, clipped)), TINY)
    return clipped


def _factors(clipped: FloatArray, count: int, rank: int) -> tuple[FloatArray, float]:
    """Return the loadings of the components that stand above the noise, and the first's share."""
    n, p = clipped.shape
    products = clipped @ clipped.T if n < p else clipped.T @ clipped
    size = len(products)
    most = min(MOST_FACTORS, min(rank, count) // ROWS_PER_FACTOR)
    if not most:
        return np.empty((p, 0)), 0.0
    for sought in sorted({min(FIRST_SOUGHT, most), most}):
        values, vectors = scipy.linalg.eigh(
            products, subset_by_index=(size - sought, size - 1), check_finite=False
        )
        values = values[::-1]
        vectors = vectors[:, ::-1]
        noise = 1 - (np.cumsum(values) - values) / count  # The variance that earlier ones leave.
        edge = ABOVE_NOISE * (1 + np.sqrt(count / (rank - np.arange(sought)))) ** 2 * noise
        if (found := int(np.cumprod((values > edge) & (noise > TINY**0.5)).sum())) < sought:
            break
    vectors = vectors[:, :found]
    return clipped.T @ vectors if n < p else vectors, float(values[0]) / count


def _chance(n: int, probability: float) -> float:
    """Return the size that the correlation of two independent columns passes this often."""
    t = scipy.special.stdtrit(n - 1, min(probability, 1) / 2)
    return float(np.sqrt(t * t / (n - 1 + t * t)))


def _closest(sizes: RealArray) -> tuple[IntArray, RealArray]:
    """Return where the largest entries of each row are, and those entries."""
    rows = np.arange(len(sizes))
    found = []
    best = []
    for _ in range(min(NEIGHBOURS, len(sizes) - 1)):
        found.append(sizes.argmax(axis=1))
        best.append(sizes[rows, found[-1]])
        sizes[rows, found[-1]] = -1
    sizes[rows, np.array(found)] = best
    return np.array(found), np.array(best)


def _neighbours_weights(
    clipped: FloatArray, closest: IntArray, is_close: BoolArray, rank: int
) -> FloatArray:
    """Return each column's ridge coefficients on those of its closest that are close."""
    others = clipped.T[closest.T]
    others *= is_close.T[:, :, None]
    products = others @ others.transpose(0, 2, 1) + RIDGE / rank * np.eye(len(closest))
    weights = np.linalg.solve(products, others @ clipped.T[:, :, None])
    return np.asarray(weights[:, :, 0])


def _without_average(
    columns: FloatArray, clipped: RealArray, correlations: RealArray
) -> FloatArray:
    """Return each column net of the average of the others, weighted by these correlations."""
    average = clipped @ correlations
    products = np.einsum("ij,ij->j", average, clipped)
    slopes = products / (np.einsum("ij,ij->j", average, average) + TINY)
    shared = columns.astype(np.float32) @ correlations
    return np.asarray(columns - SHRINK * slopes * shared)


def _without_correlates(
    columns: FloatArray, clipped: FloatArray, rank: int
) -> dict[str, FloatArray]:
    """Return the columns net of their closest, and net of an average of all that are close.

    The first suits a chain of columns, and the second a block. There are neither if few columns
    have a correlate that is closer than chance. The `clipped` columns choose the weights.
    """
    p = clipped.shape[1]
    single = clipped.astype(np.float32)
    correlations = np.matmul(single.T, single, out=borrow(p, p, np.float32))
    np.fill_diagonal(correlations, 0)
    sizes = np.abs(correlations, out=borrow(p, p, np.float32))
    closest, largest = _closest(sizes)
    if np.mean(largest[0] > _chance(rank, SELDOM / p)) < WITH_CORRELATES:
        return {}
    is_close = largest > _chance(rank, NEIGHBOURS / p)
    weights = _neighbours_weights(clipped, closest, is_close, rank)
    correlations *= sizes > _chance(rank, BY_CHANCE / p)
    block = _without_average(columns, single, correlations)
    del single  # With long data, each table of this shape counts.
    left = columns.copy()
    for other, weight in zip(closest, weights.T, strict=True):
        fitted = columns.take(other, axis=1)
        fitted *= weight
        left -= fitted
        del fitted
    return {"neighbours": left, "block": block}


def _rescaled(left: FloatArray, scale: FloatArray, n: int) -> tuple[FloatArray, FloatArray]:
    """Return what is left of some columns with length 1 in the first n rows, and its units."""
    lengths = np.sqrt(np.einsum("ij,ij->j", left[:n], left[:n]))
    left /= np.where(lengths > NOTHING_LEFT, lengths, np.inf)
    return left, scale * lengths


def evened(scores: FloatArray) -> FloatArray:
    """Return rows of about equal noise. A few of large variance would otherwise pass for factors.

    A row's noise is its length without the leading direction that all rows share.
    """
    lengths = column_lengths(scores)
    rows = np.divide(scores, np.where(lengths > 0, lengths, 1.0), out=borrow(*scores.shape))
    squares = np.einsum("ij,ij->i", rows, rows)
    weights = 1 / np.maximum(squares, TINY * squares.max())
    direction = rows[np.argmax(squares)]
    for _ in range(EVENING_STEPS):
        direction = (rows @ direction * weights) @ rows
        direction /= np.linalg.norm(direction)
    noise = np.sqrt(np.maximum(squares - (rows @ direction) ** 2, NOTHING_LEFT**3 * squares.max()))
    quiet = np.interp(QUIETEST * (len(noise) - 1), np.arange(len(noise)), np.sort(noise))
    return np.asarray(np.divide(scores, np.maximum(noise, quiet)[:, None], out=rows))


def _net_of_correlates(
    columns: FloatArray, clipped: FloatArray, rank: int
) -> dict[str, FloatArray]:
    """Return the same as `_without_correlates`, which is given a window of columns at a time."""
    used = np.flatnonzero(clipped.any(axis=0))
    rests = dict[str, FloatArray]()
    if len(used) < FEWEST_COLUMNS:
        return {}
    if len(used) == columns.shape[1] <= WINDOW:
        return _without_correlates(columns, clipped, rank)
    for window in np.array_split(used, -(-len(used) // WINDOW)):
        some = columns.take(window, axis=1), clipped.take(window, axis=1)
        for name, part in _without_correlates(*some, rank).items():
            if name not in rests:
                rests[name] = columns.copy()
            rests[name][:, window] = part
    return rests


def decorrelated(
    data: FloatArray, guide: FloatArray | None = None, lost: int = 0
) -> dict[str, UnitColumns]:
    """Return the columns net of common factors, and net of their correlates, where each helps.

    The weights are chosen on `guide`, which has a row for each independent unit, or else on the
    data. Covariates have taken `lost` of its dimensions, which makes chance correlations larger.
    """
    parts = [data] if guide is None else [guide, data]
    n = len(parts[0])
    scale = column_lengths(parts[0])
    if (count := int(np.count_nonzero(scale))) < FEWEST_COLUMNS:
        return {}
    # One matrix holds the guide above the data, so that both get the same combinations.
    columns = np.concatenate(parts, out=borrow(sum(map(len, parts)), len(scale)))
    columns /= np.where(scale > 0, scale, np.inf)
    clipped = _clipped(columns[:n])
    sets = dict[str, UnitColumns]()
    loadings, share = _factors(clipped, count, n - lost)
    if loadings.size:
        factors = columns @ loadings
        slopes = np.linalg.pinv(factors[:n]) @ columns[:n]
        left = np.dot(factors, -slopes, out=borrow(*columns.shape))
        left, left_scale = _rescaled(np.add(left, columns, out=left), scale, n)
        sets["factor"] = UnitColumns.of(left[-len(data) :], left_scale)
        if share > PERVASIVE:
            columns = left
            scale = left_scale
            clipped = _clipped(left[:n])
    rests = _net_of_correlates(columns, clipped, n - lost)
    for name in list(rests):
        left, left_scale = _rescaled(rests.pop(name), scale, n)
        sets[name] = UnitColumns.of(left[-len(data) :], left_scale)
    return {name: one for name, one in sets.items() if one.lengths.any()}
