"""A cell is one setting of a study: everything that decides how its data are drawn."""

import itertools
import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeAlias

from conictest.errors import InputError, suggestion
from conictest.options import as_number
from conictest.simulation.config.plugins import is_import_path, load_function
from conictest.simulation.config.sweeps import swept_values
from conictest.simulation.draws.generators import GENERATORS

PAPER_AXES = ("n", "p", "rho", "s")
FURTHER_AXES = ("covariance", "errors", "pattern", "strength", "n2", "spread")
LONGEST_PART, LONGEST_NAME = 40, 120  # Characters of a file's name. Its fingerprint keeps it apart.


def _with_options(name: str, options: Mapping[str, Any]) -> str:
    listed = "; ".join(f"{key}={json.dumps(options[key], default=str)}" for key in sorted(options))
    return f"{name}({listed})" if options else str(name)


def _file_name(parts: Iterable[str]) -> str:
    safe = (re.sub(r"[^A-Za-z0-9._-]+", "-", part).strip("-") for part in parts)
    return "_".join(part[:LONGEST_PART] for part in safe)


def generator_label(axis: str, entry: str | Mapping[str, Any]) -> str:
    """Return the one spelling of a generator and its options, such as t or t(df=3)."""
    options = {"name": entry} if isinstance(entry, str) else dict(entry)
    name = options.pop("name")
    if not is_import_path(name):
        if name not in GENERATORS[axis]:
            raise InputError(f'unknown name "{name}". {suggestion(name, GENERATORS[axis])}')
        defaults = GENERATORS[axis][name].__kwdefaults__ or {}
        options = {
            key: value if isinstance(defaults.get(key), str) else as_number(value)
            for key, value in options.items()
        }
        for key, value in options.items():
            if key not in defaults:
                advice = suggestion(key, defaults) if defaults else "It takes none."
                raise InputError(f'{name} has no option "{key}". {advice}')
            text = isinstance(defaults[key], str)
            if not isinstance(value, str if text else int | float):
                wanted = "text, in quotes" if text else "a number"
                raise InputError(f"{key} = {value!r} will not do. Write {wanted}.")
        options = {key: value for key, value in options.items() if value != defaults[key]}
    return _with_options(name, options)


def generator(axis: str, label: str) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return the function and the options that a label stands for."""
    name, _, rest = label.partition("(")
    options = {}
    while "=" in rest:
        key, _, rest = rest.partition("=")
        options[key.lstrip("; ")], end = json.JSONDecoder().raw_decode(rest)
        rest = rest[end:]
    return load_function(name) if is_import_path(name) else GENERATORS[axis][name], options


@dataclass(frozen=True, order=True)
class Cell:
    """One setting. The defaults are the paper's. The means are b * strength * pattern.

    With n2 > 0 there is a second group of n2 rows and mean zero, and the first group's errors are
    `spread` times as large as its errors.
    """

    n: int
    p: int
    rho: float
    s: int
    covariance: str = "equicorrelated"
    errors: str = "normal"
    pattern: str = "positive"
    strength: float = 1
    b: float = 0
    n2: int = 0
    spread: float = 1

    def departures(self) -> dict[str, Any]:
        """Return the further axes on which this cell is not the paper's."""
        values = {axis: getattr(self, axis) for axis in FURTHER_AXES}
        return {axis: value for axis, value in values.items() if value != getattr(Cell, axis)}

    def values(self) -> dict[str, Any]:
        """Return what identifies the cell. Defaults are left out, so a new axis renames nothing."""
        return {axis: getattr(self, axis) for axis in PAPER_AXES} | self.departures()

    @property
    def name(self) -> str:
        """The cell as a file name, such as n30_p100_rho0.5_s1."""
        parts = [f"{axis}{getattr(self, axis)}" for axis in PAPER_AXES]
        parts += [f"{axis}-{value}" for axis, value in self.departures().items()]
        return _file_name(parts)

    @property
    def has_signal(self) -> bool:
        """Whether the cell differs from its null."""
        return bool(self.s)

    def column(self, axis: str) -> Any:
        """Return the cell's value in one column of the results."""
        return getattr(self, axis)

    def plugins(self) -> list[str]:
        """Return the import paths of the user's generators that it draws with."""
        names = (label.partition("(")[0] for label in (self.covariance, self.errors, self.pattern))
        return list(filter(is_import_path, names))

    def under_null(self) -> "Cell":
        """Return the same setting without a signal."""
        return replace(self, s=0, pattern=Cell.pattern, strength=Cell.strength, b=Cell.b)

    def record(self) -> dict[str, Any]:
        """Return the keyword arguments that rebuild the cell."""
        return asdict(self)


def grid_cells(grid: Mapping[str, Any], signal: Mapping[tuple[int, int], float]) -> list[Cell]:
    """Return the distinct cells of a checked grid, sorted."""
    axes: list[list[Any]] = [
        [generator_label(axis, entry) for entry in swept_values(grid[axis])] for axis in GENERATORS
    ]
    axes.append(grid["strength"])
    variants = [
        variant
        for variant in itertools.product(*axes)
        if grid["combine"] == "all"
        or sum(value != axis[0] for value, axis in zip(variant, axes, strict=True)) <= 1
    ]
    cells, groups = set(), (grid.get("n2", [0]), grid.get("spread", [1]))
    for n, p, rho, s in itertools.product(*(grid[axis] for axis in PAPER_AXES)):
        for variant, n2, spread in itertools.product(variants, *groups):
            cell = replace(
                Cell(n, p, rho, s, *variant),
                b=signal.get((n, s), 0),
                n2=n2,
                spread=spread if n2 else 1,
            )
            cells.add(cell if s else cell.under_null())
    return sorted(cells)


def shown(value: Any) -> Any:
    """Return a parameter's value as one entry of a table."""
    if isinstance(value, Mapping) and isinstance(value.get("name"), str):
        return _with_options(value["name"], {k: v for k, v in value.items() if k != "name"})
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value, sort_keys=True, default=str, ensure_ascii=False)


@dataclass(frozen=True)
class DesignCell:
    """One setting of a study with a `design`. Such cells keep the order of their config."""

    design: str
    identity: str  # The parameters as JSON, which can be compared and hashed.
    null_values: Mapping[str, Any] = field(compare=False)  # What `under_null` sets.
    position: int = field(compare=False)

    @classmethod
    def of(
        cls,
        design: str,
        parameters: Mapping[str, Any],
        null_values: Mapping[str, Any] | None = None,
        position: int = 0,
    ) -> "DesignCell":
        """Return the cell with these parameters."""
        identity = json.dumps(parameters, sort_keys=True, default=str)
        return cls(design, identity, null_values or {}, position)

    def __lt__(self, other: "DesignCell") -> bool:
        return self.position < other.position

    def values(self) -> dict[str, Any]:
        """Return the design's keyword arguments."""
        return dict(json.loads(self.identity))

    @property
    def name(self) -> str:
        """The cell as a file name, such as effect-0.5_units-30."""
        parts = [f"{key}-{shown(value)}" for key, value in self.values().items()]
        return _file_name(parts)[:LONGEST_NAME] or "cell"

    @property
    def has_signal(self) -> bool:
        """Whether the cell differs from its null. Without `under_null`, none does."""
        return self != self.under_null()

    def column(self, axis: str) -> Any:
        """Return the cell's value in one column of the results, or "" if it leaves that out."""
        return shown(self.values().get(axis, ""))

    def plugins(self) -> list[str]:
        """Return the import paths of the user's functions that it draws with."""
        if is_import_path(self.design):
            return [self.design]
        law = str(self.column("errors")).partition("(")[0]
        return [law] if is_import_path(law) else []

    def under_null(self) -> "DesignCell":
        """Return the same setting without a signal."""
        return self.of(self.design, self.values() | dict(self.null_values), self.null_values)

    def record(self) -> dict[str, Any]:
        """Return the keyword arguments from which `of` rebuilds the cell."""
        return {"design": self.design, "parameters": self.values()}


AnyCell: TypeAlias = Cell | DesignCell
