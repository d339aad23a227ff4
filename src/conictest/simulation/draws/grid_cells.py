"""One cell of the paper's grid."""

from collections.abc import Mapping
from typing import Any

from conictest.simulation.draws.cells import GRID, Cell, file_name, identity_of, label_of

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
    return {axis: label_of(parameters[axis]) for axis in (*PAPER_AXES, *departures)}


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
