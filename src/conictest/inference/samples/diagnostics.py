"""Cheap checks of what sign flips assume: symmetric and independent units.

Each pools its evidence over the columns, after centring them, so a non-zero mean does not set it
off. Each looks at the columns as they are, and again without their first principal component,
since a common factor's noise can hide what all columns share. None draws from the test's `rng`.
"""

import functools
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray, RealArray
from conictest.inference.resampling.permutations import shuffled
from conictest.inference.resampling.schemes import pieces
from conictest.options import USUAL_LEVEL

# The limits were chosen by simulation, on other seeds than the reported ones, so that each check
# fires on about 1% of clean samples or fewer. `make trust` measures that.
LEAST_ROWS = 8  # With fewer, no check can tell anything from noise.
LEAST_COLUMNS = 8  # For a common factor to stand out.
# Beyond this many columns, a spread of so many, or of one in so many, stands for all.
SOME_COLUMNS = 128
ONE_IN = 8
FACTOR_STEPS = 2  # Of the power method.
FACTOR_OVER_NOISE = 2  # Times the largest eigenvalue that chance gives.
FLIPS = 48  # Enough for a standard error.
RELABELLINGS = 400  # Enough for a p-value of 1 in 400.
# With one independent column, a product of two normals needs both.
SKEW_Z = 3.0
LONG_TAIL_Z = 2.5
SERIAL_Z = 2.6  # One-sided, chance gives more once in 200 times.
UNEVEN_Z = 2.0  # It only confirms a skew that is already large.
BIAS_MARGIN = 1.3  # Centring biases a small skewed group's summed scores by less than this.
TOLERATED_SHIFT = 0.15  # In standard deviations of a sum of squared t. It makes a size of .05 .07.
TOLERATED_SKEW = 0.35  # Of the relative error in the tail probability of the largest t.
# Limits on the skewness of the most skewed estimates. Above the first, one or two rows carry
# it. Above the second, it counts if it is uneven. The last two allow for noise in the median.
TOP_QUANTILE = 0.99
ONE_OUTLIER = 0.72
NOTABLE = 0.25
UNEVEN = 0.13
UNEVEN_ROWS = 2.5
CONSTANT = 1e-12  # A column with this spread, beside its size, does not vary.
SINGLE_ROUNDING = 1e-4  # What single precision leaves of a length of about 1 that cancels.
NO_SPREAD = 1e-3  # The same for a standard deviation, from which a factor was taken.


class Serial(NamedTuple):
    """The evidence for a positive correlation between neighbouring rows."""

    correlation: float  # At lag 1, averaged over the columns.
    shift: float  # What it adds to a sum of squared t-statistics, in standard deviations.
    found: bool


def standardised(matrix: FloatArray) -> RealArray:
    """Return the columns that vary, with mean 0 and variance 1, in single precision."""
    sizes = np.abs(matrix).max(axis=0)
    centred = ((matrix - matrix.mean(axis=0)) / np.where(sizes > 0, sizes, 1)).astype(np.float32)
    spreads = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(matrix))
    if not (varies := spreads > CONSTANT).all():
        centred = centred[:, varies]
        spreads = spreads[varies]
    centred /= spreads
    return centred


def views(matrix: FloatArray) -> list[RealArray]:
    """Return some standardised columns, and the same without their first principal component."""
    p = matrix.shape[1]
    most = max(SOME_COLUMNS, p // ONE_IN)
    z = standardised(matrix if p <= most else matrix.take(_spread(p, most), axis=1))
    if z.shape[1] < LEAST_COLUMNS or len(z) < LEAST_ROWS:
        return [z] if z.size else []
    loadings = z[np.argmax(np.einsum("ij,ij->i", z, z))]
    for _ in range(FACTOR_STEPS):
        loadings = z @ loadings @ z
        loadings /= np.linalg.norm(loadings)
    scores = z @ loadings
    if scores @ scores < FACTOR_OVER_NOISE * (z.shape[1] ** 0.5 + len(z) ** 0.5) ** 2:
        return [z]
    rest = z - scores[:, None] * loadings
    spreads = np.sqrt(np.einsum("ij,ij->j", rest, rest) / len(z))
    return [z, rest / np.where(spreads > NO_SPREAD, spreads, np.inf)]


@functools.lru_cache(maxsize=4)
def _spread(p: int, count: int) -> np.ndarray:
    """Return columns from all over, at no fixed step that a pattern in the data could share."""
    if count >= p:
        return np.arange(p)
    return np.unique((np.arange(count) * (5**0.5 - 1) / 2 % 1 * p).astype(int))


def _under_fixed_flips(matrix: RealArray, seed: int) -> RealArray:
    """Return the columns' sums as they are, and under flips that are the same for all data."""
    rng = np.random.default_rng(seed)
    sums = []
    for numbers in pieces(FLIPS, 8 * len(matrix), multiple=1):
        signs = rng.choice(np.array([-1, 1], np.float32), (len(numbers), len(matrix)))
        if 0 in numbers:
            signs[0] = 1
        sums.append(signs @ matrix)
    return np.vstack(sums)


def _under_fixed_relabellings(matrix: RealArray, first: int) -> FloatArray:
    """Return the columns' centred sums over the first rows, and over as many random ones."""
    n = len(matrix)
    rng = np.random.default_rng(0)
    contrast = (np.arange(n) < first) - first / n
    matrix = matrix.astype(float)
    sums = []
    for numbers in pieces(RELABELLINGS, contrast.nbytes, multiple=1):
        sums.append(shuffled(contrast, numbers, rng) @ matrix)
    return np.vstack(sums)


def _gaps(z: RealArray, half: int) -> RealArray:
    """Return each column's gap between mean and robust centre in half the rows, and under flips.

    The gaps are in standard errors. A bounded score takes the place of the cube, which outliers
    would rule.
    """
    z = z[half::2] - z[half::2].mean(axis=0)
    slope = 1 / np.sqrt(1 + z * z)
    influence = z * (slope - np.einsum("ij,ij,ij->j", slope, slope, slope) / len(z))
    lengths = np.sqrt(np.einsum("ij,ij->j", influence, influence))
    lengths[lengths <= SINGLE_ROUNDING] = np.inf
    gaps: RealArray = _under_fixed_flips(influence, seed=half) / lengths
    return gaps


def _asymmetry(z: RealArray) -> bool:
    """Say whether the odd and the even rows agree on the side to which each column leans.

    Under symmetry the product of their gaps has mean zero, whatever the tails. A squared gap would
    have a bias, which many columns make significant.
    """
    products = _gaps(z, 0) * _gaps(z, 1)
    pooled = products.mean(axis=1)
    # Flips understate the gaps of discrete columns. The products below zero show their noise too.
    noise = 2 * np.mean(np.minimum(products[0], 0) ** 2) / z.shape[1]
    error = float(np.sqrt(max(np.mean(pooled[1:] ** 2), noise)))
    # With few independent columns the error is near 1, and a product of two normals has long tails.
    return bool(pooled[0] > error * (SKEW_Z + LONG_TAIL_Z * min(error, 1)))


def skewnesses(z: RealArray) -> FloatArray:
    """Return the size of each standardised column's skewness."""
    return np.abs(np.einsum("ij,ij,ij->j", z, z, z) / len(z)).astype(float)


def harmful_skew(looks: list[RealArray], p: int) -> float | None:
    """Return the columns' typical skewness, if it is beyond doubt and large enough to matter.

    To first order, skewness g changes the chance that t passes x by the factor
    exp(g x^3 / (3 sqrt(n))), and the largest of p is judged near x = sqrt(2 log(20 p)).
    """
    for z in looks:
        typical = float(np.sqrt(np.mean(skewnesses(z) ** 2)))
        harm = typical * (2 * np.log(p / USUAL_LEVEL)) ** 1.5 / (3 * np.sqrt(len(z)))
        if len(z) >= LEAST_ROWS and harm > TOLERATED_SKEW and _asymmetry(z):
            return typical
    return None


def _uneven_skew(z: RealArray) -> bool:
    """Say whether the odd and the even rows agree on which columns are the more skewed."""
    halves = (z[half::2] - z[half::2].mean(axis=0) for half in (0, 1))
    first, second = (
        skewnesses(part / np.sqrt(np.einsum("ij,ij->j", part, part) / len(part) + CONSTANT))
        for part in halves
    )
    agreement = (first - first.mean()) @ (second - second.mean())
    return bool(agreement > UNEVEN_Z * np.sqrt(len(first)) * first.std() * second.std())


def beyond_correction(matrix: FloatArray) -> float | None:
    """Return the skewness of the most skewed columns, if the correction cannot be relied on.

    That is so where one or two rows carry a column's skew, or where some columns are far more
    skewed than the rest. Other columns then have outliers too, which this sample happens to lack.
    """
    n = len(matrix)
    z = standardised(matrix)
    usual, top = np.quantile(skewnesses(z), [0.5, TOP_QUANTILE]) / np.sqrt(n)
    uneven = top - 2 * usual > UNEVEN + UNEVEN_ROWS / n or (top > NOTABLE and _uneven_skew(z))
    return float(top * np.sqrt(n)) if top > ONE_OUTLIER or uneven else None


def unlike(first: FloatArray, second: FloatArray) -> float | None:
    """Return the typical ratio of two groups' spreads, if their centred columns differ in shape.

    Bounded scores of each entry's size and side are compared with what relabelling gives.
    """
    n = len(first) + len(second)
    p = first.shape[1]
    some = _spread(p, 2 * SOME_COLUMNS)
    parts = [part[:, some] - np.median(part[:, some], axis=0) for part in (first, second)]
    z = np.vstack([part * np.sqrt(len(part) / (len(part) - 1)) for part in parts])
    sizes = np.abs(z).mean(axis=0)
    z = z[:, sizes > 0] / sizes[sizes > 0]
    if n < LEAST_ROWS or not z.size:
        return None
    sizes_and_sides = [standardised(np.arcsinh(scores)) for scores in (np.abs(z), z)]
    sums = _under_fixed_relabellings(np.hstack(sizes_and_sides), len(first))
    size, side = np.split(sums, [sizes_and_sides[0].shape[1]], axis=1)
    of_any_spread = (size**2).sum(axis=1)
    of_common_spread = np.abs(size.sum(axis=1))
    of_common_side = np.abs(side.sum(axis=1))
    evidence = np.column_stack([of_any_spread, of_common_spread, of_common_side])
    reaches_observed = evidence[1:] * [1, BIAS_MARGIN, BIAS_MARGIN] >= evidence[0]
    if reaches_observed.sum(axis=0).min() > 1:
        return None
    spreads = [np.sqrt(np.mean(part**2, axis=0)) + NO_SPREAD for part in np.split(z, [len(first)])]
    return float(np.exp(np.median(np.abs(np.log(spreads[0] / spreads[1])))))


def _lag_one(z: RealArray, p: int, lost: float) -> Serial:
    n = len(z)
    squares = np.einsum("ij,ij->i", z, z).astype(float)
    # Centring makes two rows' product negative on average, by the amount that is added back.
    products = np.einsum("ij,ij->i", z[1:], z[:-1])
    products = products + (squares[1:] + squares[:-1] - squares.mean()) / (n - 1)
    products += lost * squares.mean() / (n - 1)
    if not products.any():
        return Serial(0.0, 0.0, False)
    evidence = products.sum() / np.linalg.norm(products)
    # The columns that were left out add to the shift as far as columns are uncorrelated.
    noise = products.var() / squares.mean() ** 2
    alone = 1 / z.shape[1]
    noise = max(noise - alone, 0.0) + 1 / p
    correlation = float(products.mean() / squares.mean())
    shift = correlation * float(np.sqrt(2 / noise))
    return Serial(correlation, shift, bool(evidence > SERIAL_Z and shift > TOLERATED_SHIFT))


def serial_evidence(looks: list[RealArray], p: int, lost: float = 0.0) -> Serial:
    """Return the stronger evidence among the views of p columns.

    `lost` is what a fit takes from the sum of neighbours' correlations, beyond what centring does.
    """
    found = (_lag_one(z, p, lost) for z in looks if len(z) >= LEAST_ROWS)
    return max(found, key=lambda one: (one.found, one.shift), default=Serial(0.0, 0.0, False))
