"""Data in the form that every statistic is computed from.

T is the best ratio of fit to residual when a response h is regressed on a direction X @ lambda
(Koning 2019, Proposition 3). For a test of the mean, h is the vector of ones. Flipping the signs of
rows of X is the same as flipping those of h, so all reflections share the columns.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from conictest.arrays import FloatArray, IntArray, Moves, RealArray
from conictest.solvers.buffers import borrow
from conictest.solvers.gram import gram_matrix, in_single_precision, padded
from conictest.solvers.signed_sums import signed_sums

EPSILON = float(np.finfo(float).eps)
BLOCK_ELEMENTS = 4_000_000  # Bounds the memory that a block of reflections takes.


def column_lengths(matrix: FloatArray) -> FloatArray:
    """Return each column's Euclidean norm, even where its squares overflow or underflow."""
    lengths: FloatArray = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))  # It gives no warning.
    extreme = ~((lengths > 1e-130) & (lengths < 1e130))
    if np.count_nonzero(extreme):
        with np.errstate(over="ignore", under="ignore"):
            lengths[extreme] = np.hypot.reduce(matrix[:, extreme], axis=0, initial=0.0)
    return lengths


def length(vector: FloatArray) -> float:
    """Return a vector's Euclidean norm, at any scale."""
    return float(column_lengths(vector[:, None])[0])


def padded_columns(matrix: FloatArray, scale: FloatArray) -> FloatArray:
    """Return the columns over their scales, with the zeros after them that the kernels need."""
    n, p = matrix.shape
    scaled: FloatArray = borrow(n, padded(p))
    scaled[:, p:] = 0.0
    np.divide(matrix, scale, out=scaled[:, :p])
    return scaled


class Design:
    """An n by p matrix and the response that it should not be able to fit under the null."""

    def __init__(self, data: FloatArray, response: FloatArray | None = None) -> None:
        self.data = data
        self.n, self.p = data.shape
        self.response = np.ones(self.n) if response is None else response
        self.response_length = length(self.response)
        self.target = self.response / self.response_length
        lengths = column_lengths(data)
        self.nonzero = lengths > 0
        self.nonzero_count = int(self.nonzero.sum())
        self.scale = np.where(self.nonzero, lengths, 1.0)
        self.unit = padded_columns(data, self.scale)

    @classmethod
    def from_root(cls, mean: FloatArray, root: FloatArray) -> "Design":
        """Return a design whose estimate is `mean` and whose covariance is root' root."""
        response = np.zeros(len(root) + 1)
        response[-1] = 1.0
        return cls(np.vstack([root, mean]), response)

    @property
    def exact_fit(self) -> str:
        """What to call a column that is a multiple of the response."""
        return "constant and not zero" if (self.response == 1).all() else "fitted without any error"

    @cached_property
    def gram(self) -> FloatArray:
        """Z'Z of the unit columns, as the kernels take it."""
        return gram_matrix(self.unit)

    @cached_property
    def single(self) -> RealArray:
        """Z'Z in single precision."""
        return in_single_precision(self.gram)

    @cached_property
    def without_zeros(self) -> "Design":
        """The design of the columns that are not all zero."""
        return Design(self.data[:, self.nonzero], self.response)

    def observed(self) -> "Block":
        """Return the block that holds only the data as they are."""
        return Block(self, np.zeros((1, -(-self.n // 8)), np.uint8))

    def split(self, moves: Moves, most: int) -> Iterator[Moves]:
        """Cut reflections into runs of at most `most`, or fewer where the data are large."""
        size = min(most, max(8, BLOCK_ELEMENTS // max(self.unit.shape)))
        return (moves[start : start + size] for start in range(0, len(moves), size))


class Block:
    """Some reflections of a design, with c = Z'y for each reflected response y.

    Bit i of a row of `moves` says that row i is negated. Another way to resample overrides `moved`
    and `products`, and every cone then works with it.
    """

    def __init__(self, design: Design, moves: Moves) -> None:
        self.design = design
        self.moves = moves
        self._c: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.moves)

    def moved(self, vector: FloatArray) -> FloatArray:
        """Return a vector of n numbers as each reflection leaves it, one to a row."""
        bits = np.unpackbits(self.moves, axis=1, count=len(vector), bitorder="little")
        return np.where(bits, -vector, vector)

    def products(self, vector: FloatArray, unit: FloatArray) -> FloatArray:
        """Return moved(vector) @ unit, for padded columns."""
        return signed_sums(unit, vector, self.moves)

    @property
    def c(self) -> FloatArray:
        """Z'y, with a row for each reflection."""
        if self._c is None:  # Before Python 3.12, cached_property would make threads take turns.
            self._c = self.products(self.design.target, self.design.unit)
        return self._c

    def on(self, design: Design) -> "Block":
        """Return the same reflections of other columns."""
        return self if design is self.design else type(self)(design, self.moves)

    def one(self, row: int) -> "Block":
        """Return the block that holds only one of these reflections."""
        return type(self)(self.design, self.moves[row : row + 1])

    def targets(self) -> FloatArray:
        """Return the reflected unit responses, one to a row."""
        return self.moved(self.design.target)

    def moments(self, columns: IntArray | None = None) -> tuple[FloatArray, FloatArray]:
        """Return m and a matrix E with S = E'E, for the first reflection, to full precision."""
        design = self.design
        data = design.data if columns is None else design.data.take(columns, axis=1)
        scale = design.scale if columns is None else design.scale[columns]
        response = self.moved(design.response)[0][:, None]
        weights = self.targets()[0] / design.response_length
        mean = weights @ data
        residuals = borrow(*data.shape)
        fitted = borrow(*data.shape)
        np.subtract(data, np.multiply(response, mean, out=fitted), out=residuals)
        # A second pass removes the rounding error of a mean that dwarfs the spread.
        correction = weights @ residuals
        residuals -= np.multiply(response, correction, out=fitted)
        residuals[:, column_lengths(residuals) <= EPSILON * scale] = 0.0
        residuals /= design.response_length
        return mean + correction, residuals

    def spreads(self, pooled: bool) -> tuple[FloatArray, FloatArray]:
        """Return m and the root of the diagonal or pooled S, for the first reflection."""
        mean, residuals = self.moments()
        spread = column_lengths(residuals)
        if pooled:
            spread[:] = length(spread) / np.sqrt(max(self.design.nonzero_count, 1))
        return mean, spread
