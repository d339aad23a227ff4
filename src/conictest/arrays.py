"""Names for the array types that appear in signatures."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray: TypeAlias = NDArray[np.float64]
RealArray: TypeAlias = NDArray[np.floating[Any]]  # single or double precision
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
ByteArray: TypeAlias = NDArray[np.uint8]
Moves: TypeAlias = NDArray[Any]  # A row for each resampling: a bit for each row, or their order.


class LazyFrame(Protocol):
    """A polars query. Other tables of pandas, polars and Arrow are ArrayLike."""

    def collect_schema(self) -> Any: ...


# What callers may pass.
Data: TypeAlias = ArrayLike | LazyFrame
Labelled: TypeAlias = Data | Mapping[Any, Any]  # A value for each row or column, or by its label.
Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None
