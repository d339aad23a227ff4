"""The paper's grid, as the cells of a design."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from conictest.options import as_number
from conictest.simulation.draws.cells import Cell, name_in
from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.draws.grid_cells import (
    FURTHER_AXES,
    NO_SIGNAL,
    PAPER_AXES,
    grid_cell,
    stated,
)
from conictest.simulation.draws.matrix import checked_choice
from conictest.simulation.study.parameters import Tests
from conictest.simulation.values import crossed, swept_values


def applies(spec: Mapping[str, Any], **values: Any) -> bool:
    """Say whether a test's `only` allows these values of the grid."""
    for axis, kept in spec.get("only", {}).items():
        if axis not in values:
            continue
        if axis in GENERATORS:
            bare = [entry for entry in kept if isinstance(entry, str)]
            listed = [checked_choice(axis, entry) for entry in swept_values(kept)]
            if values[axis] not in listed and name_in(values[axis]) not in bare:
                return False
        elif values[axis] not in map(as_number, kept):
            return False
    return True


def _variants(grid: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the generators and strengths that `combine` asks for."""
    axes = {
        axis: [checked_choice(axis, entry) for entry in swept_values(grid[axis])]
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
    variants = list(_variants(grid))
    groups = grid.get("n2", [0]), grid.get("spread", [1])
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
    cells: list[Cell] = []
    count = config["repetitions"]
    for cell in sorted(distinct, key=lambda cell: tuple(cell.columns.values())):
        if kept := tuple(name for name, spec in tests.items() if applies(spec, **cell.parameters)):
            cells.append(replace(cell, tests=kept, repetitions=count, position=len(cells)))
    used = {axis for cell in cells for axis in stated(cell.parameters)}
    return cells, [axis for axis in (*PAPER_AXES, *FURTHER_AXES) if axis in used]
