"""What one test said of some data sets, checked. Each array has a row for each of them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError
from conictest.simulation.draws.forms import ENDS, FOR_EACH, RETURN_REJECT, Form, Layout
from conictest.simulation.draws.tables_of_numbers import Labels

NULL = "null_value"  # A part like the others, though it is not stored.
NO_EXTRAS = ("test", "replication", "quantity", "truth", *FOR_EACH.values(), *ENDS, NULL)
OF_THE_DESIGN = ("truth", "popmean")  # These stand in a form beside the test's own keys.
PROBABILITIES = ("pvalue", "adjusted_pvalues", "qvalues")


class Part(NamedTuple):
    """A column for each quantity, or one that holds for all."""

    numbers: FloatArray
    labels: Labels | None = None
    for_all: bool = False
    shape: tuple[int, ...] = ()  # If it came as a table of several rows and columns.

    @property
    def size(self) -> int:
        """How many numbers one replication has."""
        return int(self.numbers.shape[1])

    def broadcast(self) -> "Part":
        """Return the part such that a lone number without a label holds for every quantity."""
        return self._replace(for_all=self.labels is None and self.size == 1)


class Faults(dict[int, str]):
    """The first thing that is wrong with each replication that has a fault, by its row."""

    def add(self, is_wrong: BoolArray, message: str | Callable[[int], str]) -> None:
        """Take down a fault of each row in which any entry is wrong."""
        for row in np.flatnonzero(is_wrong.any(axis=1)).tolist():
            self.setdefault(row, message if isinstance(message, str) else message(row))


@dataclass
class Answers:
    """A test's answers. Its parts go by their columns in `results.estimates`."""

    pvalues: FloatArray  # NaN where there is none.
    least_pvalues: FloatArray
    rejects: BoolArray | None = None  # The test's own decisions, which overrule its p-values.
    are_integers: bool = False  # Whether the p-values came so, as decisions would.
    is_ours: bool = False  # A result of the library keeps the order of the data's columns.
    parts: dict[str, Part] = field(default_factory=dict)
    known: dict[str, Part] = field(default_factory=dict)  # The truth and popmean, if given.


def end_names(level: float, alpha: float) -> tuple[str, str]:
    """Return the names of the ends of the intervals at a level."""
    return ("low", "high") if level == alpha else (f"low_{level}", f"high_{level}")


def _parts(form: Form, numbers: FloatArray) -> Iterator[tuple[Any, Layout, Part]]:
    start = 0
    for key, layout in form:
        size = math.prod(layout.shape)
        is_table = len(layout.shape) > 1 and size > max(layout.shape)
        labels = None if layout.labels is None else list(layout.labels)
        columns = numbers[:, start : start + size]
        yield key, layout, Part(columns, labels, shape=layout.shape if is_table else ())
        start += size


def _check_numbers(who: str, key: str, part: Part, allows_nan: bool, faults: Faults) -> None:
    numbers = part.numbers
    what = "a p-value" if key == "pvalue" else key
    if not allows_nan or key in ("pvalue", "reject", "null_values"):
        faults.add(np.isnan(numbers), f"{who} returned NaN for {what}.")
    if key in PROBABILITIES:
        wanted = f"{who} must return {what} between 0 and 1."
        is_beyond = (numbers < 0) | (numbers > 1)
        faults.add(is_beyond, lambda row: f"{wanted} It returned {numbers[row].squeeze()}.")
    elif key == "reject":
        faults.add((numbers != 0) & (numbers != 1), f"{who} must return reject as a truth value.")
    elif key not in ENDS:
        faults.add(np.isinf(numbers), f"{who} returned an infinite number for {what}.")
    if key == "standard_errors":
        faults.add(numbers < 0, f"{who} returned a negative number for {what}.")


def _check_form(who: str, key: str, layout: Layout, part: Part) -> None:
    if layout.kind == "b" and key != "reject":
        raise InputError(
            f"{who} must return {key} as numbers, not as truth values. {RETURN_REJECT}"
        )
    if key in ("pvalue", "reject") and part.size > 1:
        raise InputError(
            f"{who} must return one {key}, but it returned {part.size}. Return one, or "
            '{"adjusted_pvalues": ...}.'
        )


def _extra(who: str, name: str, part: Part) -> Part:
    if name in NO_EXTRAS or name.startswith(("low_0.", "high_0.")):
        raise InputError(f'{who} returned the extra "{name}", which is taken. Rename it.')
    return part.broadcast()


def _intervals(ends: dict[tuple[str, float], Part], count: int, alpha: float) -> dict[str, Part]:
    """Return both ends at each level. One that is absent, or infinite alone, holds for all."""
    parts = {}
    for level in sorted({level for _, level in ends}):
        for key, name in zip(ENDS, end_names(level, alpha), strict=True):
            unbounded = np.full((count, 1), ENDS[key])
            part = ends.get((key, level), Part(unbounded))
            parts[name] = part.broadcast() if np.isinf(part.numbers).all() else part
    return parts


def read_answers(
    who: str, form: Form, numbers: FloatArray, alpha: float, allows_nan: bool, faults: Faults
) -> Answers:
    """Return answers of one form. A wrong number is a fault of its row, and a wrong form of all."""
    count = len(numbers)
    keys = dict(form)
    answers = Answers(np.full(count, np.nan), np.zeros(count), is_ours="least_pvalue" in keys)
    given: dict[str, Part] = {}
    ends: dict[tuple[str, float], Part] = {}
    extras: dict[str, Part] = {}
    for full_key, layout, part in _parts(form, numbers):
        key, inner = full_key if isinstance(full_key, tuple) else (full_key, alpha)
        if key in OF_THE_DESIGN:
            faults.add(np.isnan(part.numbers), f"The design returned NaN for {key}.")
            answers.known[key] = part.broadcast()
            continue
        if key == "extras":
            extras[inner] = _extra(who, inner, part)
            continue
        if not answers.is_ours:
            _check_form(who, key, layout, part)
            _check_numbers(who, key, part, allows_nan, faults)
        if key in ENDS:
            ends[key, inner] = part
        else:
            given[key] = part

    answers.parts = {name: given[key] for key, name in FOR_EACH.items() if key in given}
    answers.parts |= _intervals(ends, count, alpha) | extras
    if "null_values" in given:
        answers.parts[NULL] = given["null_values"].broadcast()
    if "reject" in given:
        answers.rejects = given["reject"].numbers[:, 0] == 1
    if answers.is_ours:
        answers.least_pvalues = given["least_pvalue"].numbers[:, 0]
    if source := next((key for key in ("pvalue", "adjusted_pvalues") if key in given), None):
        answers.pvalues = np.fmin.reduce(given[source].numbers, axis=1)
        answers.are_integers = keys[source].kind in "iu"
    return answers
