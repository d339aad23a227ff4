"""What the functions return. A result holds numbers and shows them, and computes nothing.

Its printing is imported late, so that a change to that invalidates no stored simulation.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.errors import InputError
from conictest.inference.labels import Columns
from conictest.inference.results.estimand import Estimand
from conictest.options import level

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from conictest.inference.results.display import Page

QUANTILES = (np.arange(1000) + 0.5) / 1000  # At these, a known law stands in for resamplings.
NO_COLUMNS = (
    "This test gives no interval or adjusted p-value for single columns. mean_test and "
    "two_sample_test do."
)


class ConfidenceInterval(NamedTuple):
    """The ends of each column's interval, as arrays, or as Series if the columns have names."""

    low: Any
    high: Any


class Details(NamedTuple):
    """What a result's table says of each estimate, beside its p-values and its interval."""

    columns: Columns
    null_values: FloatArray | float
    t: FloatArray
    standard_errors: FloatArray
    df: FloatArray
    n: IntArray  # The rows that its outcome has.
    units: IntArray  # The rows, clusters or blocks that those are in.


class Allowances(NamedTuple):
    """What a default did about what its checks found."""

    correlation: float = 0.0  # Of neighbouring rows.
    chose_blocks: bool = False
    block_factor: float = 1.0  # The most by which a standard error grew, for what blocks share.
    skew_factor: float = 1.0  # By which the joint test's statistics were divided.
    rare: Sequence[Hashable] = ()  # The columns that were judged by the null's spread.
    constant: Sequence[Hashable] = ()  # Those that were left out.


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConicStatistic:
    """A conic statistic and the direction that attains it.

    Attributes:
        statistic: the paper's T. It has no factor sqrt(n), and S has divisor n.
        weights: lambda, with lambda'S lambda = 1. A Series if the columns have names.
        support: the names, or else the positions, of the columns with a non-zero weight.
        optimal: whether the optimum over the cone is proven.
        solver: how it was found.
    """

    statistic: float
    weights: Any
    support: list[Hashable]
    optimal: bool
    solver: str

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
class Result(ConicStatistic):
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

    pvalue: float
    null_distribution: FloatArray
    exhaustive: bool = False
    n: int
    p: int
    method: str
    assumption: str

    def _page(self) -> "Page":
        from conictest.inference.results.display import Page

        return Page(self.method, self._facts(), self.assumption)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure: the null distribution, the weights, and any intervals.

        The levels of an ordered category, such as an event study's periods, are drawn in their
        order, in a panel for each of the leading outcomes.
        """
        from conictest.inference.results.plots import plot_result

        parts = self.statistic, self.pvalue, self.null_distribution, self.weights
        return plot_result(self.method, *parts, self._panels())

    def _panels(self) -> list[Callable[[Any], None]]:
        """Return what draws each panel of intervals."""
        return []

    def to_frame(self, confidence_level: float = 0.95, *, detail: bool = False) -> "DataFrame":
        """Raise InputError: only the tests by resampling give each column an interval."""
        raise InputError(NO_COLUMNS)

    def to_latex(self, caption: str = "Estimates", label: str = "estimates") -> str:
        """Raise InputError: only the tests by resampling give each column a p-value."""
        raise InputError(NO_COLUMNS)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConicResult(Result):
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

    estimates: Any = None
    marginal: bool = False
    adjusted_pvalues: Any
    pvalues: Any = None
    qvalues: Any = None
    min_pvalue: float = 0.0
    block_length: int | None = None
    covariance: str
    alternative: str
    k: int | None = None
    components: dict[tuple[int, str], float] | None = None
    group_sizes: tuple[int, int] | None = None
    t_statistics: Any = None
    alphas: Any = None
    grs: float | None = None
    grs_pvalue: float | None = None
    slack: Sequence[Hashable] = ()
    dropped: int = 0
    _test: str = ""  # The end of `method`, which names the test apart from its model.
    _law: str = ""  # Where the p-value comes from, if not from the resamplings.
    _units: str = "rows"
    _limit: str = ""  # What sets min_pvalue.
    _moves: str = "reflections"
    _possible_moves: int = 2**64
    _allowances: Allowances = field(default_factory=Allowances)
    _t_name: str = "t"
    _errors: str = ""  # The name of its standard errors, if they have one.
    _sums: bool = False  # Whether its statistics are sums of the largest t^2.
    _details: Details | None = None
    _estimand: Estimand = field(default_factory=Estimand)
    # These two take resamplings of their own, so they are asked for only when they are shown.
    _intervals: Callable[..., ConfidenceInterval] | None = None
    _alike_pvalue: Callable[[], float] | None = None  # That two groups have one distribution.

    def _facts(self) -> dict[str, str]:
        from conictest.inference.results import wording

        return wording.of_resampling(self)

    def _leading(self) -> "DataFrame":
        from conictest.inference.results.display import leading

        return leading(self.to_frame(), self.alternative)

    def _panels(self) -> list[Callable[[Any], None]]:
        from conictest.inference.results.plots import interval_panels

        return interval_panels(self.to_frame(), self.alternative, self._estimand.axis)

    @property
    def n_reflections(self) -> int:
        """The number of reflections used, the identity among them."""
        return len(self.null_distribution)

    def confidence_interval(
        self, confidence_level: float = 0.95, *, simultaneous: bool = True
    ) -> ConfidenceInterval:
        """Return `low` and `high` for every column, such that all hold at once with this chance.

        They are labelled like the input. They come from the largest t in resamplings of the
        residuals, corrected for skew, so their coverage is approximate. A one-sided test gives
        bounds on one side. With too few rows, clusters or blocks for the level, both are infinite.
        An estimate that is not identified, or that rests on one unit, has NaN. Without
        `simultaneous`, each column gets its own interval, which allows for no other column.
        """
        if self._intervals is None:
            raise InputError("This result holds no data to compute intervals from.")
        checked = level(confidence_level, "confidence_level", 0.95)
        return self._intervals(checked, simultaneous=simultaneous)

    def to_frame(self, confidence_level: float = 0.95, *, detail: bool = False) -> "DataFrame":
        """Return a pandas table with a row for each column of the data, in the data's order.

        It has the `estimate`, the ends `low` and `high` of `confidence_interval(confidence_level)`,
        `t`, and the familywise `adjusted_pvalue`. t is the estimate less its null value, over its
        robust standard error, before any correction for skew. For a mean that is Student's t, and
        for two groups Welch's, or with `equal_var` the pooled one. If the estimates are
        `marginal`, the table has that word in its corner. With `detail`, the `standard_error`, the
        degrees of freedom `df`, and the column's own `pvalue` and `qvalue` follow. Last come `n`,
        the rows that its outcome has, and `units`, the rows, clusters or blocks that those are in.

        Example:
            >>> import conictest as ct
            >>> table = ct.mean_test([[1, 5], [2, -3], [3, 1]]).to_frame()
            >>> table[["estimate", "t"]].round(2).to_numpy().tolist()
            [[2.0, 3.46], [1.0, 0.43]]
        """
        import pandas as pd

        low, high = self.confidence_interval(confidence_level)
        details = self._details
        assert details is not None
        parts = {"estimate": self.estimates, "low": low, "high": high, "t": details.t}
        parts["adjusted_pvalue"] = self.adjusted_pvalues
        if detail:
            parts |= {"standard_error": details.standard_errors, "df": details.df}
            parts |= {"pvalue": self.pvalues, "qvalue": self.qvalues}
            parts |= {"n": details.n, "units": details.units}
        values = {name: np.asarray(part) for name, part in parts.items()}
        frame = pd.DataFrame(values, getattr(self.estimates, "index", None))
        return frame.rename_axis(columns="marginal") if self.marginal else frame

    def to_latex(self, caption: str = "Estimates", label: str = "estimates") -> str:
        r"""Return a LaTeX table, with a row for each outcome and a column for each contrast.

        It has each estimate, its standard error and its adjusted p-value, each outcome's n and its
        mean at the reference level, and a note that says what was done. It needs no package, and
        what is too wide or too long for a page is continued. Refer to it by `\ref{tab:LABEL}`.

        Example:
            >>> import conictest as ct
            >>> data = {"arm": list("aaaaabbbbb"), "y": [1, 2, 3, 4, 5, 4, 5, 6, 7, 8]}
            >>> "y & 10 & 3.00 & 3.00 " in ct.formula_test("y ~ arm", data, rng=1).to_latex()
            True
        """
        from conictest.inference.results.table import paper_table
        from conictest.typesetting.latex import fragment

        if self._details is None:
            raise InputError("This result holds no standard errors to make a table from.")
        return fragment(paper_table(self, self._details, caption), label)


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

        return wording.of_hotelling(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RivalResult(Result):
    """One of the field's usual tests.

    `statistic` is z, or for the Gumbel test the largest t^2. `null_distribution` holds 1000 evenly
    spaced quantiles of its limit law, and `weights` the direction in which it looks.
    """

    def _facts(self) -> dict[str, str]:
        from conictest.inference.results import wording

        return wording.of_rival(self)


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

        return wording.of_power_enhancement(self)
