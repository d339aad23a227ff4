"""Rejection rates, and the file that holds them."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from conictest.simulation.config.cells import Cell
from conictest.simulation.config.study import Study
from conictest.simulation.results.storage import Damaged, csv_text, write_csv


@dataclass(frozen=True)
class Rate:
    """How often a test rejected in one cell."""

    rejections: int
    repetitions: int

    @property
    def rate(self) -> float:
        """The share of rejections."""
        return self.rejections / self.repetitions

    @property
    def mcse(self) -> float:
        """Its Monte Carlo standard error."""
        return math.sqrt(self.rate * (1 - self.rate) / self.repetitions)


Rates = dict[tuple[Cell, str], Rate]


def axis_values(study: Study, cell: Cell) -> list[Any]:
    """Return the cell's value in each of the columns that identify it."""
    return [getattr(cell, axis) for axis in study.axes]


def write_rates(path: Path, study: Study, rates: Rates) -> None:
    """Write rejection_rates.csv, sorted by cell and then by test name."""
    rows = (
        [
            *axis_values(study, cell),
            test,
            r.rejections,
            r.repetitions,
            round(r.rate, 10),
            round(r.mcse, 10),
        ]
        for (cell, test), r in sorted(rates.items())
    )
    write_csv(path, [*study.axes, "test", "rejections", "repetitions", "rate", "mcse"], rows)


def read_rates(path: Path, study: Study) -> Rates:
    """Read what write_rates wrote for this study."""
    keys = ((cell, test) for cell in study.cells for test in study.tests_in(cell))
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = {
                tuple(row[column] for column in (*study.axes, "test")): Rate(
                    int(row["rejections"]), int(row["repetitions"])
                )
                for row in csv.DictReader(file)
            }
        return {
            (cell, test): rows[tuple(str(csv_text(v)) for v in (*axis_values(study, cell), test))]
            for cell, test in keys
        }
    except (KeyError, TypeError, ValueError) as error:
        raise Damaged(path, error) from None
