"""The paper's grid, as the cells of a design."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from conictest.options import as_number
from conictest.simulation.config.cells import GRID, Cell, Tests, file_name, identity_of, is_among
from conictest.simulation.config.sweeps import crossed, swept_values
from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.draws.matrix import generator_label

PAPER_AXES = ("n", "p", "rho", "s")
# The paper's values of the other parameters, in the order in which they sort the cells.
DEFAULTS: dict[str, Any] = {
    "covariance": "equicorrelated",
    "errors": "normal",
    "pattern": "positive",
    "strength": 1,
    "b": 0,
    "n2": 0,
    "spread": 1,
}
FURTHER_AXES = tuple(axis for axis in DEFAULTS if axis != "b")
NO_SIGNAL = {"s": 0} | {axis: DEFAULTS[axis] for axis in ("pattern", "strength", "b")}


def stated(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return what names a cell. Defaults are left out, so a new axis renames and reseeds none."""
    departures = (axis for axis in FURTHER_AXES if parameters[axis] != DEFAULTS[axis])
    return {axis: parameters[axis] for axis in (*PAPER_AXES, *departures)}


def grid_cell(n: int, p: int, rho: float, s: int, **further: Any) -> Cell:
    """Return one cell. `strength` sets no seed, so a power curve's points share their errors."""
    parameters = {"n": n, "p": p, "rho": rho, "s": s} | DEFAULTS | further
    values = stated(parameters)
    name = file_name(
        f"{axis}{value}" if axis in PAPER_AXES else f"{axis}-{value}"
        for axis, value in values.items()
    )
    values.pop("strength", None)
    return Cell(GRID, parameters, name, values, identity_of(parameters | NO_SIGNAL))


def applies(spec: Mapping[str, Any], **values: Any) -> bool:
    """Say whether a test's `only` allows these values of the grid."""
    for axis, kept in spec.get("only", {}).items():
        if axis in GENERATORS:
            bare = [entry for entry in kept if isinstance(entry, str)]
            labels = {generator_label(axis, entry) for entry in swept_values(kept)}
            if axis in values and values[axis] not in labels and not is_among(values[axis], bare):
                return False
        elif axis in values and values[axis] not in map(as_number, kept):
            return False
    return True


def _variants(grid: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the generators and strengths that `combine` asks for."""
    axes = {
        axis: [generator_label(axis, entry) for entry in swept_values(grid[axis])]
        for axis in GENERATORS
    }
    axes["strength"] = grid["strength"]
    if grid["combine"] == "all":
        yield from crossed(axes)
        return
    first = {axis: values[0] for axis, values in axes.items()}
    for axis, values in axes.items():
        yield from (first | {axis: value} for value in values)


def _crossed(grid: Mapping[str, Any], signal: Mapping[tuple[int, int], float]) -> Iterator[Cell]:
    variants, groups = list(_variants(grid)), (grid.get("n2", [0]), grid.get("spread", [1]))
    for n, p, rho, s in itertools.product(*(grid[axis] for axis in PAPER_AXES)):
        for variant, n2, spread in itertools.product(variants, *groups):
            parameters = variant | {"n2": n2, "spread": spread if n2 else 1}
            parameters |= {"s": s, "b": signal[n, s]} if s else NO_SIGNAL
            yield grid_cell(n, p, rho, **parameters)


def grid_cells(
    config: Mapping[str, Any], grids: Iterable[Mapping[str, Any]], tests: Tests
) -> tuple[list[Cell], list[str]]:
    """Return the cells of some checked grids, sorted, and the columns that name them."""
    signal = {(entry["n"], entry["s"]): entry["b"] for entry in config["signal"]}
    distinct = {cell for grid in grids for cell in _crossed(grid, signal)}
    cells, count = list[Cell](), config["repetitions"]
    for cell in sorted(distinct, key=lambda cell: tuple(cell.parameters.values())):
        if kept := tuple(name for name, spec in tests.items() if applies(spec, **cell.parameters)):
            cells.append(replace(cell, tests=kept, repetitions=count, position=len(cells)))
    used = {axis for cell in cells for axis in stated(cell.parameters)}
    return cells, [axis for axis in (*PAPER_AXES, *FURTHER_AXES) if axis in used]
