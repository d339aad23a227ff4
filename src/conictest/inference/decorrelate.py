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
NEIGHBOURS = 2
RIDGE = 0.6  # Over n.
BY_CHANCE = 5  # So many unrelated columns may enter the average of a column's correlates.
SHRINK = 0.75  # The average was chosen for its fit, so its least-squares weight is too large.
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


def _closest(sizes: RealArray) -> tuple[IntArray, RealArray]:
    """Return where the largest entries of each row are, and those entries."""
    rows, found, best = np.arange(len(sizes)), [], []
    for _ in range(min(NEIGHBOURS, len(sizes) - 1)):
        found.append(sizes.argmax(axis=1))
        best.append(sizes[rows, found[-1]])
        sizes[rows, found[-1]] = -1
    sizes[rows, np.array(found)] = best
    return np.array(found), np.array(best)


def _without_correlates(columns: FloatArray) -> dict[str, FloatArray]:
    """Return the columns net of their closest, and net of an average of all that are close.

    The first suits a chain of columns, and the second a block. There are neither if few columns
    have a correlate that is closer than chance.
    """
    clipped = _clipped(columns)
    (n, p), single = clipped.shape, clipped.astype(np.float32)
    correlations = single.T @ single
    np.fill_diagonal(correlations, 0)
    sizes = np.abs(correlations)
    closest, largest = _closest(sizes)
    if np.mean(largest[0] > _chance(n, 0.05 / p)) < 0.2:
        return {}
    others = clipped.T[closest.T] * (_chance(n, 2 / p) < largest.T)[:, :, None]
    products = others @ others.transpose(0, 2, 1) + RIDGE / n * np.eye(len(closest))
    weights = np.linalg.solve(products, others @ clipped.T[:, :, None])[:, :, 0]
    left = columns.copy()
    for other, weight in zip(closest, weights.T, strict=True):
        left -= columns.take(other, axis=1) * weight
    correlations *= sizes > _chance(n, BY_CHANCE / p)
    average = single @ correlations
    slopes = np.einsum("ij,ij->j", average, single) / (
        np.einsum("ij,ij->j", average, average) + 1e-20
    )
    shared = columns.astype(np.float32) @ correlations
    return {"neighbours": left, "block": columns - SHRINK * slopes * shared}


def _as_design(left: FloatArray, design: Design) -> Design:
    """Return the design of what is left of the unit columns, in the data's units."""
    left *= design.scale * (np.einsum("ij,ij->j", left, left) > NOTHING_LEFT**2)
    made = Design(left, design.response)
    del made.data  # Only the unit columns are used.
    return made


def decorrelated(design: Design) -> dict[str, Design]:
    """Return the columns net of common factors, and net of their correlates, where each helps."""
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
    used, rests = np.flatnonzero(start.nonzero), dict[str, FloatArray]()
    for window in np.array_split(used, -(-len(used) // WINDOW)) if len(used) > 2 else ():
        for name, part in _without_correlates(start.unit.take(window, axis=1)).items():
            if name not in rests:
                rests[name] = start.unit[:, : design.p].copy()
            rests[name][:, window] = part
    sets |= {name: _as_design(rests.pop(name), start) for name in list(rests)}
    return {name: made for name, made in sets.items() if made.nonzero_count}
