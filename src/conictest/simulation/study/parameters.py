"""A design's parameters, as cells."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from conictest.simulation.draws.cells import (
    LONGEST_NAME,
    Cell,
    file_name,
    identity_of,
    shown,
)
from conictest.simulation.values import crossed, one_form, swept_values, with_powers

Tests = Mapping[str, Mapping[str, Any]]  # The config's entries, by name.


def _design_cell(config: Mapping[str, Any], parameters: Mapping[str, Any]) -> Cell:
    parts = (f"{key}-{shown(parameters[key])}" for key in sorted(parameters))
    name = file_name(parts)[:LONGEST_NAME] or "cell"
    null = identity_of({**parameters, **config["under_null"]}) if config.get("under_null") else None
    by_name = dict(sorted(parameters.items()))
    seeded = one_form(with_powers(by_name, among=str))  # For a seed, the text "2E1" is 20.
    return Cell(config["design"], by_name, name, seeded, null)


def design_cells(
    config: Mapping[str, Any], sets: Iterable[Mapping[str, Any]], tests: Tests
) -> tuple[list[Cell], list[str]]:
    """Return the cells of some sets of parameters in order, and the columns that name them."""
    counts: dict[Cell, int] = {}
    axes: list[str] = []
    for one in sets:
        lists = {name: swept_values(values) for name, values in one.items()}
        (count,) = one_form(lists.pop("repetitions", [config["repetitions"]]))
        axes += [name for name in lists if name not in axes]
        for parameters in crossed(lists):
            cell = _design_cell(config, parameters)
            counts[cell] = max(count, counts.get(cell, 0))
    cells: list[Cell] = []
    for cell, count in counts.items():
        kept = tuple(
            name
            for name, spec in tests.items()
            if all(cell.has(axis, some) for axis, some in spec.get("only", {}).items())
        )
        if kept:
            cells.append(replace(cell, tests=kept, repetitions=count, position=len(cells)))
    return cells, axes
