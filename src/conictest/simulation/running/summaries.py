"""From the replications' parts in a measure to its value, with its Monte Carlo standard error."""

import math
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray

YES_OR_NO = ("rejection", "familywise_error", "coverage", "warned", "failed")
# A sum is carried by a few if it is as uneven as one of fewer equal terms than this. Of normal
# errors' squares a third count, and of Cauchy errors' about two, however many there are.
FEW_TERMS = 10
Z_95 = 1.96  # Standard errors on each side of a 95% interval.


class Estimate(NamedTuple):
    """A measure, over the replications that have a part in it."""

    value: float
    mcse: float
    repetitions: int
    is_noisy: bool = False  # Whether a few of them carry it, so that its error cannot be trusted.

    @classmethod
    def share(cls, count: int, repetitions: int) -> "Estimate":
        """Return the share of some replications in which a thing happened."""
        rate = count / repetitions if repetitions else math.nan
        return cls(rate, math.sqrt(rate * (1 - rate) / max(repetitions, 1)), repetitions)

    @property
    def hits(self) -> int:
        """The number of replications that a share stands for."""
        return round(self.value * self.repetitions) if self.repetitions else 0


def is_carried_by_few(terms: FloatArray) -> bool:
    """Say whether a few of some terms, none of them negative, make up most of their sum."""
    largest = float(terms.max())
    if not 0 < largest < math.inf:
        return False
    scaled = terms / largest
    effective_count = scaled.sum() ** 2 / np.sum(scaled**2)
    return bool(effective_count < min(FEW_TERMS, len(terms) / FEW_TERMS))


def spread_of(values: FloatArray) -> Estimate:
    """Return a standard deviation, with its error from the delta method.

    The sample variance has the variance sigma^4 (kurtosis - (R - 3) / (R - 1)) / R. For normal
    values that gives the error of Morris, White and Crowther.
    """
    count = len(values)
    if count < 2:
        return Estimate(math.nan, math.nan, 0)
    spread = float(values.std(ddof=1))
    if not spread:
        return Estimate(0.0, 0.0, count)
    squares = ((values - values.mean()) / spread) ** 2
    kurtosis = float(np.mean(squares**2) / np.mean(squares) ** 2)
    relative_variance = (kurtosis - (count - 3) / (count - 1)) / count
    mcse = spread / 2 * math.sqrt(relative_variance)
    return Estimate(spread, mcse, count, is_carried_by_few(squares))


def median_of(values: FloatArray) -> Estimate:
    """Return a median. Its error is from the width of its 95% interval between order statistics."""
    reach = min(Z_95 * 0.5 / math.sqrt(len(values)), 0.5)
    low, median, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach]).tolist()
    error = (high - low) / (2 * Z_95) if len(values) > 1 else math.nan
    return Estimate(median, error, len(values))


def share_of(parts: FloatArray) -> Estimate:
    """Return the share of ones among zeros and ones."""
    return Estimate.share(int(parts.sum()), len(parts))


def mean_of(parts: FloatArray) -> Estimate:
    """Return a mean."""
    count = len(parts)
    mean = float(parts.mean())
    is_known = count > 1 and math.isfinite(mean)
    mcse = float(parts.std(ddof=1)) / math.sqrt(count) if is_known else math.nan
    return Estimate(mean, mcse, count)


def mean_error_of(errors: FloatArray) -> Estimate:
    """Return the mean of errors, of which a few may be huge."""
    mean = mean_of(errors)
    return mean._replace(is_noisy=is_carried_by_few((errors - mean.value) ** 2))


def mean_size_of(sizes: FloatArray) -> Estimate:
    """Return the mean of sizes, of which a few may be huge."""
    return mean_of(sizes)._replace(is_noisy=is_carried_by_few(sizes))


def root_mean_of(squares: FloatArray) -> Estimate:
    """Return the root of a mean of squares, with its error from the delta method."""
    mean = mean_size_of(squares)
    root = math.sqrt(mean.value)
    return mean._replace(value=root, mcse=mean.mcse / (2 * root) if root else 0.0)
