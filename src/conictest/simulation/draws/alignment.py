"""The parts of an answer beside the truth, each by its own labels."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.simulation.draws.answers import Answers, Faults, Part
from conictest.simulation.draws.tables_of_numbers import Labels

NAME_THE_TRUTH = 'Have the design name its quantities, such as "truth": {"a": 1, "b": 0}.'


def quantity_name(label: Hashable) -> str:
    """Return a label as text. A MultiIndex has several parts."""
    return ", ".join(map(quantity_name, label)) if isinstance(label, tuple) else str(label)


class Quantities(NamedTuple):
    """A test's numbers, with a row for each replication and the same column for a quantity."""

    labels: Labels | None
    fields: dict[str, FloatArray]  # With `truth`, if the design gives it.
    size: int

    @property
    def names(self) -> list[str]:
        """The labels as text, or if those do not tell the quantities apart, the positions."""
        names = list(map(quantity_name, self.labels or ()))
        if len(set(names)) == self.size:
            return names
        return [str(position) for position in range(self.size)]

    def only(self, kept: list[str]) -> "Quantities":
        """Return those of the named quantities that are here."""
        places = {name: j for j, name in enumerate(self.names) if name in kept}
        columns = list(places.values())
        fields = {name: values[:, columns] for name, values in self.fields.items()}
        return Quantities(list(places), fields, len(places))


def _by_position(part: Part) -> Part:
    """Return a Series that was labelled 0, 1, ... and then sorted, in its first order."""
    if part.labels is None or set(part.labels) != set(range(len(part.labels))):
        return part
    return part._replace(numbers=part.numbers[:, np.argsort(np.array(part.labels))], labels=None)


def _facing(labels: Labels, part: Part) -> Part:
    """Return a table with its rows and columns exchanged, if only then it fits these labels."""
    pairs = [one for one in part.labels or () if isinstance(one, tuple) and len(one) == 2]
    if not pairs or set(pairs) <= (known := set(labels)):
        return part
    exchanged: Labels = [(column, row) for row, column in pairs]
    if len(pairs) == part.size and set(exchanged) <= known:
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


def _check_interval(who: str, low: FloatArray, high: FloatArray, faults: Faults) -> None:
    has_points = (low != np.inf) | (high != -np.inf)
    faults.add((low == np.inf) & has_points, f"{who} returned an infinite number for low.")
    faults.add((high == -np.inf) & has_points, f"{who} returned an infinite number for high.")
    faults.add(
        (low > high) & has_points,
        f"{who} returned an interval whose low end is above its high end. For the empty set, "
        "return low = inf and high = -inf.",
    )


def depends_on_order(truth: Part | None) -> bool:
    """Say whether only their order ties the true values to the quantities."""
    return bool(truth and truth.labels is None and np.ptp(truth.numbers, axis=1).any())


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
    if depends_on_order(truth):
        raise InputError(f"{who} returned its parts in different orders. {NAME_THE_TRUTH}")
    return labels


def arranged(what: str, part: Part, labels: Labels | None, count: int) -> FloatArray:
    """Return a part with a column for each quantity. One that its labels lack gets NaN."""
    if part.labels is not None and labels is not None and part.labels != labels:
        column_of = {label: column for column, label in enumerate(part.labels)}
        padded = np.pad(part.numbers, ((0, 0), (0, 1)), constant_values=np.nan)
        return padded[:, [column_of.get(label, -1) for label in labels]]
    if part.size == count:
        return part.numbers
    if part.for_all:
        return part.numbers.repeat(count, axis=1)
    raise InputError(f"{what} has {part.size} value(s), but the test speaks of {count}.")


def aligned(who: str, answers: Answers, allows_nan: bool, faults: Faults) -> Quantities:
    """Return the answers' numbers in one order. Parts without labels are in that of the truth."""
    truth = answers.known.get("truth")
    parts = answers.parts
    if not (answers.is_ours or (truth and truth.labels)):
        parts = {name: _by_position(part) for name, part in parts.items()}
    everything = [*([truth] if truth else []), *parts.values()]
    _check_shapes(who, everything)
    if first := next((part.labels for part in everything if part.labels), None):
        parts = {name: _facing(first, part) for name, part in parts.items()}
    labels = _common_labels(who, list(parts.values()), truth)

    if truth:
        parts = {"truth": truth, **parts}
    sizes = [part.size for part in parts.values() if not part.for_all] or [1]
    count = sizes[-1] if labels is None else len(labels)
    fields = {name: arranged(name, part, labels, count) for name, part in parts.items()}
    for name, part in parts.items():
        if part.labels is not None and part.size < count and not allows_nan:
            raise InputError(f"{who} returned no {name} for some of {listing(labels or ())}.")
        if name == "low" or name.startswith("low_0."):
            _check_interval(who, fields[name], fields[name.replace("low", "high")], faults)
    return Quantities(labels, fields, count)
