"""The order of a sample's rows in time, and the blocks that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, IntArray


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows are in time order as they stand, unless they have dates."""

    times: IntArray | None = None  # The rank of each row's date.
    first: int = 0  # If two groups are a series each, the number of rows in the first.

    @property
    def order(self) -> Any:
        """An index that puts the rows in order. Those of one date stay as they are."""
        if self.times is None:
            return slice(None)
        in_second = np.arange(len(self.times)) >= self.first
        return np.lexsort((self.times, in_second))

    @property
    def is_certain(self) -> bool:
        """Whether dates settle the order, which they do if none comes twice in a series."""
        if self.times is None:
            return False
        series = np.split(self.times, [self.first])
        return all(len(np.unique(times)) == len(times) for times in series)

    def blocks(self, n: int, length: int) -> IntArray:
        """Return each row's block, counted in time order. No block straddles two groups."""
        places = np.empty(n, np.int64)
        places[self.order] = np.arange(n)
        places[self.first :] += -self.first % length
        return places // length

    def among(self, rows: BoolArray) -> "Timeline":
        """Return the timeline of some rows."""
        times = None if self.times is None else self.times[rows]
        return Timeline(times, int(rows[: self.first].sum()))


AS_GIVEN = Timeline()
