"""What one test said of one data set, and how right that was.

Only a few numbers are kept of each replication, so memory does not grow with repetitions times p.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.inference.results.classes import ConicResult
from conictest.inference.samples.inputs import own_names
from conictest.options import ALTERNATIVES, BY_LEVEL

KEYS = ("pvalue", "adjusted_pvalues", "qvalues", "estimates", "low", "high")
LEAST_PVALUE = "least_pvalue"

Column = tuple[str, float | None]  # A measure, and its level if it has one.


def measure_columns(measures: Sequence[str], levels: Sequence[float]) -> list[Column]:
    """Return each measure at each level."""
    return [(name, at) for name in measures for at in (levels if name in BY_LEVEL else [None])]


def stored_columns(measures: Sequence[str], levels: Sequence[float]) -> list[Column]:
    """Return what is kept of each replication, beside its p-value."""
    return [*measure_columns(measures, levels), (LEAST_PVALUE, None)] if measures else []


@dataclass
class Answer:
    """A test's answer in one form. What it did not give is None."""

    pvalue: float | None = None
    adjusted_pvalues: FloatArray | None = None
    qvalues: FloatArray | None = None
    estimates: FloatArray | None = None
    intervals: dict[float, tuple[FloatArray, FloatArray]] = field(default_factory=dict)  # By level.
    names: list[Any] | None = None  # Of the tested quantities.
    least_pvalue: float = 0.0
    alternative: str | None = None
    warned: bool = False


def _numbers(who: str, what: str, value: Any, chances: bool = False) -> FloatArray:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or not array.size:
        raise InputError(f"{who} must return {what} as numbers. It returned {value!r}.")
    if np.isnan(array).any():
        raise InputError(f"{who} returned NaN for {what}.")
    if chances and not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"{who} must return {what} between 0 and 1. It returned {value!r}.")
    return array.astype(float).ravel()


def _pvalue(who: str, value: Any) -> float:
    numbers = _numbers(who, "a p-value", value, chances=True)
    if len(numbers) > 1:
        raise InputError(
            f"{who} must return a p-value, but it returned {len(numbers)}. Return one, or "
            '{"adjusted_pvalues": ...}.'
        )
    return float(numbers[0])


def _intervals(who: str, given: Mapping[str, Any], alpha: float) -> dict[float, Any]:
    """Return a mapping's intervals by level. Plain ends are at the level alpha."""
    ends = {
        key: given[key] if isinstance(given[key], Mapping) else {alpha: given[key]}
        for key in ("low", "high")
        if key in given
    }
    return {
        level: tuple(
            _numbers(who, key, ends.get(key, {}).get(level, absent))
            for key, absent in (("low", -np.inf), ("high", np.inf))
        )
        for level in {level for by_level in ends.values() for level in by_level}
    }


def _from_mapping(who: str, given: Mapping[str, Any], alpha: float) -> Answer:
    if unknown := [key for key in given if key not in KEYS]:
        raise InputError(f"{who} returned the key {unknown[0]!r}. {suggestion(unknown[0], KEYS)}")
    if not given:
        raise InputError(f"{who} returned an empty mapping. Give any of {listing(KEYS)}.")
    answer = Answer(intervals=_intervals(who, given, alpha))
    if "adjusted_pvalues" in given:
        adjusted = _numbers(who, "adjusted_pvalues", given["adjusted_pvalues"], chances=True)
        answer.adjusted_pvalues, answer.pvalue = adjusted, float(adjusted.min())
    if "qvalues" in given:
        answer.qvalues = _numbers(who, "qvalues", given["qvalues"], chances=True)
    if "pvalue" in given:
        answer.pvalue = _pvalue(who, given["pvalue"])
    if "estimates" in given:
        answer.estimates = _numbers(who, "estimates", given["estimates"])
    labelled = (own_names(part) for part in given.values() if hasattr(part, "iloc"))
    answer.names = next(labelled, None)
    return answer


def read_answer(who: str, given: Any, alpha: float, levels: Sequence[float]) -> Answer:
    """Return what a test returned as an Answer. One of ours gives its intervals at `levels`."""
    if isinstance(given, Mapping):
        return _from_mapping(who, given, alpha)
    answer = Answer(_pvalue(who, getattr(given, "pvalue", given)))
    if isinstance(given, ConicResult):
        answer.adjusted_pvalues, answer.qvalues = map(
            np.ravel, (given.adjusted_pvalues, given.qvalues)
        )
        answer.estimates, answer.names = np.ravel(given.estimates), own_names(given.estimates)
        answer.least_pvalue, answer.alternative = given.min_pvalue, given.alternative
        for level in levels:
            low, high = given.confidence_interval(1 - level)
            answer.intervals[level] = np.ravel(low), np.ravel(high)
    return answer


def _for_each(what: str, values: Any, answer: Answer) -> FloatArray:
    """Return the truth or the null value with one number for each quantity of the answer."""
    ends = (end for interval in answer.intervals.values() for end in interval)
    parts = [answer.adjusted_pvalues, answer.qvalues, answer.estimates, *ends]
    counts = {len(part) for part in parts if part is not None and not np.isinf(part).all()}
    if (names := own_names(values)) is not None:
        if answer.names is not None and not set(answer.names) <= set(names):
            raise InputError(
                f"{what} names {listing(names)}, and the test {listing(answer.names)}."
            )
        values = [values[name] for name in answer.names or names]
    numbers = _numbers("The design", what, values)
    if len(counts) > 1 or (counts and len(numbers) not in (1, *counts)):
        raise InputError(
            f"{what} has {len(numbers)} value(s), but the test speaks of {listing(sorted(counts))}."
        )
    return np.broadcast_to(numbers, max(counts, default=len(numbers)))


def _mean(values: Any) -> float:
    """Return the mean over the quantities that have a value, or NaN if none has."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _against_truth(answer: Answer, truth: FloatArray, real: Any, column: Column) -> float:
    name, level = column
    if name in ("familywise_error", "found") and answer.adjusted_pvalues is not None:
        rejected = answer.adjusted_pvalues <= (level or 0.0)
        if name == "found":
            return _mean(rejected[real] * 1.0)
        return np.nan if real.all() else float(rejected[~real].any())
    if name in ("false_discovery_rate", "discovered") and answer.qvalues is not None:
        listed = answer.qvalues <= (level or 0.0)
        if name == "discovered":
            return _mean(listed[real] * 1.0)
        return float(listed[~real].sum() / max(listed.sum(), 1))
    if name == "coverage" and level in answer.intervals:
        low, high = answer.intervals[level]
        return float(not ((low > truth) | (high < truth)).any())
    if name in ("bias", "rmse") and answer.estimates is not None:
        errors = answer.estimates - truth
        return _mean(errors if name == "bias" else errors**2)
    return np.nan


def measured(
    answer: Answer, truth: Any, arguments: Mapping[str, Any], columns: Sequence[Column]
) -> list[float]:
    """Return one replication's part in each measure, or NaN where it has none.

    For `rmse` that is the mean squared error. An effect is real if the truth differs from the null
    value, on the side that the test looks at.
    """
    if truth is not None and columns:
        truth = _for_each("truth", truth, answer)
        excess = truth - _for_each("popmean", arguments.get("popmean", 0), answer)
        sign = ALTERNATIVES.get(answer.alternative or arguments.get("alternative", ""), 0)
        real = sign * excess > 0 if sign else excess != 0
    values = []
    for name, level in columns:
        if name == "warned":
            values.append(float(answer.warned))
        elif name == LEAST_PVALUE:
            values.append(answer.least_pvalue)
        elif name == "width" and level in answer.intervals:
            low, high = answer.intervals[level]
            values.append(_mean(high - low))
        else:
            values.append(
                np.nan if truth is None else _against_truth(answer, truth, real, (name, level))
            )
    return values
