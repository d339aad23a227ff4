"""Test any coefficients of any outcomes, from a formula and a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, Data, FloatArray, Labelled, Seed
from conictest.cones.base import Cone, Setting, UserCone
from conictest.errors import InputError, listing, suggestion
from conictest.inference.coefficients import MARGINAL, coefficient_units, run_coefficients
from conictest.inference.conic import refuse_cone_options
from conictest.inference.labels import Hypothesis
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Covariate, Model, Nuisance
from conictest.inference.regression import EXPLAINED, run_slopes
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.running.cautions import check_fit, check_outcomes, skew_advice
from conictest.inference.running.default import LINEAR, run_default
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import regression_units
from conictest.inference.samples.formulas import Outcomes, Parts, matching
from conictest.inference.samples.inputs import as_matrix, in_pandas, is_labelled
from conictest.inference.samples.terms import (
    INTERCEPT,
    Column,
    all_pairs,
    evaluate,
    tested_among,
    with_levels,
)
from conictest.inference.samples.weights import Weighting, row_count
from conictest.inference.statistics.default.procedure import default_tests
from conictest.options import (
    TWO_WAY,
    Alternative,
    BlockLength,
    Covariance,
    NanPolicy,
    SolverName,
    one_of,
)

NO_CONE = (
    "A cone needs either one outcome without gaps, or one tested column without weights. Leave it "
    "out, for the default test."
)


def _frame(data: Any) -> Any:
    import pandas as pd

    frame = pd.DataFrame(data) if isinstance(data, Mapping) else in_pandas(data)
    if not is_labelled(frame) or frame.ndim != 2:
        raise InputError(f"data must be a table with named columns. Got {type(data).__name__}.")
    if not frame.columns.is_unique:
        raise InputError(
            f"data repeats the column(s) {listing(frame.columns[frame.columns.duplicated()])}."
        )
    return frame


def _column(frame: Any, name: str) -> Any:
    if name not in frame.columns:
        raise InputError(f'data has no column "{name}". {suggestion(name, frame.columns)}')
    return frame[name]


def _by_row(frame: Any, name: str, value: Any) -> Any:
    """Return an argument that names a column, or has a value for each row, in the rows' order."""
    if value is None or isinstance(value, str):
        return value and _column(frame, value)
    if name == "clusters" and isinstance(value, list | tuple) and 1 < len(value) < len(frame):
        raise InputError(TWO_WAY)
    aligned = Rows(len(frame), frame.index).align(name, value)
    if row_count(aligned) != len(frame):
        raise InputError(
            f"{name} must name a column, or have a value for each of {len(frame)} rows."
        )
    return np.asarray(aligned)


def _outcomes(pieces: Sequence[Outcomes], frame: Any, used: set[str]) -> Any:
    """Return the left side's columns. A pattern leaves out those that are `used` otherwise."""
    import pandas as pd

    free = {str(name): name for name in frame.columns if name not in used}
    names: list[Any] = []
    computed: dict[str, FloatArray] = {}
    for piece in pieces:
        if piece.is_expression:
            computed |= {one.name: one.values for one in evaluate(f"0 + {piece.text}", frame)}
        elif piece.name in used:
            raise InputError(f'"{piece.name}" is an outcome, so it can have no other part.')
        elif found := [piece.name] if piece.name in free else matching(piece.name, free):
            names += [free[name] for name in found]
        else:
            raise InputError(f'No column fits "{piece.name}". {suggestion(piece.name, free)}')
    return pd.concat(
        [frame[list(dict.fromkeys(names))], pd.DataFrame(computed, frame.index)], axis=1
    )


def _complete(gaps: Mapping[str, BoolArray], frame: Any, nan_policy: str) -> BoolArray:
    """Return the rows that have every regressor, or say which is missing."""
    incomplete = np.any([np.zeros(len(frame), bool), *gaps.values()], axis=0)
    names = listing(name for name, missing in gaps.items() if missing.any())
    if incomplete.all():
        raise InputError(f"No row has all of {names}.")
    if incomplete.any() and nan_policy == "raise":
        raise InputError(
            f"{incomplete.sum()} row(s) lack a finite {names}. The first is row "
            f'{frame.index[incomplete][0]}. Give nan_policy="omit" to drop them.'
        )
    return np.asarray(~incomplete)


def _right_side(parts: Parts, frame: Any, reference: Mapping[str, Any]) -> list[Column]:
    import pandas as pd

    for name in reference:
        if name not in parts.regressors:
            raise InputError(f'reference names "{name}". {suggestion(name, parts.regressors)}')
    used = {name: with_levels(name, _column(frame, name), reference) for name in parts.regressors}
    return evaluate(
        parts.terms, pd.DataFrame({k: v.array for k, v in used.items()}, range(len(frame)))
    )


def _usable_rows(
    parts: Parts, frame: Any, clusters: Any, reference: Mapping[str, Any], nan_policy: str
) -> tuple[BoolArray, list[Column]]:
    """Return which rows have every regressor, also once it is transformed, and their columns."""
    import pandas as pd

    names = [*parts.regressors, *parts.categories]
    gaps = {name: _column(frame, name).isna().to_numpy() for name in names}
    gaps |= {} if clusters is None else {"cluster": np.asarray(pd.isna(clusters))}
    kept = _complete(gaps, frame, nan_policy)
    columns = _right_side(parts, frame.iloc[kept], reference)
    finite = _complete(
        {one.name: ~np.isfinite(one.values) for one in columns}, frame.iloc[kept], nan_policy
    )
    if not finite.all():
        kept[kept] = finite
        columns = _right_side(parts, frame.iloc[kept], reference)
    return kept, columns


def _nuisance(parts: Parts, frame: Any, others: Sequence[Column]) -> Nuisance:
    covariates = [one.covariate() for one in others if one.term != INTERCEPT]
    for crossed in parts.effects:
        codes = frame.groupby(crossed, observed=True, sort=False).ngroup().to_numpy()
        covariates.append(Covariate(f"{':'.join(crossed)} ({codes.max() + 1} levels)", codes, True))
    return Nuisance(covariates, bool(parts.effects) or any(one.term == INTERCEPT for one in others))


def _read_model(
    formula: str,
    data: Any,
    test: str | Sequence[str] | None,
    reference: Mapping[str, object] | None = None,
    pairwise: bool = False,
    nan_policy: str = "raise",
    clusters: Any = None,
    block_length: Any = None,
    weights: Any = None,
) -> tuple[Model, int]:
    """Return a formula's model, and the number of rows that were dropped."""
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    if not isinstance(reference or {}, Mapping):
        raise InputError(f'reference must map a column to a level, as {{"arm": {reference!r}}}.')
    parts, frame = Parts.of(formula), _frame(data)
    used = {
        *parts.regressors,
        *parts.categories,
        *(x for x in (clusters, weights) if isinstance(x, str)),
    }

    weighting = Weighting.of(_by_row(frame, "weights", weights), frame)
    labels = weighting.take("clusters", _by_row(frame, "clusters", clusters))
    frame = weighting.take("data", frame)
    kept, columns = _usable_rows(parts, frame, labels, reference or {}, nan_policy)
    frame, labels = frame.iloc[kept], None if labels is None else np.asarray(labels)[kept]
    values = None if weighting.values is None else weighting.values[kept]

    tested = tested_among(columns, test)
    names = {one.name for one in tested}
    nuisance = _nuisance(parts, frame, [one for one in columns if one.name not in names])
    contrasts, titles = all_pairs(tested) if pairwise else (None, [one.label for one in tested])
    Y, about = as_matrix("The left side", _outcomes(parts.outcomes, frame, used), nan_policy)
    X, rows = np.column_stack([one.values for one in tested]), Rows(len(Y), None)
    if len(tested) == 1:
        units = regression_units(Y, X[:, 0], nuisance, labels, block_length, rows)
    else:
        units = coefficient_units(Y, X, nuisance, labels, block_length, rows)
    hypotheses: list[Any] = [Hypothesis(y, title) for y in about.names or () for title in titles]
    about = replace(about, names=hypotheses, flattened=True)
    model = Model.of(Y, X, nuisance, units, about, weights=values)
    return replace(model, contrasts=contrasts if len(titles) > 1 else None), int((~kept).sum())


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
    nan_policy: NanPolicy = "raise",
    clusters: str | Labelled | None = None,
    block_length: BlockLength = None,
    weights: str | Labelled | None = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that some coefficients are zero in the regression of every outcome.

    It is the default test of `regression_test` and `coefficient_test`, for any number of outcomes
    and tested columns at once. The formula is Python code, so pass none that you do not trust.

    Args:
        formula: such as "wage + hours ~ arm + log(age) | site". The left side has columns, patterns
            such as `gene_*`, or expressions. The right side is formulaic's, with C(x) for a
            category of numbers and : for an interaction. Fixed effects follow the bar, and ^
            crosses two.
        data: a table, or a mapping of columns.
        test: the terms to test, or single columns by a name or a pattern, such as `since[-*]` for
            the leads of C(since). By default it is all but the intercept.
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
            outcome keep the rows that it has. The printed result counts the dropped rows.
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
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    refuse_cone_options(cone, covariance, solver, symmetric)
    setting = Setting(covariance, alternative, solver, drop_slack=drop_slack)
    design = {"clusters": clusters, "block_length": block_length, "weights": weights}
    model, dropped = _read_model(formula, data, test, reference, pairwise, nan_policy, **design)
    fit = Fit(model)
    has_one_outcome = model.outcomes.shape[1] == 1
    # A slope's cone takes no weights, but that of one outcome's coefficients does.
    needs_refit = cone is not None and has_one_outcome and fit.model.is_weighted
    is_slope = model.per_outcome == 1 and not needs_refit
    if cone is not None and not is_slope and (not has_one_outcome or fit.model.has_gaps):
        raise InputError(NO_CONE)
    check_outcomes(fit, "the left side", EXPLAINED)
    heading = f"Regression {' '.join(formula.split())}. "
    run = run_slopes if is_slope else run_coefficients
    return run(fit, cone, setting, symmetric, resampling, heading, dropped=dropped)


def groups_test(
    formula: str,
    data: Any,
    group: str,
    heading: str,
    *,
    symmetric: bool = False,
    alternative: str = "two-sided",
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
    **design: Any,
) -> ConicResult:
    """Return the default test of one category, worded as a comparison of groups."""
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    model, dropped = _read_model(formula, data, group, **design)
    fit = Fit(model)
    check_outcomes(fit, "the left side", EXPLAINED)
    tests = default_tests(fit, alternative, symmetric)
    assumption = LINEAR + MARGINAL if fit.marginal else LINEAR
    known = {"dropped": dropped, "t_statistics": model.columns.label(fit.t)}
    result = run_default(tests, fit, symmetric, resampling, assumption, heading, **known)
    check_fit(fit, skew_advice(None, symmetric))
    return result
