"""A cell is one setting of a study: a design, and the parameters with which it draws its data."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.user_code.plugins import is_import_path
from conictest.simulation.values import one_form, swept_values

GRID = "grid"  # The design that a config's `grid` stands for.
LONGEST_NAME = 120  # Characters of a file's name. Its fingerprint keeps it apart.
LONGEST_PART = 40  # So that one long value leaves room for the others.


def name_in(value: Any) -> str | None:
    """Return the name of a value such as `t` or {name: t, df: 3}, if it has one."""
    name = value.get("name") if isinstance(value, Mapping) else value
    return name if isinstance(name, str) else None


def options_in(value: Any) -> dict[str, Any]:
    """Return the options of such a value."""
    if not isinstance(value, Mapping):
        return {}
    return {key: option for key, option in value.items() if key != "name"}


def label_of(value: Any) -> Any:
    """Return a name with its options as text, such as t(df=3), and any other value as it is."""
    if (name := name_in(value)) is None:
        return value
    options = options_in(value)
    texts = {key: json.dumps(options[key], default=str) for key in sorted(options)}
    listed = "; ".join(f"{key}={text}" for key, text in texts.items())
    return f"{name}({listed})" if options else str(name)


def file_name(parts: Iterable[str]) -> str:
    """Join some texts into a name that any file system takes."""
    safe = (re.sub(r"[^A-Za-z0-9._-]+", "-", part).strip("-") for part in parts)
    return "_".join(part[:LONGEST_PART] for part in safe)


def shown(value: Any) -> Any:
    """Return a parameter's value as one entry of a table."""
    value = label_of(one_form(value))
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value, sort_keys=True, default=str, ensure_ascii=False)


def is_among(value: Any, entries: Iterable[Any]) -> bool:
    """Say whether a value is one of a list's entries. A bare name allows any options."""
    if (name := name_in(value)) is not None and name in entries:
        return True
    return shown(value) in map(shown, swept_values(entries))


def identity_of(parameters: Mapping[str, Any]) -> str:
    """Return parameters as a text that is the same for the same setting."""
    return json.dumps(one_form(parameters), sort_keys=True, default=str)


@dataclass(frozen=True, eq=False)
class Cell:
    """One setting. Its data depend on the first four fields, and its study fills in the others."""

    design: str
    parameters: Mapping[str, Any]  # The design's keyword arguments.
    name: str  # For files, such as n30_p100_rho0.5_s1.
    seeded: Mapping[str, Any] = field(default_factory=dict)  # The values that set its seeds.
    null: str | None = None  # The identity of this setting without a signal, if the study has one.
    tests: tuple[str, ...] = ()
    repetitions: int = 0
    position: int = 0

    @cached_property
    def identity(self) -> str:
        """What tells it from the other cells of its study."""
        return identity_of(self.parameters)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cell) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __lt__(self, other: "Cell") -> bool:
        return self.position < other.position

    def sharing(self, axes: Collection[str]) -> "Cell":
        """Return the cell with random numbers that do not depend on these parameters."""
        return replace(self, seeded={k: v for k, v in self.seeded.items() if k not in axes})

    @property
    def is_null(self) -> bool:
        """Whether it is known to have no signal."""
        return self.null == self.identity

    @property
    def has_signal(self) -> bool:
        """Whether it is known to have one."""
        return self.null is not None and not self.is_null

    @cached_property
    def columns(self) -> dict[str, Any]:
        """Its parameters as the results show them. The grid's are in one form already."""
        show = label_of if self.design == GRID else shown
        return {axis: show(value) for axis, value in self.parameters.items()}

    def column(self, axis: str) -> Any:
        """Return the cell's value in one column of the results, or "" if it leaves that out."""
        return self.columns.get(axis, "")

    def has(self, axis: str, entries: Iterable[Any]) -> bool:
        """Say whether one of its parameters is among a list's entries."""
        return self.column(axis) in entries or is_among(self.parameters.get(axis, ""), entries)

    @cached_property
    def plugins(self) -> list[str]:
        """The import paths of the user's functions that it draws with."""
        if is_import_path(self.design):
            return [self.design]
        names = (name_in(self.parameters.get(axis)) for axis in GENERATORS)
        return [name for name in names if name and is_import_path(name)]
