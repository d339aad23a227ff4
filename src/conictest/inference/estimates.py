"""Test that any estimates are all zero, from their covariance alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from conictest.arrays import Data, FloatArray, Moves, Seed
from conictest.cones.base import Cone, Setting, UserCone, bind
from conictest.cones.design import Block, Design, column_lengths
from conictest.errors import InputError, listing, warn
from conictest.inference.conic import Conic, read_moments, refuse_cone_options, solve_moments
from conictest.inference.resampling.execution import Resampling
from conictest.inference.resampling.schemes import Scheme, Units, count_reflections
from conictest.inference.results.assembly import run
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.intervals import LEAST_REFLECTIONS, Intervals
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.default import Sums
from conictest.inference.statistics.procedure import Procedure
from conictest.inference.statistics.slack import SLACK_LEVEL
from conictest.options import Alternative, SolverName

ASSUMPTION = (
    "the estimates are normal, and their covariance is known. That is a limit, and the size can be "
    "far too large if the covariance comes from few rows or clusters."
)


class Drawn(Block):
    """Some normal draws. A move is itself a vector of estimates, and c holds their z."""

    @property
    def c(self) -> FloatArray:
        design, z = self.design, np.zeros((len(self), self.design.unit.shape[1]))
        spreads = column_lengths(design.data[:-1])
        np.divide(self.moves, spreads, out=z[:, : design.p], where=design.nonzero)
        return z


class Normal(Scheme):
    """Draws with the covariance root' root, after the estimates themselves."""

    noun, block, size = "normal draws", Drawn, 2**64

    def __init__(self, design: Design) -> None:
        super().__init__(Units(design.n, "estimates"))
        self.root, self.estimates = design.data[:-1], design.data[-1:]

    def count(self, wanted: int) -> int:
        return count_reflections(64 * self.root.shape[1], wanted)

    def draw(self, wanted: int, rng: np.random.Generator) -> Moves:
        draws = rng.standard_normal((self.count(wanted) - 1, len(self.root))) @ self.root
        return np.vstack([self.estimates, draws])

    def observed(self, design: Design) -> Block:
        return Drawn(design, self.estimates)


class DrawnSums(Sums):
    """The sums of the k largest squared z. No covariance is inverted."""

    title = "Sums of the largest squared z"

    def __init__(self, sample: Sample, setting: Setting) -> None:
        Procedure.__init__(self, sample, setting)
        self.rows = 1
        self.try_sets({"diagonal": sample.design})

    def squares(self, block: Block) -> Iterator[FloatArray]:
        yield block.c * np.abs(block.c)


class DrawnCone(Conic):
    """T on one cone, for each draw with the same covariance."""

    def evaluate(self, block: Block) -> tuple[FloatArray, FloatArray]:
        root, kept = block.design.data[:-1], block.design.nonzero
        designs = (Design.from_root(draw * kept, root) for draw in block.moves)
        values = [bind(self.cone, one, self.setting).values(one.observed()) for one in designs]
        return np.concatenate(values), block.c


@dataclass(frozen=True)
class DrawnIntervals(Intervals):
    """Intervals from the largest z of normal draws."""

    _unbiased = True

    @cached_property
    def standard_errors(self) -> FloatArray:
        return column_lengths(self.sample.design.data[:-1])

    @cached_property
    def _largest(self) -> FloatArray:
        wanted, rng = max(self.n_reflections, LEAST_REFLECTIONS), np.random.default_rng(self.seed)
        z = Drawn(self.sample.design, self.sample.scheme.draw(wanted, rng)[1:]).c
        return np.sort((self.sign * z if self.sign else np.abs(z)).max(axis=1))

    def _critical_t(self, score: float, side: int) -> float:
        return score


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
    setting = Setting("full", alternative, solver, columns.names, resampling.n_reflections)
    bar = scipy.special.ndtri(SLACK_LEVEL / np.count_nonzero(spreads)) * spreads
    slack = (setting.sign * mean < bar) & (cone is None or drop_slack)
    slack &= not slack[spreads > 0].all()
    design = Design.from_root(mean, root)
    sample = Sample(design, columns, Normal(design))
    tested = replace(sample, design=Design(design.data * ~slack, design.response))
    test = DrawnSums(tested, setting) if cone is None else DrawnCone(tested, cone, setting)
    facts: dict[str, Any] = {"n": 0, "slack": columns.at(slack)}
    if isinstance(test, Conic) and test.cone._is_subspace and not setting.sign:
        wald = solve_moments(test.cone, test.search, design, setting).statistic ** 2
        rank = getattr(test.search, "inner", test.search).rank  # type: ignore[union-attr]
        facts["pvalue"] = float(scipy.special.chdtrc(rank, wald)) if rank else 1.0
        facts["_law"] = f"chi-square, {rank} degrees of freedom"
    return run(sample, [test], resampling, ASSUMPTION, "Estimates. ", DrawnIntervals, **facts)
