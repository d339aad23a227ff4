"""The rows that a cone is fitted to: they are independent, and have no nuisance."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, Moves
from conictest.cones.design import Block, Design
from conictest.errors import InputError
from conictest.inference.labels import Columns
from conictest.inference.linear.model import Model, Nuisance
from conictest.inference.resampling.schemes import Flips, Scheme
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.inputs import as_design, as_matrix, hypothesised_mean, row_index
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

    @classmethod
    def of_mean(cls, model: Model) -> "Sample":
        """Return the rows of a model that has only a mean."""
        return cls(as_design("X", model.outcomes, model.columns), model.columns, Flips(model.units))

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


def read_mean(
    X: Any,
    popmean: Any = 0,
    least_rows: int = 2,
    clusters: Any = None,
    block_length: Any = None,
    nan_policy: str = "raise",
    weights: Any = None,
) -> Model:
    """Return the model for a test that the mean of the rows of X is popmean."""
    weighting = Weighting.of(weights, X)
    X, clusters = weighting.take("X", X), weighting.take("clusters", clusters)
    matrix, columns = as_matrix("X", X, nan_policy)
    if len(matrix) < least_rows:
        raise InputError(
            f"X must have at least {least_rows} rows, one per observation. "
            f"It has n = {len(matrix)}."
        )
    mean = hypothesised_mean(popmean, columns, matrix.shape[1])
    units = read_units(matrix, clusters, block_length, Rows(len(matrix), row_index(X)))
    outcomes, ones = matrix - mean if mean.any() else matrix, np.ones(len(matrix))
    return Model.of(outcomes, ones, NOTHING, units, columns, mean, weighting.values)
