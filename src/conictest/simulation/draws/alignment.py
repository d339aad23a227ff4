"""The parts of an answer beside the truth, each by its own labels."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.simulation.draws.answers import Answer, Part, part_of
from conictest.simulation.draws.tables_of_numbers import Labels

NAME_THE_TRUTH = 'Have the design name its quantities, such as "truth": {"a": 1, "b": 0}.'


def quantity_name(label: Hashable) -> str:
    """Return a label as text. A MultiIndex has several parts."""
    return ", ".join(map(quantity_name, label)) if isinstance(label, tuple) else str(label)


class Quantities(NamedTuple):
    """One replication's numbers for one test, with the same place for a quantity in each."""

    labels: Labels | None
    fields: dict[str, FloatArray]  # With `truth`, if the design gives it.
    size: int

    @property
    def names(self) -> list[str]:
        """The labels as text, or if those do not tell the quantities apart, the positions."""
        names = list(map(quantity_name, self.labels or ()))
        return names if len(set(names)) == self.size else list(map(str, range(self.size)))

    def only(self, kept: list[str]) -> "Quantities":
        """Return those of the named quantities that are here."""
        places = {name: j for j, name in enumerate(self.names) if name in kept}
        fields = {name: values[list(places.values())] for name, values in self.fields.items()}
        return Quantities(list(places), fields, len(places))


def known_values(what: str, given: Any) -> Part:
    """Return the truth or the null value. One number holds for every quantity."""
    part = part_of("The design", what, given)
    if np.isnan(part.numbers).any():
        raise InputError(f"The design returned NaN for {what}.")
    return part.broadcast()


def _by_position(part: Part) -> Part:
    """Return a Series that was labelled 0, 1, ... and then sorted, in its first order."""
    if part.labels is None or set(part.labels) != set(range(len(part.labels))):
        return part
    return part._replace(numbers=part.numbers[np.argsort(np.array(part.labels))], labels=None)


def _facing(labels: Labels, part: Part) -> Part:
    """Return a table with its rows and columns exchanged, if only then it fits these labels."""
    pairs = [one for one in part.labels or () if isinstance(one, tuple) and len(one) == 2]
    if not pairs or set(pairs) <= (known := set(labels)):
        return part
    exchanged: Labels = [(column, row) for row, column in pairs]
    if len(pairs) == len(part.numbers) and set(exchanged) <= known:
        return part._replace(labels=exchanged)
    return part


def _check_shapes(who: str, parts: list[Part]) -> None:
    """Stop if tables differ in shape, and one lacks the labels that would match their entries."""
    tables = [part for part in parts if part.shape]
    shapes = dict.fromkeys(part.shape for part in tables)
    if len(shapes) > 1 and any(part.labels is None for part in tables):
        raise InputError(
            f"The truth and the answer of {who} have tables of the shapes {listing(shapes)}. Give "
            "them one shape, or label all."
        )


def _check_interval(who: str, low: FloatArray, high: FloatArray) -> None:
    is_empty = (low == np.inf) & (high == -np.inf)
    for name, is_beyond in (("low", low == np.inf), ("high", high == -np.inf)):
        if (is_beyond & ~is_empty).any():
            raise InputError(f"{who} returned an infinite number for {name}.")
    if ((low > high) & ~is_empty).any():
        raise InputError(
            f"{who} returned an interval whose low end is above its high end. For the empty set, "
            "return low = inf and high = -inf."
        )


def _common_labels(who: str, parts: list[Part], truth: Part | None) -> Labels | None:
    """Return the quantities of which an answer speaks, or stop if their order cannot be known."""
    orders = [part.labels for part in parts if part.labels is not None]
    if not orders:
        return truth.labels if truth else None
    labels = list(dict.fromkeys(label for order in orders for label in order))
    if truth and truth.labels is not None:
        if not (spoken := set(labels)) <= set(truth.labels):
            raise InputError(
                f"truth names {listing(truth.labels)}, and the test {listing(labels)}."
            )
        labels = [label for label in truth.labels if label in spoken]
    if all(order == labels for order in orders):
        return labels
    if any(len(set(order)) < len(order) for order in orders):
        raise InputError(f"{who} returned two numbers with one label.")
    if any(part.labels is None and not part.for_all for part in parts):
        raise InputError(
            f"{who} returned some parts without labels, and others with labels in another order "
            f"than {listing(labels)}. Label all parts, or none."
        )
    if truth and truth.labels is None and np.ptp(truth.numbers):
        raise InputError(f"{who} returned its parts in different orders. {NAME_THE_TRUTH}")
    return labels


def arranged(what: str, part: Part, labels: Labels | None, count: int) -> FloatArray:
    """Return a part with a number for each quantity. One that its labels lack gets NaN."""
    if part.labels is not None and labels is not None and part.labels != labels:
        by_label = dict(zip(part.labels, part.numbers.tolist(), strict=True))
        return np.array([by_label.get(label, np.nan) for label in labels])
    if len(part.numbers) == count:
        return part.numbers
    if part.for_all:
        return np.full(count, part.numbers[0])
    raise InputError(f"{what} has {len(part.numbers)} value(s), but the test speaks of {count}.")


def aligned(who: str, answer: Answer, given_truth: Any, allows_nan: bool) -> Quantities:
    """Return an answer's numbers in one order. Parts without labels are in that of the truth."""
    truth = None if given_truth is None else known_values("truth", given_truth)
    parts = answer.parts
    if not (answer.is_ours or (truth and truth.labels)):
        parts = {name: _by_position(part) for name, part in parts.items()}
    everything = [*([truth] if truth else []), *parts.values()]
    _check_shapes(who, everything)
    if first := next((part.labels for part in everything if part.labels), None):
        parts = {name: _facing(first, part) for name, part in parts.items()}
    labels = _common_labels(who, list(parts.values()), truth)
    parts = {"truth": truth, **parts} if truth else parts
    lengths = [len(part.numbers) for part in reversed(parts.values()) if not part.for_all]
    count = len(labels) if labels is not None else next(iter(lengths), 1)
    fields = {name: arranged(name, part, labels, count) for name, part in parts.items()}
    for name, values in fields.items():
        if len(parts[name].labels or values) < count and not allows_nan:
            raise InputError(f"{who} returned no {name} for some of {listing(labels or ())}.")
        if name == "low" or name.startswith("low_0."):
            _check_interval(who, values, fields[name.replace("low", "high")])
    return Quantities(labels, fields, count)
