"""The rows that a cone is fitted to: they are independent, and have no nuisance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, Moves
from conictest.cones.design import Block, Design
from conictest.errors import InputError
from conictest.inference.labels import Columns
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model, Nuisance
from conictest.inference.resampling.schemes import Flips, Scheme
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.inputs import (
    as_matrix,
    check_lengths,
    hypothesised_mean,
    row_index,
)
from conictest.inference.samples.weights import Weighting

NOTHING = Nuisance(intercept=False)


@dataclass(frozen=True, eq=False)
class Sample:
    """A design whose columns the null says are unrelated to its response, and its resamplings."""

    design: Design
    columns: Columns
    scheme: Scheme

    def __post_init__(self) -> None:
        if self.columns.gaps is not None:
            raise InputError(
                "Only the default test lets each column keep its own rows. A cone, or equal_var, "
                "needs the same rows in all. Leave it out, or drop the rows or columns with gaps."
            )

    def model(self) -> Model:
        """Return the regression of the columns on the response."""
        design = self.design
        return Model.of(design.data, design.response, NOTHING, self.scheme.units, self.columns)

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.design.n

    @property
    def tested(self) -> BoolArray:
        """The columns that are not all zero."""
        return self.design.nonzero

    def block(self, moves: Moves) -> Block:
        """Return some of the scheme's moves of the design."""
        return self.scheme.block(self.design, moves)

    def observed(self) -> Block:
        """Return the block that holds only the data as they are."""
        return self.block(self.scheme.identity())

    def split(self, moves: Moves, most: int) -> Iterator[Moves]:
        """Cut moves into runs of at most `most`, or fewer where the data are large."""
        return self.design.split(moves, most)


class OneSample:
    """The model of a mean, in the forms that the tests start from."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def fit(self) -> Fit:
        """Each column's mean and t."""
        return Fit(self.model)

    @cached_property
    def sample(self) -> Sample:
        """The rows, for a cone."""
        return Sample(Design(self.model.outcomes), self.model.columns, Flips(self.model.units))

    def checked(self) -> "OneSample":
        """Return the same, having warned of columns that a cone must ignore."""
        design = self.sample.design
        check_lengths("X", design.scale * design.nonzero, self.model.columns, "zero")
        return self


def read_mean(
    X: Any,
    popmean: Any = 0,
    least_rows: int = 2,
    clusters: Any = None,
    block_length: Any = None,
    nan_policy: str = "raise",
    weights: Any = None,
) -> OneSample:
    """Return the data for a test that the mean of the rows of X is popmean."""
    weighting = Weighting.of(weights, X)
    X = weighting.take("X", X)
    clusters = weighting.take("clusters", clusters)
    matrix, columns = as_matrix("X", X, nan_policy)
    if len(matrix) < least_rows:
        raise InputError(
            f"X must have at least {least_rows} rows, one per observation. "
            f"It has n = {len(matrix)}."
        )
    mean = hypothesised_mean(popmean, columns, matrix.shape[1])
    ones = np.ones(len(matrix))
    rows = Rows(len(matrix), row_index(X))
    units = read_units(matrix, ones, NOTHING, clusters, block_length, rows)
    model = Model.of(matrix, ones, NOTHING, units, columns, weighting.values)
    return OneSample(model.about(mean, mean))
