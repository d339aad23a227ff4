"""The numbers that one table or figure shows, and the dimensions along which they lie."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from conictest.errors import InputError, listing, suggestion
from conictest.options import ADJUSTED_POWER, OF_ONE_QUANTITY
from conictest.reporting.findings import Findings
from conictest.reporting.symbols import axis_name, joined, marked_up, name_of
from conictest.simulation.running.measures import Key, of_whole_tests
from conictest.simulation.study.study import FROM_PVALUES, measure_name
from conictest.typesetting.layout import NOTHING, plain_text

# Each measure's title, and what it is.
MEANINGS = {
    "rejection": ("Rejection rate", "the share of replications in which the test rejects"),
    "familywise_error": ("Familywise error", "the share in which any true null is rejected"),
    "found": ("Share found", "the mean share of the real effects that are significant"),
    "false_discovery_rate": (
        "False discovery rate",
        "the mean share of discoveries that are false",
    ),
    "discovered": ("Share discovered", "the mean share of the real effects with a small q-value"),
    "coverage": ("Coverage", "the share in which all intervals hold their true values"),
    "width": ("Width", "the mean length of the intervals"),
    "bias": ("Bias", "the mean of the estimates less their true values"),
    "rmse": ("RMSE", "the root of the estimates' mean squared error"),
    "empirical_se": ("Empirical SE", "the standard deviation of the estimates"),
    "model_se": ("Model SE", "the root of the mean of the squared standard errors"),
    "median_bias": ("Median bias", "the median of the estimates less their true values"),
    "warned": ("Share warned", "the share of replications that gave a warning"),
    "failed": ("Share failed", "the share of replications that gave an error or NaN"),
    ADJUSTED_POWER: ("Size-adjusted power", "the power if the size in the null cell is the level"),
}
# What these are for one quantity.
FOR_ONE = {
    "rejection": "the share of replications in which its adjusted p-value is at most the level",
    "coverage": "the share of replications in which the interval holds the true value",
    "failed": "the share of replications in which the quantity has no value",
}
# And what these are for a whole test.
OVER_QUANTITIES = dict.fromkeys(("width", "rmse"), "is a mean over them")
OVER_QUANTITIES["coverage"] = "is of all at once"
TOGETHER = "all together"  # The quantity of such a number, beside those of single quantities.

Place = tuple[Any, ...]  # A value in each of some dimensions.


@dataclass(frozen=True)
class View:
    """An entry of the config's `tables` or `figures`, or one that a study gets unasked."""

    name: str
    measure: Sequence[str]
    only: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    caption: str | None = None
    note: str = ""
    rows: Sequence[str] = ()
    columns: Sequence[str] | None = None
    digits: int | Mapping[str, int] | None = None
    errors: bool = True
    percent: bool = False
    headings: Mapping[str, str] = field(default_factory=dict)
    kind: str | None = None
    x: str | None = None
    panels: Sequence[str] = ()
    # No config sets these three.
    number: int | None = None  # In the paper.
    tests: Mapping[str, str] | None = None  # The tests to show, in order, with their symbols.
    best: Callable[[Findings, list[Key]], list[Key]] | None = None  # Those of a row to set in bold.

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "View":
        """Return the view of an entry of the config. Only a zip plot may leave its measure out."""
        measures = list(dict.fromkeys(map(measure_name, entry.get("measure", ["coverage"]))))
        only = dict(entry.get("only", {}))
        if "quantity" in only:
            only["quantity"] = list(map(str, only["quantity"]))
        return cls(**{**entry, "measure": measures, "only": only})

    def names(self, dimension: str) -> bool:
        """Say whether it gives a dimension a place, or chooses among its values."""
        in_table = (*self.rows, *(self.columns or ()))
        in_figure = (*self.panels, self.x)
        return dimension in (*in_table, *in_figure, *self.only)


def title_of(measure: str) -> str:
    """Return what heads a measure. One of the user's goes by its function's name."""
    return MEANINGS[measure][0] if measure in MEANINGS else measure


def _is_pooled(key: Key) -> bool:
    return key.quantity is None and key.measure in OVER_QUANTITIES


def _is_chosen(key: Key, name: str, entries: Sequence[Any]) -> bool:
    if name not in Key._fields[1:]:
        return key.cell.has(name, entries)
    return key.place(name) is None or key.place(name) in entries


class Selection:
    """The numbers that a view asks for."""

    def __init__(self, found: Findings, view: View) -> None:
        self.found = found
        self.study = found.study
        self.view = view
        self.tests = view.tests or {name: name_of(spec) for name, spec in self.study.tests.items()}
        self.values = {key: found.measures[key] for key in self._keys()}
        self.dimensions = (*self.study.axes, "quantity", "measure", "level", "test")
        self._quantities = list(dict.fromkeys(key.quantity for key in self.values if key.quantity))
        self._seen: dict[str, list[Any]] = {}
        self._is_mixed = bool(self._quantities) and any(map(_is_pooled, self.values))
        self._order: dict[str, Sequence[Any]] = {
            "test": list(self.tests),
            "quantity": [*self._quantities, TOGETHER, None],
            "measure": view.measure,
            "level": [*sorted({*self.study.levels, self.study.alpha}), None],
        }

    def _keys(self) -> list[Key]:
        """Return the keys to show. Where a measure is known for each quantity, its mean is not.

        Some measures are the whole test's, unless the view speaks of quantities.
        """
        whole: tuple[str, ...] = ()
        if not (self.view.names("quantity") or self.view.kind == "zip"):
            of_each = {"bias", *OF_ONE_QUANTITY, *self.study.own_measures} & {*self.view.measure}
            whole = FROM_PVALUES if of_each else of_whole_tests(self.study, self.found.stored)
        keys = [
            key
            for key in self.found.measures
            if key.measure in self.view.measure
            and (key.quantity is None or key.measure not in whole)
        ]
        split = {key._replace(quantity=None) for key in keys if key.quantity is not None}
        return [key for key in keys if key not in split and self._shows(key)]

    def place(self, key: Key, names: Sequence[str]) -> Place:
        """Return where a number stands. Beside a single quantity, a whole test's stands with it."""
        if self._is_mixed and _is_pooled(key):
            key = key._replace(quantity=TOGETHER)
        elif key.quantity is None and len(self._quantities) == 1 and not self._is_mixed:
            key = key._replace(quantity=self._quantities[0])
        return tuple(map(key.place, names))

    def _shows(self, key: Key) -> bool:
        only = self.view.only
        is_unlisted = key.level not in (*self.study.levels, None)
        if key.measure == "rejection" and is_unlisted and "level" not in only:
            return False
        if key.quantity is None and self.view.kind == "zip":
            return False
        if _is_pooled(key) and "quantity" in only:
            return False
        return key.test in self.tests and all(_is_chosen(key, *one) for one in only.items())

    @property
    def has_numbers(self) -> bool:
        """Whether there is anything to show."""
        return any(not math.isnan(one.value) for one in self.values.values())

    def check_chosen(self, key: str) -> None:
        """Stop if an entry under this key of the config names an absent quantity or heading."""
        values = (value for name in self.dimensions for value in self.seen(name))
        texts = [*self.dimensions, *(value for value in values if isinstance(value, str))]
        for name in self.view.headings.keys() - texts if self.values else ():
            advice = suggestion(name, texts)
            raise InputError(f'{key} ({self.view.name}): there is no heading "{name}". {advice}')
        given = dict.fromkeys(one.quantity for one in self.found.stored if one.quantity is not None)
        for name in self.view.only.get("quantity", ()):
            if name not in given:
                raise InputError(
                    f'{key} ({self.view.name}): there is no quantity "{name}". '
                    f"{suggestion(name, given)}"
                )

    def places(self, names: Sequence[str]) -> list[Place]:
        """Return the combinations that occur in some dimensions, in the config's order."""
        first: dict[Place, int] = {}  # For each start of a combination, the first cell that has it.
        for key in sorted(self.values, key=lambda key: key.cell.position):
            place = self.place(key, names)
            for depth in range(len(names) + 1):
                first.setdefault(place[:depth], key.cell.position)

        def ranks(place: Place) -> list[int]:
            found = []
            for j, name in enumerate(names):
                if name in self._order:
                    found.append(self._order[name].index(place[j]))
                else:
                    found.append(first[place[: j + 1]])
            return found

        return sorted((place for place in first if len(place) == len(names)), key=ranks)

    def seen(self, name: str) -> list[Any]:
        """Return the values that a dimension has here. Not every measure has a level."""
        if name not in self._seen:
            self._seen[name] = [value for (value,) in self.places([name]) if value is not None]
        return self._seen[name]

    def varying(self, but: Sequence[str] = ()) -> list[str]:
        """Return the dimensions that have several values here."""
        return [name for name in self.dimensions if name not in but and len(self.seen(name)) > 1]

    def label(self, name: str, value: Any, heading: bool = False) -> str:
        """Return how to print a value. As a `heading`, it says of which dimension it is."""
        if value is None:
            return ""
        if isinstance(value, str) and value in self.view.headings:
            return marked_up(self.view.headings[value])
        if name == "test":
            return self.tests[value]
        if name == "measure":
            return title_of(value)
        if name == "level":
            return f"{'Level ' if heading else ''}{100 * value:g}%"
        text = plain_text(value) or NOTHING
        speaks_for_itself = isinstance(value, str) and value and not value.isdecimal()
        if heading and not speaks_for_itself:
            return joined(self.heading(name), f"= {text}")
        return text

    def heading(self, name: str) -> str:
        """Return how to print the name of a dimension."""
        renamed = self.view.headings.get(name)
        return axis_name(name) if renamed is None else marked_up(renamed)

    @property
    def caption(self) -> str:
        """The view's, or else the measures' titles."""
        if self.view.caption is not None:
            return marked_up(self.view.caption)
        return ", ".join(self.label("measure", measure) for measure in self.view.measure)

    def _meanings(self) -> list[str]:
        for_one = {key.measure for key in self.values if key.quantity is not None}
        together = {key.measure for key in self.values if _is_pooled(key)}
        sentences = []
        pooled = []
        for measure in (measure for measure in self.seen("measure") if measure in MEANINGS):
            title = self.label("measure", measure)
            meaning = MEANINGS[measure][1]
            meaning = FOR_ONE.get(measure, meaning) if measure in for_one else meaning
            sentences.append(f"{title} is {meaning}.")
            if measure in together:
                pooled.append(f"{title} {OVER_QUANTITIES[measure]}")
        if pooled:
            sentences.append(
                f"If a test has several quantities and none is named, {listing(pooled)}. The "
                "config key “quantities” gives each its own."
            )
        return sentences

    def explanation(self, shown: Sequence[str]) -> str:
        """Return what the measures are, and the values of the dimensions that are not `shown`."""
        measures = self.seen("measure")
        levels = self.seen("level")
        sentences = self._meanings()
        if levels and "level" not in shown:
            sentences.append(f"The level is {self.label('level', levels[0])}.")
        if levels and {"coverage", "width"} & set(measures):
            sentences.append("An interval's confidence is one less the level.")
        fixed = [
            f"{name} = {plain_text(values[0])}"
            for name in self.dimensions
            if name not in (*shown, "measure", "level")
            and (values := self.seen(name)) not in ([], [""])
            and (name, values) != ("quantity", ["0"])  # The only one, which has no name.
        ]
        return " ".join([*sentences, f"Throughout, {', '.join(fixed)}."] if fixed else sentences)
