"""The files of the comparisons at equal size, and on the same data."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.paired import Compared, Difference
from conictest.simulation.running.power_comparison import LEVELS, PowerComparison, SizeAdjusted
from conictest.simulation.storage.files import csv_text, write_csv
from conictest.simulation.storage.measure_files import by_cell, read_by_cell, significant
from conictest.simulation.study.study import Study

FILES = ADJUSTED, DIFFERENCES, DISTRIBUTIONS = (
    "size_adjusted_power.csv",
    "paired_differences.csv",
    "pvalue_distribution.csv",
)


def write_power_comparison(folder: Path, study: Study, power: PowerComparison) -> None:
    """Write the three CSV files."""

    def write(name: str, header: list[str], table: dict[Any, Any]) -> None:
        rows = ([*key, *map(significant, values)] for key, values in table.items())
        write_csv(folder / name, *by_cell(study, ["test", *header], rows))

    write(ADJUSTED, ["size_adjusted_power", *SizeAdjusted._fields[1:]], power.adjusted)
    write(DIFFERENCES, [*Compared._fields[2:], *Difference._fields], power.differences)
    write(DISTRIBUTIONS, [f"at_most_{level}" for level in LEVELS], power.distributions)


def read_power_comparison(folder: Path, study: Study) -> PowerComparison:
    """Read what was written for this study. What is absent stays empty."""
    tests = {csv_text(name): name for name in study.tests}

    def read(name: str, parse: Callable[..., Any]) -> dict[Any, Any]:
        path = folder / name
        return dict(read_by_cell(path, study, parse)) if path.exists() else {}

    def adjusted(cell: Cell, test: str, *row: str) -> Any:
        power, se, critical = (float(text) if text else None for text in row[:3])
        return (cell, test), SizeAdjusted(power, se, critical, row[3])

    def difference(cell: Cell, test: str, other: str, *row: str) -> Any:
        measure, quantity = row[:-2] or ("rejection", "")  # Up to format 4, it has only those.
        key = Compared(cell, test, tests[other], measure, quantity.removeprefix("'") or None)
        return key, Difference(*(float(text or "nan") for text in row[-2:]))

    def shares(cell: Cell, test: str, *row: str) -> Any:
        return (cell, test), list(map(float, row))

    return PowerComparison(
        read(ADJUSTED, adjusted), read(DIFFERENCES, difference), read(DISTRIBUTIONS, shares)
    )
