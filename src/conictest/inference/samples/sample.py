"""A checked sample: its design, the names of its columns, and how it may be resampled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design, column_lengths
from conictest.errors import InputError
from conictest.inference.resampling.schemes import Flips, Scheme
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.inputs import (
    Columns,
    as_design,
    as_matrix,
    hypothesised_mean,
    row_index,
)


@dataclass(frozen=True, eq=False)
class Sample:
    """What every test starts from. The null says that the design's columns are zero on average."""

    design: Design
    columns: Columns
    scheme: Scheme
    origin: FloatArray | float = 0.0  # What was subtracted from the columns.
    # An orthonormal basis that the columns and the response are net of. A refit includes it.
    basis: FloatArray | None = None
    # For a table of scores: each unit's share in each estimate, and for rows of signs, the share of
    # the flipped errors that a refit of the covariates would take.
    shares: FloatArray | None = None
    refitted: Callable[[FloatArray], FloatArray] | None = None

    def inflation(self, block: Block) -> FloatArray:
        """Return a column of the factors by which that refit would raise each reflection's t^2."""
        if self.refitted is None:
            return np.ones((1, 1))
        taken = self.refitted(block.moved(np.ones(self.design.n)))
        return 1 / np.maximum(1 - taken, 1e-6)[:, None]

    @property
    def is_plain(self) -> bool:
        """Whether each unit is one row, and the response is the vector of ones."""
        alike = self.scheme.units.labels is None and self.shares is None
        return alike and bool((self.design.response == 1).all())

    def by_unit(self) -> "Sample":
        """Return a sample with one row for each unit: a cluster's total of response times data."""
        design, units = self.design, self.scheme.units
        if units.labels is None:
            return self
        totals = units.totals(design.data, design.target)
        totals[:, column_lengths(totals) <= 1e-13 * design.scale] = 0.0
        return Sample(Design(totals), self.columns, Flips(units.summed()))

    def estimates(self) -> FloatArray:
        """Return each column's least-squares coefficient on the response: for ones, its mean."""
        return self.design.target / self.design.response_length @ self.design.data

    def residuals(self) -> FloatArray:
        """Return what the estimates leave of the unit columns. An exact fit leaves zeros."""
        design = self.design
        unit, target = design.unit[:, : design.p], design.target[:, None]
        estimate = design.target @ unit
        left: FloatArray = (
            unit - (target if self.shares is None else self.shares / target) * estimate
        )
        left[:, column_lengths(left) <= 1e-14 * np.abs(estimate)] = 0.0
        return left


def read_sample(
    X: Any,
    popmean: Any = 0,
    least_rows: int = 2,
    clusters: Any = None,
    block_length: Any = None,
    nan_policy: str = "raise",
) -> Sample:
    """Return the sample for a test that the mean of the rows of X is popmean."""
    matrix, columns = as_matrix("X", X, nan_policy)
    if len(matrix) < least_rows:
        raise InputError(
            f"X must have at least {least_rows} rows, one per observation. "
            f"It has n = {len(matrix)}."
        )
    mean = hypothesised_mean(popmean, columns, matrix.shape[1])
    scheme = Flips(read_units(matrix, clusters, block_length, Rows(len(matrix), row_index(X))))
    design = as_design("X", matrix - mean if mean.any() else matrix, columns)
    return Sample(design, columns, scheme, mean)
