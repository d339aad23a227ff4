"""Rejection rates, and their file."""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from conictest.simulation.config.cells import Cell
from conictest.simulation.config.study import Study
from conictest.simulation.results.batch_files import FAILED
from conictest.simulation.results.storage import Damaged, csv_text, write_csv


@dataclass(frozen=True)
class Rate:
    """A count of rejections, among the replications that gave a p-value."""

    rejections: int
    repetitions: int
    failed: int = 0

    @classmethod
    def of(cls, decisions: Any) -> "Rate":
        """Count one test's row of a batch."""
        kinds = decisions == 1, decisions >= 0, decisions == FAILED
        return cls(*(int(kind.sum()) for kind in kinds))

    @property
    def rate(self) -> float:
        """The share of rejections."""
        return self.rejections / self.repetitions if self.repetitions else math.nan

    @property
    def mcse(self) -> float:
        """Its Monte Carlo standard error."""
        return math.sqrt(self.rate * (1 - self.rate) / max(self.repetitions, 1))


Rates = dict[tuple[Any, str], Rate]  # By cell and test.


def axis_values(study: Study, cell: Cell) -> list[Any]:
    """Return the cell's value in each of the columns that identify it."""
    return [cell.column(axis) for axis in study.axes]


def as_written(study: Study, cell: Cell, *more: str) -> tuple[str, ...]:
    """Return a cell's columns, and any further text, as a CSV file holds them."""
    return tuple(str(csv_text(value)) for value in (*axis_values(study, cell), *more))


def rate_header(study: Study) -> list[str]:
    """Return the columns of rejection_rates.csv."""
    failed = ["failed"] if study.records_failures else []
    return [*study.axes, "test", "rejections", "repetitions", "rate", "mcse", *failed]


def rate_rows(study: Study, rates: Rates) -> Iterator[list[Any]]:
    """Yield its rows, sorted by cell and then by test name."""
    for (cell, test), one in sorted(rates.items()):
        counts = [one.rejections, one.repetitions, round(one.rate, 10), round(one.mcse, 10)]
        failed = [one.failed] if study.records_failures else []
        yield [*axis_values(study, cell), test, *counts, *failed]


def write_rates(path: Path, study: Study, rates: Rates) -> None:
    """Write rejection_rates.csv."""
    write_csv(path, rate_header(study), rate_rows(study, rates))


def read_rates(path: Path, study: Study) -> Rates:
    """Read what write_rates wrote for this study."""
    keys = ((cell, test) for cell in study.cells for test in cell.tests)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = {
                tuple(row[csv_text(column)] for column in (*study.axes, "test")): Rate(
                    int(row["rejections"]), int(row["repetitions"]), int(row.get("failed", 0))
                )
                for row in csv.DictReader(file)
            }
        return {(cell, test): rows[as_written(study, cell, test)] for cell, test in keys}
    except (KeyError, TypeError, ValueError) as error:
        raise Damaged(path, error) from None
