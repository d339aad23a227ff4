"""The numbers that one table or figure shows, and the dimensions along which they lie."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from conictest.options import ADJUSTED_POWER
from conictest.reporting.findings import Findings
from conictest.reporting.symbols import Symbol, axis_name, marked_up, name_of
from conictest.simulation.config.cells import is_among
from conictest.simulation.results.measures import Key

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
    "warned": ("Share warned", "the share of replications that gave a warning"),
    "failed": ("Share failed", "the share of replications that gave an error or NaN"),
    ADJUSTED_POWER: ("Size-adjusted power", "the power if the size in the null cell is the level"),
}

Place = tuple[Any, ...]  # A value in each of some dimensions.


@dataclass(frozen=True)
class View:
    """An entry of the config's `tables`, or one that a study gets unasked."""

    name: str
    measure: Sequence[str]
    only: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    caption: str | None = None
    note: str = ""
    rows: Sequence[str] = ()
    columns: Sequence[str] | None = None
    # No config sets these three.
    number: int | None = None  # In the paper.
    tests: Mapping[str, str] | None = None  # The tests to show, in order, with their symbols.
    best: Callable[[Findings, list[Key]], list[Key]] | None = None  # Those of a row to set in bold.


class Selection:
    """The numbers that a view asks for."""

    def __init__(self, found: Findings, view: View) -> None:
        self.found, self.study, self.view = found, found.study, view
        self.tests = view.tests or {name: name_of(spec) for name, spec in self.study.tests.items()}
        self.values = {key: one for key, one in found.measures.items() if self._shows(key)}
        self.dimensions = (*self.study.axes, "measure", "level", "test")
        self._order: dict[str, Sequence[Any]] = {
            "test": list(self.tests),
            "measure": view.measure,
            "level": [*sorted({*self.study.levels, self.study.alpha}), None],
        }

    def _shows(self, key: Key) -> bool:
        only, is_unlisted = self.view.only, key.level not in (*self.study.levels, None)
        if key.measure == "rejection" and is_unlisted and "level" not in only:
            return False
        return (
            key.measure in self.view.measure
            and key.test in self.tests
            and all(key.place(n) is None or is_among(key.place(n), only[n]) for n in only)
        )

    @property
    def has_numbers(self) -> bool:
        """Whether there is anything to show."""
        return any(not math.isnan(one.value) for one in self.values.values())

    def places(self, names: Sequence[str]) -> list[Place]:
        """Return the combinations that occur in some dimensions, in the config's order."""
        first: dict[Place, int] = {}  # For each start of a combination, the first cell that has it.
        for key in sorted(self.values, key=lambda key: key.cell):
            place = tuple(map(key.place, names))
            for depth in range(len(names) + 1):
                first.setdefault(place[:depth], key.cell.position)

        def ranks(place: Place) -> list[int]:
            return [
                self._order[name].index(place[j]) if name in self._order else first[place[: j + 1]]
                for j, name in enumerate(names)
            ]

        return sorted((place for place in first if len(place) == len(names)), key=ranks)

    def seen(self, name: str) -> list[Any]:
        """Return the values that a dimension has here. Not every measure has a level."""
        return [value for (value,) in self.places([name]) if value is not None]

    def varying(self, but: Sequence[str] = ()) -> list[str]:
        """Return the dimensions that have several values here."""
        return [name for name in self.dimensions if name not in but and len(self.seen(name)) > 1]

    def label(self, name: str, value: Any, heading: bool = False) -> str:
        """Return how to print a value. As a `heading`, it says of which dimension it is."""
        if value is None:
            return ""
        if name == "test":
            return self.tests[value]
        if name == "measure":
            return MEANINGS[value][0]
        if name == "level":
            return f"{'Level ' if heading else ''}{100 * value:g}%"
        if heading and not isinstance(value, str):
            return Symbol(f"{name} = {value}", [*axis_name(name).parts, ("", f" = {value}")])
        return str(value)

    @property
    def caption(self) -> str:
        """The view's, or else the measures' titles."""
        if self.view.caption is not None:
            return marked_up(self.view.caption)
        return ", ".join(self.label("measure", measure) for measure in self.view.measure)

    def explanation(self, shown: Sequence[str]) -> str:
        """Return what the measures are, and the values of the dimensions that are not `shown`."""
        measures, levels = self.seen("measure"), self.seen("level")
        sentences = ["{} is {}.".format(*MEANINGS[measure]) for measure in measures]
        if levels and "level" not in shown:
            sentences.append(f"The level is {self.label('level', levels[0])}.")
        if levels and {"coverage", "width"} & set(measures):
            sentences.append("An interval's confidence is one less the level.")
        fixed = [
            f"{name} = {values[0]}"
            for name in self.dimensions
            if name not in (*shown, "measure", "level")
            and (values := self.seen(name)) not in ([], [""])
        ]
        return " ".join([*sentences, f"Throughout, {', '.join(fixed)}."] if fixed else sentences)
