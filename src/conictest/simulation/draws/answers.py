"""What one test said of one data set, checked and in one form."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.inference.labels import own_names
from conictest.inference.results.classes import ConicResult
from conictest.simulation.draws.tables_of_numbers import numbers_and_labels

# What a mapping may give for each quantity, and what one of those numbers is called.
FOR_EACH = {
    "estimates": "estimate",
    "standard_errors": "standard_error",
    "adjusted_pvalues": "adjusted_pvalue",
    "qvalues": "qvalue",
}
ENDS = {"low": -np.inf, "high": np.inf}  # An end that is not given.
KEYS = ("pvalue", "reject", *FOR_EACH, *ENDS, "null_values", "extras")
NULL = "null_value"  # A part like the others, though it is not stored.
RETURN_REJECT = 'To give a decision at the level alpha, return {"reject": ...}.'
NO_EXTRAS = ("test", "replication", "quantity", "truth", *FOR_EACH.values(), *ENDS, NULL)


class Part(NamedTuple):
    """A number for each quantity, or one that holds for all."""

    numbers: FloatArray
    labels: list[Hashable] | None = None
    for_all: bool = False
    shape: tuple[int, ...] = ()  # If it came as a table of several rows and columns.

    def broadcast(self) -> "Part":
        """Return the part such that a lone number without a label holds for every quantity."""
        return self._replace(for_all=self.labels is None and len(self.numbers) == 1)


@dataclass
class Answer:
    """A test's answer. Its parts go by their columns in `results.estimates`."""

    pvalue: float | None = None
    reject: bool | None = None  # The test's own decision, which overrules its p-value.
    is_integer: bool = False  # Whether the p-value came as one, as a decision would.
    parts: dict[str, Part] = field(default_factory=dict)
    least_pvalue: float = 0.0
    alternative: str | None = None
    is_ours: bool = False  # A result of the library keeps the order of the data's columns.
    warned: bool = False


def end_names(level: float, alpha: float) -> tuple[str, str]:
    """Return the names of the ends of the intervals at a level."""
    return ("low", "high") if level == alpha else (f"low_{level}", f"high_{level}")


def part_of(who: str, what: str, value: Any, kinds: str = "iuf") -> Part:
    """Return some numbers, which a table or a mapping labels, or raise InputError."""
    try:
        array, labels = numbers_and_labels(value)
    except ValueError:  # Its rows differ in length.
        array, labels = np.asarray(None), None
    if array.dtype.kind not in kinds or not array.size:
        advice = f" {RETURN_REJECT}" if array.dtype.kind == "b" else ""
        raise InputError(f"{who} must return {what} as numbers. It returned {value!r}.{advice}")
    is_table = array.ndim > 1 and array.size > max(array.shape)
    return Part(array.astype(float).ravel(), labels, shape=array.shape if is_table else ())


def _checked(who: str, what: str, value: Any, allows_nan: bool) -> Part:
    part = part_of(who, what, value)
    numbers = part.numbers
    if not allows_nan and np.isnan(numbers).any():
        raise InputError(f"{who} returned NaN for {what}.")
    if what in ENDS:
        return part._replace(for_all=bool((numbers == ENDS[what]).all()))
    if what in ("a p-value", "adjusted_pvalues", "qvalues"):
        if ((numbers < 0) | (numbers > 1)).any():
            raise InputError(f"{who} must return {what} between 0 and 1. It returned {value!r}.")
    elif np.isinf(numbers).any():
        raise InputError(f"{who} returned an infinite number for {what}.")
    elif what == "standard_errors" and (numbers < 0).any():
        raise InputError(f"{who} returned a negative number for {what}.")
    return part


def _is_integer(value: Any) -> bool:
    return not isinstance(value, float) and numbers_and_labels(value)[0].dtype.kind in "iu"


def _decision(who: str, value: Any) -> bool:
    numbers = part_of(who, "reject", value, "biuf").numbers
    if numbers.tolist() not in ([0], [1]):
        raise InputError(f"{who} must return reject as one truth value. It returned {value!r}.")
    return bool(numbers[0])


def _pvalue(who: str, value: Any) -> float:
    numbers = _checked(who, "a p-value", value, allows_nan=False).numbers
    if len(numbers) > 1:
        raise InputError(
            f"{who} must return a p-value, but it returned {len(numbers)}. Return one, or "
            '{"adjusted_pvalues": ...}.'
        )
    return float(numbers[0])


def _by_level(ends: Any, alpha: float) -> Mapping[float, Any]:
    """Return one end of the intervals by level. Plain ends are at the level alpha."""
    has_levels = isinstance(ends, Mapping) and all(isinstance(key, float) for key in ends)
    return ends if has_levels else {alpha: ends}


def _extras(who: str, given: Any) -> dict[str, Part]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f'{who} must return extras by name, such as {{"iterations": 3}}.')
    parts = {}
    for name, value in given.items():
        if name in NO_EXTRAS or name.startswith(("low_0.", "high_0.")):
            raise InputError(f'{who} returned the extra "{name}", which is taken. Rename it.')
        parts[name] = part_of(who, f"the extra {name}", value, "biuf").broadcast()
    return parts


def _from_mapping(who: str, given: Mapping[str, Any], alpha: float, allows_nan: bool) -> Answer:
    if unknown := [key for key in given if key not in KEYS]:
        raise InputError(f"{who} returned the key {unknown[0]!r}. {suggestion(unknown[0], KEYS)}")
    if not given:
        raise InputError(f"{who} returned an empty mapping. Give any of {listing(KEYS)}.")
    parts = {
        name: _checked(who, key, given[key], allows_nan)
        for key, name in FOR_EACH.items()
        if key in given
    }
    ends = {key: _by_level(given[key], alpha) if key in given else {} for key in ENDS}
    for level in sorted({*ends["low"], *ends["high"]}):
        for key, name in zip(ENDS, end_names(level, alpha), strict=True):
            parts[name] = _checked(who, key, ends[key].get(level, ENDS[key]), allows_nan)
    if "null_values" in given:
        parts[NULL] = _checked(who, "null_values", given["null_values"], False).broadcast()
    answer = Answer(parts=parts | _extras(who, given.get("extras", {})))
    if "reject" in given:
        answer.reject = _decision(who, given["reject"])
    if "pvalue" in given:
        answer.pvalue = _pvalue(who, given["pvalue"])
        answer.is_integer = _is_integer(given["pvalue"])
    elif "adjusted_pvalue" in parts:
        least = float(np.fmin.reduce(parts["adjusted_pvalue"].numbers))
        answer.pvalue = None if np.isnan(least) else least
        answer.is_integer = _is_integer(given["adjusted_pvalues"])
    return answer


def _from_result(result: ConicResult, alpha: float, levels: Sequence[float]) -> dict[str, Part]:
    details = result._details
    assert details is not None
    found = {
        "estimate": result.estimates,
        "adjusted_pvalue": result.adjusted_pvalues,
        "qvalue": result.qvalues,
        "standard_error": details.standard_errors,
        NULL: np.broadcast_to(details.null_values, details.t.shape),
    }
    for level in levels:
        found |= zip(end_names(level, alpha), result.confidence_interval(1 - level), strict=True)
    labels = own_names(result.estimates)
    return {name: Part(np.ravel(values).astype(float), labels) for name, values in found.items()}


def read_answer(
    who: str, given: Any, alpha: float, levels: Sequence[float], allows_nan: bool
) -> Answer:
    """Return what a test returned as an Answer. One of ours gives its intervals at `levels`."""
    if isinstance(given, Mapping):
        return _from_mapping(who, given, alpha, allows_nan)
    if not isinstance(given, ConicResult):
        pvalue = getattr(given, "pvalue", given)
        return Answer(_pvalue(who, pvalue), is_integer=_is_integer(pvalue))
    return Answer(
        pvalue=1.0 if np.isnan(given.pvalue) else given.pvalue,  # Testing nothing is no rejection.
        parts=_from_result(given, alpha, levels),
        least_pvalue=given.min_pvalue,
        alternative=given.alternative,
        is_ours=True,
    )
