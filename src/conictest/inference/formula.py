"""Test any coefficients of any outcomes, from a formula and a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from conictest.arrays import BoolArray, Data, Labelled, Seed
from conictest.cones.base import Cone, Setting, UserCone
from conictest.errors import InputError, listing
from conictest.inference.coefficients import run_coefficients
from conictest.inference.conic import refuse_cone_options
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model
from conictest.inference.regression import EXPLAINED, run_slopes
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.running.cautions import check_outcomes
from conictest.options import (
    Alternative,
    BlockLength,
    Covariance,
    NanPolicy,
    SolverName,
    one_of,
)

if TYPE_CHECKING:
    from conictest.inference.samples.formulas.frame import ModelFrame

NO_CONE = (
    "A cone needs either one outcome without gaps, or one tested column without weights. Leave it "
    "out, for the default test."
)


def _usable_rows(frame: "ModelFrame", nan_policy: str) -> BoolArray:
    """Return the rows that have every regressor, or say what is missing."""
    one_of("nan_policy", nan_policy, ("raise", "omit", "omit_rows"))
    if nan_policy == "raise" and (gaps := frame.gaps or frame.outcome_gaps):
        incomplete = np.any(list(gaps.values()), axis=0)
        raise InputError(
            f"{incomplete.sum()} row(s) lack {listing(gaps)}. The first is row "
            f'{frame.index[incomplete][0]}. Give nan_policy="omit" to leave out what is missing.'
        )
    gaps = frame.gaps | frame.outcome_gaps if nan_policy == "omit_rows" else frame.gaps
    return frame.rows_with_all(gaps)


def _is_slope(model: Model, cone: Cone | UserCone | None) -> bool:
    """Say whether a model is tested as one slope of each outcome, or else as coefficients."""
    has_one_outcome = model.outcomes.shape[1] == 1
    # A slope's cone takes no weights, but that of one outcome's coefficients does.
    needs_refit = cone is not None and has_one_outcome and model.is_weighted
    is_slope = model.per_outcome == 1 and not needs_refit
    if cone is not None and not is_slope and (not has_one_outcome or model.has_gaps):
        raise InputError(NO_CONE)
    return is_slope


def formula_test(
    formula: str,
    data: Data | Mapping[str, Data],
    test: str | Sequence[str] | None = None,
    cone: Cone | UserCone | None = None,
    *,
    reference: Mapping[str, object] | None = None,
    pairwise: bool = False,
    symmetric: bool = False,
    covariance: Covariance = "full",
    alternative: Alternative = "two-sided",
    drop_slack: bool = False,
    solver: SolverName = "auto",
    nan_policy: NanPolicy | Literal["omit_rows"] = "raise",
    clusters: str | Labelled | None = None,
    block_length: BlockLength = None,
    weights: str | Labelled | None = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test some coefficients, or equations in them, in the regression of every outcome.

    It is the default test of `regression_test` and `coefficient_test`, for any number of outcomes
    and tested columns at once. A formula gives what it gives in R, or stops. It may call those of
    NumPy's functions and pandas' methods that only compute.

    Args:
        formula: such as "wage + hours ~ arm + log(age) | site". The left side has columns, patterns
            such as `gene_*`, or expressions. The right side is R's, with factor(x) or C(x) for a
            category of numbers, : for an interaction, I() for arithmetic, and fixest's i(). Fixed
            effects follow the bar. There ^ crosses two, and id[year] gives each its own trend.
        data: a table, or a mapping of columns.
        test: the terms to test, or some of their levels, such as `since[>=0]`, or equations, such
            as "age = 0.04" or "arm[low] = arm[high]". By default it is all but the intercept.
        cone: the directions to aim at. It needs one outcome, or one tested column.
        reference: the reference level of some categories, such as {"arm": "placebo"}. Otherwise it
            is the first declared level, or the first in sorted order. Unless `pairwise`, the
            p-value depends on it.
        pairwise: whether to compare every pair of one tested category's levels.
        symmetric: if true, the default leaves out its correction for skew.
        covariance: with a cone, "full", "diagonal" or "pooled".
        alternative: "two-sided", "greater" or "less".
        drop_slack: whether a one-sided cone sets aside columns far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        nan_policy: "raise", or "omit" to drop the rows that lack a regressor, and to let each
            outcome keep the rows that it has. "omit_rows" drops a row that lacks anything.
        clusters: a column, or a label for each row. Rows with one label may be dependent.
        block_length: for a time series, how many consecutive rows form a cluster, or "auto".
        weights: a column, or a sampling weight for each row. Zero counts as absent.
        n_reflections: how many flips, and without clusters or weights as many permutations.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult, with an entry for each outcome and contrast. The adjusted p-values and the
        intervals allow for all of them.

    Example:
        >>> import numpy as np, conictest as ct
        >>> noise = np.random.default_rng(0).normal(size=(2, 90))
        >>> arm = np.repeat(["a", "b", "c"], 30)
        >>> data = {"arm": arm, "y1": noise[0], "y2": noise[1] + 2 * (arm == "c")}
        >>> table = ct.formula_test("y* ~ arm", data, test="arm", rng=1).to_frame()
        >>> table.query("adjusted_pvalue <= 0.05").index.tolist()
        [('y2', 'arm[c vs a]')]
    """
    from conictest.inference.samples.formulas.frame import ModelFrame  # It needs pandas.
    from conictest.inference.samples.formulas.syntax import split

    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    refuse_cone_options(cone, covariance, solver, symmetric)
    setting = Setting(covariance, alternative, solver, drop_slack=drop_slack)
    frame = ModelFrame(formula, data, reference, clusters, weights)
    kept = _usable_rows(frame, nan_policy)
    model, estimand = frame.model(kept, test, pairwise, block_length)
    dropped = int(np.sum(frame.is_present & ~kept))
    del frame  # It holds a copy of each column.
    fit = Fit(model)
    run = run_slopes if _is_slope(fit.model, cone) else run_coefficients
    check_outcomes(fit, "the left side", EXPLAINED)
    text = " ".join(formula.split())
    heading = f"Regression {text}. "
    estimand = replace(estimand, right_side=split(text, "~")[-1].strip())
    known = {"dropped": dropped, "_estimand": estimand}
    return run(fit, cone, setting, symmetric, resampling, heading, **known)
