"""The recommended test of a mean: skew-corrected, for sparse and dense means, under any covariance.

It takes the sums of the k largest squared t-statistics, each corrected by Hall's (1992) transform,
on up to four sets of columns. Everything is recomputed for every reflection, so the test stays
exact for symmetric rows.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.cones.design import Block, Design
from conictest.errors import InputError, listing, warn
from conictest.inference.adaptive import LEAST_ROWS
from conictest.inference.decorrelate import decorrelated
from conictest.inference.execution import Resampling, one_blas_thread
from conictest.inference.intervals import corrected_t
from conictest.inference.procedure import Family, run
from conictest.inference.results import ConicResult
from conictest.inference.sample import Sample, read_sample
from conictest.inference.schemes import Scheme
from conictest.solvers.largest import largest_usable

SIZES = (1, 5, 20)  # And all columns.
# Hall's transform leaves an error of order skewness^2 / n. It falls hardest on the few largest t
# and on the decorrelated columns, so their squares are shrunk by these multiples of it.
DISTRUST_FEW, DISTRUST_DECORRELATED, FEW = 3, 12, 5
# Columns of very uneven skew have rare outliers, which a small sample often lacks. So all but the
# sum over all columns get a further multiple: this over n, times the excess kurtosis of the
# columns' skewnesses. That has a limit, or one skewed column would cost all others their power.
DISTRUST_UNEVEN, MOST_UNEVEN = 450, 3
USUAL_SKEW = 1.2  # Up to this multiple of what symmetric data give, skew costs no trust.


def _symmetric_skew(design: Design) -> float:
    """Return about what the mean squared skewness is, on average over all reflections."""
    n, total = design.n, 0.0
    for rows in np.array_split(design.unit, 1 + design.unit.size // 10**6):
        influence = rows * (n * rows * rows - 3)
        total += float(np.vdot(influence, influence))
    return (1 + 4 / n) * total / n / design.nonzero_count


class MeanFamily(Family):
    """The statistics of `mean_test`, on a plain sample of the units' totals."""

    title = "Skew-corrected test of the mean"
    assumption = (
        "the {} are independent. The size is exact if each is symmetric about the hypothesised "
        "mean, and approximate under skew."
    )
    skew_advice, by_lead = None, True

    def __init__(self, sample: Sample, alternative: str) -> None:
        super().__init__(sample, Setting("diagonal", alternative))
        self.sample = self.resampled(sample)
        design = self.sample.design
        if not design.nonzero_count:
            raise InputError(
                f"Every column sums to zero in each of the {sample.scheme.units}, so there is "
                "nothing to test."
            )
        self.sets = {"diagonal": design}
        # Decorrelated columns weigh the old ones with both signs, so they have no one-sided form.
        if not self.setting.sign:
            with one_blas_thread():
                self.sets |= decorrelated(design)
        self.sizes = {
            name: sorted({min(k, made.nonzero_count) for k in (*SIZES, made.p)})
            for name, made in self.sets.items()
        }
        self.members = [(k, name) for name, ks in self.sizes.items() for k in ks]
        self.distrust = np.array(
            [
                DISTRUST_FEW * (k <= FEW) if name == "diagonal" else DISTRUST_DECORRELATED
                for k, name in self.members
            ]
        )
        self.partial = np.array([k < self.sizes[name][-1] for k, name in self.members])
        self.usual = [USUAL_SKEW * _symmetric_skew(made) for made in self.sets.values()]

    resampled = staticmethod(Sample.summed)

    def corrected(self, block: Block) -> tuple[FloatArray, FloatArray]:
        """Return each reflection's h, and the sums of g^2 and g^4 that may cost it trust."""
        return corrected_t(block)

    def scores(self, block: Block) -> FloatArray:
        return self.corrected(block)[0]

    def _sums(self, h: FloatArray, sizes: list[int]) -> FloatArray:
        """Return the sums of the k largest h^2. The last k stands for all columns."""
        h, mirror = self.setting.orient(h), self.setting.mirror
        usable = h if mirror else np.maximum(h, 0.0)
        sums = np.einsum("ij,ij->i", usable, usable)[:, None]
        if len(sizes) == 1:
            return sums
        top = (largest_usable(h, sizes[-2], mirror) ** 2).cumsum(axis=1)
        return np.hstack([top[:, [k - 1 for k in sizes[:-1]]], sums])

    def evaluate(self, block: Block) -> tuple[FloatArray, FloatArray]:
        sums, excess, n = [], np.zeros(len(block)), block.design.n
        for (name, made), usual in zip(self.sets.items(), self.usual, strict=True):
            h, skews = self.corrected(block if name == "diagonal" else block.on(made))
            if name == "diagonal":
                scores, kurtosis = h, made.nonzero_count * skews[:, 1] / (skews[:, 0] ** 2 + 1e-100)
            sums.append(self._sums(h, self.sizes[name]))
            excess = np.maximum(excess, skews[:, 0] / made.nonzero_count - usual)
        uneven = DISTRUST_UNEVEN / n * np.clip(kurtosis - 3, 0, MOST_UNEVEN)
        distrust = self.distrust + np.outer(uneven, self.partial)
        return np.sqrt(np.hstack(sums) / (n + excess[:, None] * distrust)), scores

    def describe_member(self, k: int, covariance: str) -> dict[str, Any]:
        made, columns = self.sets[covariance], self.sample.columns
        observed = self.sample.scheme.observed(self.sample.design)
        constant = 1 - observed.c[0, : made.p] ** 2 < 1e-14
        if constant.any():
            warn(
                f"Column(s) {listing(columns.at(constant))} are {made.exact_fit}, or all but "
                "so, which decides the test. Drop them unless that is meant."
            )
        h = self.corrected(observed.on(made))[0][0, : made.p]
        h = np.where(self.setting.sign * h >= 0, h, 0.0)
        h[np.argsort(-np.abs(h), kind="stable")[k:]] = 0.0
        left = np.maximum(1 - observed.on(made).c[0, : made.p] ** 2, 1e-16)
        spreads = made.scale * np.sqrt(left / made.n)
        weights = h / (np.linalg.norm(h) or 1.0) / spreads
        return {
            "statistic": float(self.evaluate(observed)[0][0, self.members.index((k, covariance))]),
            "weights": columns.label(weights + 0.0),
            "support": columns.at(weights != 0),
            "optimal": True,
            "solver": "closed form",
        }


class Refitted(MeanFamily):
    """The same statistics for a regressor, from a t that is refitted after each resampling."""

    title = "Skew-corrected test"

    def __init__(self, sample: Sample, alternative: str, refit: Callable[[Block], Any]) -> None:
        super().__init__(sample, alternative)
        self.refit = refit

    def under(self, scheme: Scheme) -> "Refitted":
        """Return the same statistics under another way to resample."""
        other = copy.copy(self)
        other.sample = other.given = replace(self.sample, scheme=scheme)
        return other

    @staticmethod
    def resampled(sample: Sample) -> Sample:
        return sample

    def corrected(self, block: Block) -> tuple[FloatArray, FloatArray]:
        # Most skew cancels in a contrast, so it costs no trust.
        return self.refit(block), np.zeros((len(block), 2))


def mean_test(
    X: Any,
    *,
    alternative: str = "two-sided",
    popmean: Any = 0,
    clusters: Any = None,
    block_length: int | str | None = None,
    n_reflections: int = 1000,
    rng: Any = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X have mean `popmean`. This is the test that we recommend.

    It has power against sparse and dense means, and p may be far above n. It is exact for
    independent rows that are symmetric about the mean, and corrects for skew. It warns if the rows
    look serially correlated, or if the skew is too strong to correct.

    Args:
        X: an array or DataFrame, with n >= 3 observations in rows and p variables in columns.
        alternative: "two-sided", "greater" or "less".
        popmean: the mean under the null hypothesis, one number or one per column.
        clusters: a label for each row. Rows with one label may be dependent, and share a sign.
        block_length: for a time series, how many consecutive rows share a sign, or "auto".
        n_reflections: how many sign flips, the identity among them. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult, with `pvalue`, and for each column `estimates`, familywise `adjusted_pvalues`
        and `confidence_interval()`. Its `k`, `covariance`, `statistic`, `weights` and `support` are
        those of the statistic that carried the evidence; `pvalue` allows for having picked it.

    References:
        N. Koning (2019), "Directing Power Towards Conic Parameter Subspaces", for the sums of the k
        largest t^2 and the reflections. P. Hall (1992), "On the removal of skewness by
        transformation", for the correction.

    Example:
        >>> import numpy as np, conictest as ct
        >>> X = np.random.default_rng(0).exponential(size=(100, 200)) - 1
        >>> X[:, 7] += 1
        >>> result = ct.mean_test(X, rng=1)
        >>> result.pvalue <= 0.05, np.flatnonzero(result.confidence_interval().low > 0).tolist()
        (True, [7])
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    sample = read_sample(X, popmean, LEAST_ROWS, clusters, block_length)
    return run(MeanFamily(sample, alternative), resampling)
