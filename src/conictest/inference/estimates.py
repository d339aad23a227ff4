"""Test that any estimates are all zero, from their covariance alone."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from conictest.arrays import BoolArray, Data, FloatArray, Moves, Seed
from conictest.cones.base import Cone, Setting, UserCone
from conictest.cones.design import Design, column_lengths
from conictest.cones.search import t_ratios
from conictest.errors import InputError, listing, warn
from conictest.inference.conic import read_moments, refuse_cone_options, solve_moments
from conictest.inference.labels import Columns
from conictest.inference.resampling.engine import Resampling
from conictest.inference.resampling.schemes import Scheme, Units, within_limit
from conictest.inference.results.classes import ConicResult
from conictest.inference.running.assembly import run
from conictest.inference.statistics.cones import OnMoments
from conictest.inference.statistics.intervals import Intervals
from conictest.inference.statistics.slack import slack_among
from conictest.inference.statistics.sums import PLAIN, Sums
from conictest.options import Alternative, SolverName
from conictest.solvers.gram import padded

BITS_IN_A_NUMBER = 64  # A draw takes as much memory as so many signs for each estimate.
HEADING = "Estimates. "
ASSUMPTION = (
    "the estimates are normal, and their covariance is known. That is a limit, and the size can be "
    "far too large if the covariance comes from few rows or clusters."
)


class Normal(Scheme):
    """Draws with the covariance root' root, after the estimates themselves."""

    noun = "normal draws"
    size = 2**64

    def __init__(self, estimates: FloatArray, root: FloatArray) -> None:
        super().__init__(Units(len(estimates), "estimates"))
        self.estimates = estimates
        self.root = root
        self.spreads = column_lengths(root)

    def count(self, wanted: int) -> int:
        return within_limit(BITS_IN_A_NUMBER * len(self.estimates), wanted)

    def draw(self, wanted: int, rng: np.random.Generator) -> Iterator[Moves]:
        draws = rng.standard_normal((self.count(wanted) - 1, len(self.root))) @ self.root
        yield np.vstack([self.estimates, draws])

    def seed_after(self, checksum: int, rng: np.random.Generator) -> int:
        """The draws' last digits depend on the CPU, so the seed is the stream's next number."""
        return int(copy.deepcopy(rng).integers(2**63))

    def identity(self) -> Moves:
        return self.estimates[None]


@dataclass(frozen=True, eq=False)
class Estimates:
    """Some estimates and their normal draws. A move is itself a vector of estimates."""

    scheme: Normal
    columns: Columns
    tested: BoolArray

    @property
    def n(self) -> int:
        return len(self.scheme.root)

    def block(self, moves: Moves) -> FloatArray:
        return moves * self.tested

    def observed(self) -> FloatArray:
        return self.block(self.scheme.identity())

    def split(self, moves: Moves, most: int) -> Iterator[Moves]:
        return (moves[start : start + most] for start in range(0, len(moves), most))

    def z(self, block: FloatArray) -> FloatArray:
        """Return the draws over their standard errors, padded for the kernels."""
        z = np.zeros((len(block), padded(len(self.tested))))
        np.divide(block, self.scheme.spreads, out=z[:, : len(self.tested)], where=self.tested)
        return z


class DrawnSums(Sums):
    """The sums of the k largest squared z. No covariance is inverted."""

    title = "Sums of the largest squared z"

    def __init__(self, estimates: Estimates, setting: Setting, slack: BoolArray) -> None:
        super().__init__(estimates, setting, slack)
        self.estimates = estimates
        self.try_sets({PLAIN: int(estimates.tested.sum())}, rows=1)

    def squares(self, block: FloatArray) -> Iterator[FloatArray]:
        z = self.estimates.z(block)
        yield z * np.abs(z)

    def spreads(self, name: str) -> FloatArray:
        return self.estimates.scheme.spreads


class DrawnCone(OnMoments):
    """T on one cone, for each draw with the same covariance."""

    def __init__(
        self, estimates: Estimates, cone: Cone | UserCone, setting: Setting, slack: BoolArray
    ) -> None:
        self.estimates = estimates
        super().__init__(estimates, cone, setting, slack)

    def scores(self, block: FloatArray) -> FloatArray:
        return self.estimates.z(block)

    def designs(self, block: FloatArray) -> Iterator[Design]:
        root = self.estimates.scheme.root * self.estimates.tested
        return (Design.from_root(draw, root) for draw in block)


class DrawnIntervals(Intervals):
    """Intervals from the largest z of normal draws."""

    def __init__(self, estimates: Estimates) -> None:
        super().__init__([estimates], 0.0)
        self.sample = estimates

    @property
    def effects(self) -> FloatArray:
        return self.sample.scheme.estimates

    @property
    def standard_errors(self) -> FloatArray:
        return self.sample.scheme.spreads

    def scores(self, block: FloatArray) -> FloatArray:
        return self.sample.z(block)

    def critical_t(self, scheme: int, score: FloatArray, side: int) -> FloatArray:
        return score


def _wald(test: DrawnCone) -> dict[str, Any]:
    """Return the p-value of Wald's test on a subspace, and its law in words."""
    wald = solve_moments(test.cone, test.search, test.design, test.setting).statistic ** 2
    rank = getattr(test.search, "inner", test.search).rank  # type: ignore[union-attr]
    pvalue = float(scipy.special.chdtrc(rank, wald)) if rank else 1.0
    return {"pvalue": pvalue, "_law": f"chi-square, {rank} degrees of freedom"}


def estimate_test(
    estimates: Data,
    covariance: Data,
    cone: Cone | UserCone | None = None,
    *,
    alternative: Alternative = "two-sided",
    drop_slack: bool = False,
    solver: SolverName = "auto",
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the true values of any estimates are all zero, by normal draws.

    It takes the covariance to be known, so it is asymptotic. With a covariance from few clusters it
    rejects far too often, most of all on the full cone. If you have the data of a linear
    regression, use `coefficient_test`.

    Args:
        estimates: p numbers, such as `fit.params` from statsmodels.
        covariance: their p by p covariance, such as `fit.cov_params()`. It may be singular where
            the cone allows. If both have labels, it may hold further estimates, in any order.
        cone: the directions to aim at. Without one, the sums of the k largest z^2 are tried.
        alternative: "two-sided", "greater" or "less".
        drop_slack: whether a one-sided cone sets aside estimates far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        n_reflections: how many draws, the estimates among them.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult, whose `n` is 0. For a two-sided test on Full, Coordinates or Span, `pvalue`
        is that of the Wald test, from the chi-square law.

    Example:
        >>> import conictest as ct
        >>> round(ct.estimate_test([1.96, 0], [[1, 0], [0, 4]], ct.Coordinates([0])).pvalue, 3)
        0.05
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    refuse_cone_options(cone, "full", solver, False)
    mean, root, columns = read_moments(estimates, covariance, "estimates", "covariance")
    spreads = column_lengths(root)
    if (exact := (spreads == 0) & (mean != 0)).any() or not spreads.any():
        which = listing(columns.at(exact if exact.any() else spreads == 0))
        raise InputError(f"The estimate(s) {which} have no variance, so they have no z.")
    if not spreads.all():
        warn(f"Ignoring estimate(s) that are fixed at zero: {listing(columns.at(spreads == 0))}.")
    setting = Setting("full", alternative, solver, solves=resampling.n_reflections)
    whole = Estimates(Normal(mean, root), columns, spreads > 0)
    sign = setting.sign if cone is None or drop_slack else 0
    slack = slack_among(t_ratios(mean, spreads), np.inf, whole.tested, sign)
    kept = replace(whole, tested=whole.tested & ~slack)
    intervals = DrawnIntervals(whole)
    if cone is None:
        return run([DrawnSums(kept, setting, slack)], resampling, intervals, ASSUMPTION, HEADING)
    test = DrawnCone(kept, cone, setting, slack)
    known = _wald(test) if test.cone._is_subspace and not setting.sign else {}
    return run([test], resampling, intervals, ASSUMPTION, HEADING, **known)
