"""Each measure, defined once (Morris, White and Crowther 2019, Table 6).

A measure gives each quantity in each replication a part, which is NaN where it has none. The parts
of one quantity make its own measure, and those of a replication are pooled for the whole test's.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.options import BY_LEVEL
from conictest.simulation.draws.answers import end_names
from conictest.simulation.running.summaries import (
    Estimate,
    mean_error_of,
    mean_of,
    mean_size_of,
    median_of,
    root_mean_of,
    share_of,
    spread_of,
)

LEAST_PVALUE = "least_pvalue"
IS_REAL = "is_real"  # The field that says which nulls are false.

Column = tuple[str, float | None]  # A measure, and its level if it has one.
Fields = Mapping[str, Any]  # Arrays of one shape, by their columns in `results.estimates`.


def measure_columns(measures: Sequence[str], levels: Sequence[float]) -> list[Column]:
    """Return each measure at each level."""
    return [(name, at) for name in measures for at in (levels if name in BY_LEVEL else [None])]


def stored_columns(measures: Sequence[str], levels: Sequence[float]) -> list[Column]:
    """Return what is kept of each replication, beside its p-value."""
    return [*measure_columns(measures, levels), (LEAST_PVALUE, None)] if measures else []


def _where(has_part: Any, parts: Any) -> FloatArray:
    return np.where(has_part, parts, np.nan)


def _errors(estimate: FloatArray, truth: FloatArray) -> FloatArray:
    return estimate - truth


def _squared_errors(estimate: FloatArray, truth: FloatArray) -> FloatArray:
    return (estimate - truth) ** 2


def _covers(low: FloatArray, high: FloatArray, truth: FloatArray) -> FloatArray:
    return _where(~np.isnan(high - low + truth), (low <= truth) & (truth <= high))


def _lengths(low: FloatArray, high: FloatArray) -> FloatArray:
    """The empty set, from inf to -inf, has the length 0."""
    return np.maximum(high - low, 0)


def _rejects(pvalue: FloatArray, level: float) -> FloatArray:
    return _where(~np.isnan(pvalue), pvalue <= level)


def _rejects_a_true_null(pvalue: FloatArray, is_real: Any, level: float) -> FloatArray:
    return _where(~is_real, pvalue <= level)


def _finds_an_effect(pvalue: FloatArray, is_real: Any, level: float) -> FloatArray:
    return _where(is_real, pvalue <= level)


def _is_a_false_discovery(qvalue: FloatArray, is_real: Any, level: float) -> FloatArray:
    return _where(qvalue <= level, ~is_real)


def _mean(parts: FloatArray) -> FloatArray:
    counts = np.sum(~np.isnan(parts), axis=1)
    return np.asarray(np.nansum(parts, axis=1) / _where(counts, counts))


def _mean_or_zero(parts: FloatArray) -> FloatArray:
    return np.nan_to_num(_mean(parts))


def _any(parts: FloatArray) -> FloatArray:
    return np.asarray(np.fmax.reduce(parts, axis=1))


def _all(parts: FloatArray) -> FloatArray:
    return np.asarray(np.fmin.reduce(parts, axis=1))


def _the_only_one(parts: FloatArray) -> FloatArray:
    """Several signed errors have no pooled part, since they could cancel."""
    if parts.shape[1] == 1:
        return parts[:, 0]
    return np.full(len(parts), np.nan)


@dataclass(frozen=True)
class Measure:
    """A measure's parts as a function of the fields that it needs, and what is made of them."""

    parts: Callable[..., FloatArray]
    needs: tuple[str, ...]
    summary: Callable[[FloatArray], Estimate]
    pooled: Callable[[FloatArray], FloatArray] | None = None


OF_ERRORS = ("estimate", "truth")
OF_PVALUES = ("adjusted_pvalue", IS_REAL, "level")
OF_QVALUES = ("qvalue", IS_REAL, "level")
DEFINITIONS = {
    "rejection": Measure(_rejects, ("adjusted_pvalue", "level"), share_of),
    "familywise_error": Measure(_rejects_a_true_null, OF_PVALUES, share_of, _any),
    "found": Measure(_finds_an_effect, OF_PVALUES, mean_of, _mean),
    "false_discovery_rate": Measure(_is_a_false_discovery, OF_QVALUES, mean_of, _mean_or_zero),
    "discovered": Measure(_finds_an_effect, OF_QVALUES, mean_of, _mean),
    "coverage": Measure(_covers, ("low", "high", "truth"), share_of, _all),
    "width": Measure(_lengths, ("low", "high"), mean_size_of, _mean),
    "bias": Measure(_errors, OF_ERRORS, mean_error_of, _the_only_one),
    "rmse": Measure(_squared_errors, OF_ERRORS, root_mean_of, _mean),
    "median_bias": Measure(_errors, OF_ERRORS, median_of),
    # A truth that is drawn anew in each replication adds nothing to an estimator's spread.
    "empirical_se": Measure(_errors, ("estimate", "centre"), spread_of),
    "model_se": Measure(np.square, ("standard_error",), root_mean_of),
}


def parts_in(name: str, level: float | None, fields: Fields, alpha: float) -> FloatArray | None:
    """Return the parts in a measure at a level, or None if the fields do not give it."""
    known = {**fields, "level": level, "centre": fields.get("truth", 0.0)}
    if level is not None:
        known["low"], known["high"] = map(fields.get, end_names(level, alpha))
    measure = DEFINITIONS.get(name)
    if measure is None or any(known.get(need) is None for need in measure.needs):
        return None
    return measure.parts(*(known[need] for need in measure.needs))


def estimate(name: str, parts: FloatArray) -> Estimate:
    """Return a measure from its parts. `warned` and `failed` have them from the run itself."""
    return DEFINITIONS[name].summary(parts) if name in DEFINITIONS else share_of(parts)
