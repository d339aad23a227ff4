"""What a model estimates, for its result to say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import column_lengths
from conictest.inference.linear.model import Model
from conictest.inference.results.estimand import Contrast, Estimand


def name_of(argument: Any) -> str:
    """Return the name of an argument that is a column or names one, and else nothing."""
    name = argument if isinstance(argument, str) else getattr(argument, "name", None)
    return "" if name is None else str(name)


def weighted_by(model: Model, weights: Any) -> str:
    """Return how the rows are weighted, by the name of the caller's argument if it has one."""
    if not model.is_weighted:
        return ""
    return f"weighted by {name}" if (name := name_of(weights)) else "weighted"


def _means(model: Model, rows: BoolArray) -> FloatArray:
    weights = model.weights * rows
    with np.errstate(invalid="ignore", over="ignore"):  # An outcome may have none of these rows.
        if not model.has_gaps:
            return np.asarray(weights / weights.sum() @ model.outcomes)
        return np.asarray(weights @ (model.outcomes * model.observed) / (weights @ model.observed))


def _spreads(model: Model, rows: BoolArray) -> FloatArray:
    """Return each outcome's standard deviation in some rows. It is NaN with fewer than two."""
    weights = model.weights[rows, None] * model.observed[rows]
    counts = model.observed[rows].sum(axis=0)
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        deviations = model.outcomes[rows] - _means(model, rows)
        deviations *= np.sqrt(weights / weights.sum(axis=0))
        spreads = column_lengths(np.nan_to_num(deviations)) * np.sqrt(counts / (counts - 1))
    return np.where(counts > 1, spreads, np.nan)


def spreads_of_each(model: Model) -> FloatArray:
    """Return the standard deviation of each hypothesis's outcome."""
    return np.repeat(_spreads(model, np.ones(model.n, bool)), model.per_outcome)


def described(
    model: Model,
    weights: Any,
    contrasts: Sequence[Contrast],
    baseline: str = "",
    rows: BoolArray | None = None,
    level: object = "",
) -> Estimand:
    """Return some contrasts, with each outcome's mean and spread in the rows of their baseline."""
    if rows is None:
        rows = np.ones(model.n, bool)
    return Estimand(
        contrasts,
        weighting=weighted_by(model, weights),
        means=_means(model, rows),
        spreads=_spreads(model, rows),
        baseline=baseline,
        baseline_level=str(level),
    )
