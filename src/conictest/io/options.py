"""What a user can say about a file when it cannot be told from the file itself."""

from dataclasses import dataclass, field

import numpy as np

from conictest.arrays import FloatArray
from conictest.options import as_number

FRENCH_MISSING = (-99.99, -999.0)


def precisions(code: float) -> set[float]:
    """Return a number, and what it becomes when it is stored in single precision."""
    with np.errstate(over="ignore"):
        single = float(np.float32(code))
    return {code, single} if np.isfinite(single) else {code}


@dataclass(frozen=True)
class Missing:
    """The numbers and the words, in lower case, that stand for a missing value."""

    codes: tuple[float, ...] = FRENCH_MISSING
    words: frozenset[str] = frozenset()
    are_users_codes: bool = False

    @classmethod
    def of(cls, listed: str | None) -> "Missing":
        """Return what --missing says. Its numbers, or "none", replace the usual codes."""
        items = [item.strip() for item in listed.split(",")] if listed else []
        numbers = [item for item in items if not isinstance(as_number(item), str)]
        words = frozenset(item.lower() for item in items if item not in (*numbers, "none"))
        if numbers or "none" in items:
            return cls(tuple(map(float, numbers)), words, are_users_codes=True)
        return cls(words=words)

    def blank(self, values: FloatArray) -> tuple[float, ...]:
        """Put NaN for each code, also in single precision. Return the codes that were found."""
        found = []
        least = np.fmin.reduce(values, axis=None, initial=np.inf)
        for code in self.codes:
            for form in precisions(code):
                if form >= least and (hits := values == form).any():
                    values[hits] = np.nan
                    found.append(code)
        return tuple(dict.fromkeys(found))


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
    missing: Missing = field(default_factory=Missing)
    level_words: frozenset[str] = frozenset()  # Labels such as "na" that the user named as levels.
    columns: str | tuple[str, ...] | None = None  # A formula's tuple may leave only the tags.
    exclude: str | None = None
    keep: str | None = None
    rows: str | None = None
    tags: tuple[str, ...] = ()  # Columns to read as labels, such as clusters or groups.
    is_matched: bool = False  # Its rows are matched with another file's, perhaps by date.
    only_labels: bool = False  # The file is a sample sheet, and need hold no number.
