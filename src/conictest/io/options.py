"""What a user can say about a file when it cannot be told from the file itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.options import as_number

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
    missing_words: frozenset[str] = frozenset()  # In lower case.
    columns: str | tuple[str, ...] | None = None  # A formula's tuple may leave only the tags.
    exclude: str | None = None
    keep: str | None = None
    rows: str | None = None
    tags: tuple[str, ...] = ()  # Columns to read as labels, such as clusters or groups.
    is_matched: bool = False  # Its rows are matched with another file's, perhaps by date.
    only_labels: bool = False  # The file is a sample sheet, and need hold no number.

    def blank_missing(self, values: FloatArray) -> tuple[float, ...]:
        """Put NaN for each missing code, also in single precision. Return the codes found."""
        found, least = [], np.fmin.reduce(values, axis=None, initial=np.inf)
        for code in self.missing:
            for form in precisions(code):
                if form >= least and (hits := values == form).any():
                    values[hits] = np.nan
                    found.append(code)
        return tuple(dict.fromkeys(found))


def missing_options(listed: str | None) -> dict[str, Any]:
    """Return the options that --missing sets. Its numbers, or "none", replace the usual codes."""
    items = [item.strip() for item in listed.split(",")] if listed else []
    numbers = [item for item in items if not isinstance(as_number(item), str)]
    words = frozenset(item.lower() for item in items if item not in (*numbers, "none"))
    codes = {"missing": tuple(map(float, numbers))} if numbers or "none" in items else {}
    return codes | {"missing_words": words}


def precisions(code: float) -> set[float]:
    """Return a number, and what it becomes when it is stored in single precision."""
    with np.errstate(over="ignore"):
        single = float(np.float32(code))
    return {code, single} if np.isfinite(single) else {code}
