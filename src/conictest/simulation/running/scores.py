"""How right one answer was: its part in each measure.

Only these few numbers are kept of a replication, so memory does not grow with repetitions times p.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.options import BY_LEVEL
from conictest.simulation.draws.alignment import Quantities
from conictest.simulation.draws.answers import Answer, end_names
from conictest.simulation.draws.nulls import real_effects

LEAST_PVALUE = "least_pvalue"

Column = tuple[str, float | None]  # A measure, and its level if it has one.
Fields = Mapping[str, FloatArray]


def measure_columns(measures: Sequence[str], levels: Sequence[float]) -> list[Column]:
    """Return each measure at each level."""
    return [(name, at) for name in measures for at in (levels if name in BY_LEVEL else [None])]


def stored_columns(measures: Sequence[str], levels: Sequence[float]) -> list[Column]:
    """Return what is kept of each replication, beside its p-value."""
    return [*measure_columns(measures, levels), (LEAST_PVALUE, None)] if measures else []


def _mean(values: Any) -> float:
    """Return the mean over the quantities that have a value, or NaN if none has."""
    known = values[~np.isnan(values)]
    return float(known.sum() / len(known)) if len(known) else np.nan


def _of_decisions(name: str, level: float, fields: Fields, real: BoolArray) -> float:
    if name in ("familywise_error", "found") and "adjusted_pvalue" in fields:
        rejected = fields["adjusted_pvalue"] <= level
        if name == "found":
            return _mean(rejected[real] * 1.0)
        return np.nan if real.all() else float(rejected[~real].any())
    if name in ("false_discovery_rate", "discovered") and "qvalue" in fields:
        listed = fields["qvalue"] <= level
        if name == "discovered":
            return _mean(listed[real] * 1.0)
        return float(listed[~real].sum() / max(listed.sum(), 1))
    return np.nan


def lengths(low: FloatArray, high: FloatArray) -> FloatArray:
    """Return the intervals' lengths. The empty set, from inf to -inf, has none."""
    return np.maximum(high - low, 0)


def _of_intervals(name: str, ends: tuple[str, str], fields: Fields) -> float:
    if ends[0] not in fields:
        return np.nan
    low, high = fields[ends[0]], fields[ends[1]]
    if name == "width":
        return _mean(lengths(low, high))
    if "truth" not in fields or np.isnan(high - low).all():
        return np.nan
    return float(not ((low > fields["truth"]) | (high < fields["truth"])).any())


def scores(
    answer: Answer,
    found: Quantities,
    arguments: Mapping[str, Any],
    columns: Sequence[Column],
    alpha: float,
) -> list[float]:
    """Return one replication's part in each measure, or NaN where it has none.

    For `rmse` that is the mean squared error. Several quantities have no part in `bias`, since
    their errors could cancel.
    """
    fields = found.fields
    has_decisions = "adjusted_pvalue" in fields or "qvalue" in fields
    real = real_effects(answer, found, arguments) if "truth" in fields and has_decisions else None
    plain = {"warned": float(answer.warned), LEAST_PVALUE: answer.least_pvalue}
    if "truth" in fields and "estimate" in fields:
        errors = fields["estimate"] - fields["truth"]
        plain["rmse"] = _mean(errors**2)
        if found.size == 1:
            plain["bias"] = float(errors[0])
    values = []
    for name, level in columns:
        if level is None:
            values.append(plain.get(name, np.nan))
        elif name in ("coverage", "width"):
            values.append(_of_intervals(name, end_names(level, alpha), fields))
        else:
            values.append(np.nan if real is None else _of_decisions(name, level, fields, real))
    return values
