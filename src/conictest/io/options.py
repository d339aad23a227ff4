"""What a user can say about a file when it cannot be told from the file itself."""

from dataclasses import dataclass

import numpy as np

from conictest.arrays import FloatArray

FRENCH_MISSING = (-99.99, -999.0)


@dataclass(frozen=True)
class ReadOptions:
    """None means: work it out, and stop if that is ambiguous."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    table: str | None = None
    transpose: bool = False
    missing: tuple[float, ...] = FRENCH_MISSING
    columns: str | None = None
    exclude: str | None = None
    keep: str | None = None
    rows: str | None = None
    tags: tuple[str, ...] = ()  # Columns to read as labels, such as clusters or groups.
    only_labels: bool = False  # The file is a sample sheet, and need hold no number.

    def blank_missing(self, values: FloatArray) -> tuple[float, ...]:
        """Put NaN for each missing code, also in single precision. Return the codes found."""
        found, least = [], np.fmin.reduce(values, axis=None)
        for code in self.missing:
            for form in precisions(code):
                if form >= least and (hits := values == form).any():
                    values[hits] = np.nan
                    found.append(code)
        return tuple(dict.fromkeys(found))


def precisions(code: float) -> set[float]:
    """Return a number, and what it becomes when it is stored in single precision."""
    with np.errstate(over="ignore"):
        single = float(np.float32(code))
    return {code, single} if np.isfinite(single) else {code}
