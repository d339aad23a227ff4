"""What the functions return. A result holds numbers and shows them, and computes nothing.

Its printing is imported late, so that a change to that invalidates no stored simulation.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from conictest.errors import InputError
from conictest.inference.results.records import Optimum, Resampled, Tested
from conictest.options import USUAL_LEVEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from conictest.inference.results.display import Page

QUANTILES = (np.arange(1000) + 0.5) / 1000  # At these, a known law stands in for resamplings.
NO_COLUMNS = (
    "This test gives no interval or adjusted p-value for single columns. mean_test and "
    "two_sample_test do."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConicStatistic(Optimum):
    """A conic statistic and the direction that attains it.

    Attributes:
        statistic: the paper's T. It has no factor sqrt(n), and S has divisor n.
        weights: lambda, with lambda'S lambda = 1. A Series if the columns have names.
        support: the names, or else the positions, of the columns with a non-zero weight.
        optimal: whether the optimum over the cone is proven.
        solver: how it was found.
    """

    def __float__(self) -> float:
        return self.statistic

    def _facts(self) -> dict[str, str]:
        """Return the lines of the printed result, by their names."""
        from conictest.inference.results import wording

        return wording.of_optimum(self)

    def _page(self) -> "Page":
        from conictest.inference.results.display import Page

        return Page("Conic statistic", self._facts())

    def _leading(self) -> "DataFrame | None":
        """Return the table of the columns, with the strongest evidence first, if there is one."""
        return None

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html(self._leading())


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Tested, ConicStatistic):
    """The outcome of any test.

    Attributes:
        pvalue: reject at level alpha when pvalue <= alpha.
        null_distribution: values of the statistic under the null hypothesis.
        exhaustive: whether all 2^n reflections were used.
        n: the number of observations.
        p: the number of variables.
        method: the test and its options, in words.
        assumption: what the test needs in order to hold its size.
    """

    def _page(self) -> "Page":
        from conictest.inference.results.display import Page

        return Page(self.method, self._facts(), self.assumption)

    def plot(
        self,
        kind: Literal["all", "intervals"] = "all",
        *,
        ax: Any = None,
        labels: Mapping[Any, str] | None = None,
        standardise: bool | None = None,
    ) -> "Figure":
        """Return a Matplotlib figure of the estimates, with intervals that hold for all at once.

        Levels that are numbers or ordered, such as an event study's periods, run along the
        horizontal axis, with the reference at zero. Of very many outcomes, the leading are drawn.

        Args:
            kind: "intervals" for those alone. "all" adds the null distribution and the weights.
            ax: for "intervals", the axes to draw on.
            labels: the text to show for some outcomes, levels or terms, by their names.
            standardise: whether to draw in standard deviations of each outcome. By default that is
                done if outcomes share an axis, and one's is over five times another's.
        """
        from conictest.inference.results.plots import plot_result

        return plot_result(self, kind, ax, labels or {}, standardise)

    def to_frame(self, confidence_level: float = 0.95, *, detail: bool = False) -> "DataFrame":
        """Raise InputError: only the tests by resampling give each column an interval."""
        raise InputError(NO_COLUMNS)

    def to_latex(self, *arguments: Any, **options: Any) -> str:
        """Raise InputError: only the tests by resampling give each column a p-value."""
        raise InputError(NO_COLUMNS)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConicResult(Resampled, Result):
    """The outcome of a test by reflections. `to_frame()` gives a table of its columns.

    `null_distribution` starts with the observed value. A test without a cone compares the best
    ranks of several statistics, and its `null_distribution` puts those ranks on the scale of the
    leading statistic. It gives the p-value, but is not that statistic's own distribution.

    Attributes:
        estimates: each column's mean, alpha, difference of means or coefficient.
        marginal: whether each estimate is of its column alone, since all cannot be fitted at once.
        adjusted_pvalues: a familywise-adjusted p-value for each column (step-down max-t). Like
            the next two, it is NaN where a column cannot be tested. If none can, so is `pvalue`.
        pvalues: each column's own p-value, which allows for no other column.
        qvalues: Benjamini and Hochberg's from those. Where they are at most q, the expected share
            of false discoveries is about q or less.
        min_pvalue: the smallest p-value that so few rows, clusters, blocks or reflections allow.
        block_length: as used, if the rows were taken in blocks.
        covariance: the covariance that was used.
        alternative: the side that was tested.
        k: from a test that tries several, the k of the statistic that carried the evidence.
        components: from such a test, {(k, covariance): that statistic's own p-value}.
        group_sizes: from two_sample_test, the numbers of rows of X and Y.
        t_statistics: from two_sample_test, each column's t.
        alphas: from alpha_test, the least-squares alphas.
        grs: from alpha_test, the Gibbons-Ross-Shanken statistic, where it exists.
        grs_pvalue: its p-value.
        slack: from a one-sided test, the columns set aside as plainly on the null's side.
        dropped: from formula_test, the number of rows that lack a regressor.
    """

    def _facts(self) -> dict[str, str]:
        from conictest.inference.results import wording

        return wording.of_resampling(self, USUAL_LEVEL)

    def _leading(self) -> "DataFrame":
        from conictest.inference.results.display import leading

        return leading(self.to_frame(detail=True), self.alternative)

    def to_latex(
        self,
        caption: str = "Estimates",
        label: str = "estimates",
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int | None = None,
        pvalues: Literal["adjusted", "own", "both"] = "adjusted",
    ) -> str:
        r"""Return a LaTeX table of the estimates, with a standard error and a p-value under each.

        The longer of the outcomes and the contrasts goes down the page. Each outcome has its n, and
        its mean and standard deviation at the reference level. A note says what was done. The table
        needs no package, and what is too wide or too long for a page is continued.

        Args:
            caption: the table's title.
            label: refer to the table by `\ref{tab:LABEL}`.
            labels: the text to show for some outcomes, levels or terms, by their names.
            digits: the number of decimals. By default, each outcome has as many as its standard
                errors need.
            pvalues: "adjusted" for all hypotheses, each estimate's "own", or "both".

        Example:
            >>> import conictest as ct
            >>> data = {"arm": list("aaaaabbbbb"), "y": [1, 2, 3, 4, 5, 4, 5, 6, 7, 8]}
            >>> "y & 10 & 3.0 & 3.0 " in ct.formula_test("y ~ arm", data, rng=1).to_latex(digits=1)
            True
        """
        from conictest.inference.results.table import PaperTable
        from conictest.typesetting.latex import fragment

        return fragment(PaperTable(self, labels or {}, digits, pvalues).layout(caption), label)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class HotellingResult(Result):
    """Hotelling's test. `null_distribution` holds 1000 evenly spaced quantiles of T's exact law.

    Attributes:
        f_statistic: df[1] / df[0] times T^2.
        df: its degrees of freedom. Dependent columns count once.
    """

    f_statistic: float
    df: tuple[int, int]

    def _facts(self) -> dict[str, str]:
        from conictest.inference.results import wording

        return wording.of_hotelling(self, self.f_statistic, self.df)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RivalResult(Result):
    """One of the field's usual tests.

    `statistic` is z, or for the Gumbel test the largest t^2. `null_distribution` holds 1000 evenly
    spaced quantiles of its limit law, and `weights` the direction in which it looks.
    """

    _statistic_name: str

    def _facts(self) -> dict[str, str]:
        from conictest.inference.results import wording

        return wording.of_rival(self, self._statistic_name)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PowerEnhancementResult(Result):
    """The power enhancement test.

    `statistic` is the screening statistic J_0, whose limit under the null is 0, and `support` holds
    the columns that passed the screen. `pvalue` is 0 if any did, and else the initial test's.

    Attributes:
        reject: the decision at level `alpha`.
        initial_pvalue: Hotelling's p-value, or a uniform draw where that test does not exist.
    """

    reject: bool
    alpha: float
    initial_pvalue: float

    def _facts(self) -> dict[str, str]:
        from conictest.inference.results import wording

        return wording.of_power_enhancement(self, self.reject, self.alpha, self.initial_pvalue)
