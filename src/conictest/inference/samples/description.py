"""What a model estimates, for its result to say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.inference.linear.model import Model
from conictest.inference.results.estimand import Contrast, Estimand


def weighted_by(model: Model, weights: Any) -> str:
    """Return how the rows are weighted, by the name of the caller's argument if it has one."""
    name = weights if isinstance(weights, str) else getattr(weights, "name", None)
    if not model.is_weighted:
        return ""
    return "weighted" if name in (None, "") else f"weighted by {name}"


def _means(model: Model, rows: BoolArray) -> FloatArray:
    weights = model.weights * rows
    with np.errstate(invalid="ignore", over="ignore"):  # An outcome may have none of these rows.
        if not model.has_gaps:
            return np.asarray(weights / weights.sum() @ model.outcomes)
        return np.asarray(weights @ (model.outcomes * model.observed) / (weights @ model.observed))


def described(
    model: Model,
    weights: Any,
    contrasts: Sequence[Contrast],
    baseline: str = "",
    rows: BoolArray | None = None,
) -> Estimand:
    """Return some contrasts, with each outcome's mean in the rows of their baseline."""
    means = _means(model, np.ones(model.n, bool) if rows is None else rows)
    return Estimand(contrasts, weighted_by(model, weights), means, baseline)
