"""One answer, taken apart into its form and its numbers.

This is all that is done with an answer as it comes. Those of one form are then checked and measured
together, as arrays with a row for each replication.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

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
RETURN_REJECT = 'To give a decision at the level alpha, return {"reject": ...}.'


class Layout(NamedTuple):
    """How some numbers came."""

    kind: str  # NumPy's letter for their type.
    shape: tuple[int, ...]
    labels: tuple[Hashable, ...] | None = None


ONE_FLOAT = Layout("f", ())
OF_ONE_FLOAT = {key: (key, ONE_FLOAT) for key in KEYS if key != "extras"}
FLOATS = frozenset((float, np.float64))
PLAIN_NUMBERS = frozenset((*FLOATS, int))

# Each part's key and layout. A key such as ("low", 0.01) or ("extras", "steps") has two levels.
Form = tuple[tuple[Any, Layout], ...]


def take_numbers(who: str, what: str, value: Any, numbers: list[float]) -> Layout:
    """Add a value's numbers to a list and return their layout, or raise InputError."""
    if type(value) in FLOATS:
        numbers.append(value)
        return ONE_FLOAT
    if type(value) is dict and value and PLAIN_NUMBERS.issuperset(map(type, value.values())):
        numbers += value.values()
        return Layout("f", (len(value),), tuple(value))
    try:
        array, labels = numbers_and_labels(value)
    except ValueError:  # Its rows differ in length.
        array = np.asarray(None)
        labels = None
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"{who} must return {what} as numbers. It returned {value!r}.")
    numbers += array.ravel().tolist()
    return Layout(array.dtype.kind, array.shape, None if labels is None else tuple(labels))


def _inner_parts(who: str, key: str, value: Any) -> Mapping[Any, Any] | None:
    """Return the parts under a key that has several: the extras, or an end at some levels."""
    is_mapping = isinstance(value, Mapping)
    if key != "extras":
        return value if is_mapping and all(isinstance(one, float) for one in value) else None
    if not is_mapping or not all(isinstance(name, str) for name in value):
        raise InputError(f'{who} must return extras by name, such as {{"iterations": 3}}.')
    return dict(value)


def _take_mapping(who: str, given: Mapping[str, Any], numbers: list[float]) -> Form:
    if not given:
        raise InputError(f"{who} returned an empty mapping. Give any of {listing(KEYS)}.")
    form: list[tuple[Any, Layout]] = []
    for key, value in given.items():
        if type(value) in FLOATS and key in OF_ONE_FLOAT:  # The usual case, with no further call.
            numbers.append(value)
            form.append(OF_ONE_FLOAT[key])
        elif key not in KEYS:
            raise InputError(f"{who} returned the key {key!r}. {suggestion(key, KEYS)}")
        elif key in (*ENDS, "extras") and (inner := _inner_parts(who, key, value)) is not None:
            for name, part in inner.items():
                what = f"the extra {name}" if key == "extras" else key
                form.append(((key, name), take_numbers(who, what, part, numbers)))
        else:
            form.append((key, take_numbers(who, key, value, numbers)))
    return tuple(form)


def _take_result(result: ConicResult, levels: Sequence[float], numbers: list[float]) -> Form:
    details = result._details
    assert details is not None
    parts: dict[Any, Any] = {
        "estimates": result.estimates,
        "adjusted_pvalues": result.adjusted_pvalues,
        "qvalues": result.qvalues,
        "standard_errors": details.standard_errors,
        "null_values": np.broadcast_to(details.null_values, details.t.shape),
    }
    for level in levels:
        parts["low", level], parts["high", level] = result.confidence_interval(1 - level)

    numbers.append(1.0 if np.isnan(result.pvalue) else result.pvalue)  # No test is no rejection.
    numbers.append(result.min_pvalue)
    for values in parts.values():
        numbers += np.asarray(values).ravel().tolist()
    labels = own_names(result.estimates)
    layout = Layout("f", details.t.shape, None if labels is None else tuple(labels))
    return ("pvalue", ONE_FLOAT), ("least_pvalue", ONE_FLOAT), *((key, layout) for key in parts)


def take_answer(who: str, given: Any, levels: Sequence[float], numbers: list[float]) -> Form:
    """Add an answer's numbers to a list and return its form. Ours gives intervals at `levels`."""
    if isinstance(given, (dict, Mapping)):
        return _take_mapping(who, given, numbers)
    if isinstance(given, ConicResult):
        return _take_result(given, levels, numbers)
    return (("pvalue", take_numbers(who, "a p-value", getattr(given, "pvalue", given), numbers)),)
