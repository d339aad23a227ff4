"""The numbers of a result, without the code that shows them."""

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
    from pandas import DataFrame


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
    spreads: Callable[[], FloatArray] | None  # Gives its outcome's standard deviation.


class Allowances(NamedTuple):
    """What a default did about what its checks found."""

    correlation: float = 0.0  # Of neighbouring rows.
    chose_blocks: bool = False
    block_factor: float = 1.0  # The most by which a standard error grew, for what blocks share.
    skew_factor: float = 1.0  # By which the joint test's statistics were divided.
    rare: Sequence[Hashable] = ()  # The columns that were judged by the null's spread.
    constant: Sequence[Hashable] = ()  # Those that were left out.


class UnitsUsed(NamedTuple):
    """The independent parts of a result's data."""

    noun: str = "rows"  # Or "clusters", or "blocks".
    text: str = ""  # Such as "72 blocks of 9".
    column: str = ""  # The name of the clusters' labels, if they have one.

    @property
    def are_rows(self) -> bool:
        """Whether they are neither clusters nor blocks."""
        return self.noun == "rows"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Optimum:
    """What ConicStatistic holds."""

    statistic: float
    weights: Any
    support: list[Hashable]
    optimal: bool
    solver: str


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Tested(Optimum):
    """What the result of any test holds."""

    pvalue: float
    null_distribution: FloatArray
    exhaustive: bool = False
    n: int
    p: int
    method: str
    assumption: str


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Resampled(Tested):
    """What ConicResult holds."""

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
    _units: UnitsUsed = field(default_factory=UnitsUsed)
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
        parts = {
            "estimate": self.estimates,
            "low": low,
            "high": high,
            "t": details.t,
            "adjusted_pvalue": self.adjusted_pvalues,
        }
        if detail:
            parts |= {
                "standard_error": details.standard_errors,
                "df": details.df,
                "pvalue": self.pvalues,
                "qvalue": self.qvalues,
                "n": details.n,
                "units": details.units,
            }
        values = {name: np.asarray(part) for name, part in parts.items()}
        frame = pd.DataFrame(values, getattr(self.estimates, "index", None))
        return frame.rename_axis(columns="marginal") if self.marginal else frame
