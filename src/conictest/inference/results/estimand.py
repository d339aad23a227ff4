"""What a result's estimates are estimates of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from conictest.arrays import FloatArray


class Contrast(NamedTuple):
    """One of the estimates that every outcome has."""

    heading: str  # Of its column in a table, such as "low vs placebo".
    meaning: str  # Such as "low minus placebo, in arm".
    condition: str = ""  # Where a main effect holds, such as "age = 0".
    term: str = ""  # The name of its term.
    levels: tuple[str, str] | None = None  # The two that its heading compares, if it is just that.
    is_difference: bool = False  # Whether its meaning says what is subtracted from what.

    @classmethod
    def between(cls, first: object, second: object, category: object = "") -> "Contrast":
        """Return the difference of two groups."""
        meaning = f"{first} minus {second}"
        return cls(
            f"{first} vs {second}",
            f"{meaning}, in {category}" if category else meaning,
            term=str(category),
            levels=(str(first), str(second)),
            is_difference=True,
        )

    def __str__(self) -> str:
        return f"{self.meaning}, at {self.condition}" if self.condition else self.meaning


class Axis(NamedTuple):
    """An ordered category whose levels the contrasts are."""

    name: str
    levels: Sequence[str]  # The tested ones and the references, in their order.
    tested: Sequence[str]  # Each contrast's level.


@dataclass(frozen=True)
class Estimand:
    """A test that says nothing here estimates one number for each column of its data."""

    contrasts: Sequence[Contrast] = ()
    weighting: str = ""  # Such as "weighted by w".
    means: FloatArray | None = None  # Each outcome's, in the rows of the baseline.
    spreads: FloatArray | None = None  # Its standard deviation there.
    baseline: str = ""  # Such as "arm = placebo". Without one, the means are of all rows.
    baseline_level: str = ""  # Such as "placebo", if the baseline is one level of one category.
    references: Sequence[str] = ()  # Those that no label shows, such as "year = 2002".
    axis: Axis | None = None
    right_side: str = ""  # That of the caller's formula.
    titles: Mapping[str, str] = field(default_factory=dict)  # A file's labels of its variables.
