"""A cell is one point of the grid: everything that decides how its data are drawn."""

import itertools
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from conictest.errors import InputError, suggestion
from conictest.options import as_number
from conictest.simulation.config.plugins import is_import_path, load_function
from conictest.simulation.draws.generators import GENERATORS

PAPER_AXES = ("n", "p", "rho", "s")
FURTHER_AXES = ("covariance", "errors", "pattern", "strength", "n2", "spread")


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
    listed = "; ".join(f"{key}={json.dumps(options[key], default=str)}" for key in sorted(options))
    return f"{name}({listed})" if options else str(name)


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
        return "_".join(re.sub(r"[^A-Za-z0-9._-]+", "-", part).strip("-")[:40] for part in parts)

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
        [generator_label(axis, entry) for entry in grid[axis]] for axis in GENERATORS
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
