"""Columns with the noise that they share taken out, so that a mean stands out more.

Each new column is a combination of the old ones, so its mean is zero under the null. The weights
depend only on uncentred products of the columns, which no reflection changes. The products are
those of clipped values. Otherwise outliers would choose the weights and be cancelled by them, and
a skewed column without its outliers looks shifted.
"""

import numpy as np
import scipy

from conictest.arrays import FloatArray, IntArray, RealArray
from conictest.cones.design import Design

MOST_FACTORS = 20
ABOVE_NOISE = 1.15  # Times the largest eigenvalue that uncorrelated columns give.
PERVASIVE = 0.2  # A factor with this share of the variance is removed before neighbours are sought.
WINDOW = 4096  # Neighbours are sought among this many adjacent columns, to keep the cost linear.
RIDGE = 0.02
NOTHING_LEFT = 1e-4


def _clipped(columns: FloatArray) -> FloatArray:
    """Return unit columns, clipped twice because an outlier inflates the first scale."""
    clipped = columns.copy()
    for limit in (1.5, 1.8):
        bound = limit / np.sqrt(len(columns))
        np.clip(clipped, -bound, bound, out=clipped)
        clipped /= np.maximum(np.sqrt(np.einsum("ij,ij->j", clipped, clipped)), 1e-150)
    return clipped


def _factors(columns: FloatArray, count: int) -> tuple[FloatArray, float]:
    """Return the loadings of the components that stand above the noise, and the first's share."""
    clipped = _clipped(columns)
    n, p = clipped.shape
    products = clipped @ clipped.T if n < p else clipped.T @ clipped
    size, most = len(products), min(MOST_FACTORS, min(n, count) // 3)
    if not most:
        return np.empty((p, 0)), 0.0
    values, vectors = scipy.linalg.eigh(
        products, subset_by_index=(size - most, size - 1), check_finite=False
    )
    values, vectors = values[::-1], vectors[:, ::-1]
    noise = 1 - (np.cumsum(values) - values) / count  # The variance that earlier ones leave.
    edge = ABOVE_NOISE * (1 + np.sqrt(count / (n - np.arange(most)))) ** 2 * noise
    vectors = vectors[:, : int(np.cumprod((values > edge) & (noise > 1e-9)).sum())]
    return clipped.T @ vectors if n < p else vectors, float(values[0]) / count


def _chance(n: int, probability: float) -> float:
    """Return the size that the correlation of two independent columns passes this often."""
    t = scipy.special.stdtrit(n - 1, min(probability, 1) / 2)
    return float(np.sqrt(t * t / (n - 1 + t * t)))


def _closest(clipped: RealArray) -> tuple[IntArray, RealArray]:
    """Return the two columns most correlated with each, and the sizes of those correlations."""
    sizes = clipped.T @ clipped
    np.abs(sizes, out=sizes)
    rows, found, best = np.arange(len(sizes)), [], []
    sizes[rows, rows] = -1
    for _ in range(2):
        found.append(sizes.argmax(axis=1))
        best.append(sizes[rows, found[-1]])
        sizes[rows, found[-1]] = -1
    return np.array(found), np.array(best)


def _without_neighbours(columns: FloatArray) -> FloatArray | None:
    """Return the columns net of their two closest, unless few are closer than chance."""
    clipped = _clipped(columns)
    n, p = clipped.shape
    (first, second), sizes = _closest(clipped.astype(np.float32))
    if np.mean(sizes[0] > _chance(n, 0.05 / p)) < 0.2:
        return None
    one, two = (
        clipped.take(other, axis=1) * (size > _chance(n, 2 / p))
        for other, size in zip((first, second), sizes, strict=True)
    )
    a, b, between = (
        np.einsum("ij,ij->j", *pair) for pair in ((clipped, one), (clipped, two), (one, two))
    )
    own = 1 + RIDGE
    determinant = own * own - between * between
    left: FloatArray = columns - columns.take(first, axis=1) * (
        (own * a - between * b) / determinant
    )
    left -= columns.take(second, axis=1) * ((own * b - between * a) / determinant)
    return left


def _as_design(left: FloatArray, design: Design) -> Design:
    """Return the design of what is left of the unit columns, in the data's units."""
    left *= design.scale * (np.einsum("ij,ij->j", left, left) > NOTHING_LEFT**2)
    made = Design(left, design.response)
    del made.data  # Only the unit columns are used.
    return made


def decorrelated(design: Design) -> dict[str, Design]:
    """Return the columns net of common factors, and net of their neighbours, where each helps."""
    sets: dict[str, Design] = {}
    if design.nonzero_count < 3:
        return sets
    start, columns = design, design.unit[:, : design.p]
    loadings, share = _factors(columns, design.nonzero_count)
    if loadings.size:
        basis = np.linalg.qr(columns @ loadings)[0]
        left = basis @ -(basis.T @ columns)
        left += columns
        sets["factor"] = _as_design(left, design)
        del left
        start = sets["factor"] if share > PERVASIVE else design
    used, rest = np.flatnonzero(start.nonzero), None
    for window in np.array_split(used, -(-len(used) // WINDOW)) if len(used) > 2 else ():
        if (part := _without_neighbours(start.unit.take(window, axis=1))) is not None:
            rest = start.unit[:, : design.p].copy() if rest is None else rest
            rest[:, window] = part
    if rest is not None:
        sets["neighbours"] = _as_design(rest, start)
    return {name: made for name, made in sets.items() if made.nonzero_count}
