"""Data in the form that every statistic is computed from.

T is the best ratio of fit to residual when a response h is regressed on a direction X @ lambda
(Koning 2019, Proposition 3). For a test of the mean, h is the vector of ones. Flipping the signs of
rows of X is the same as flipping those of h, so all reflections share the columns.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from conictest.arrays import ByteArray, FloatArray, RealArray
from conictest.solvers.gram import aligned_empty, gram_matrix, in_single_precision, padded
from conictest.solvers.signed_sums import signed_sums

EPSILON = float(np.finfo(float).eps)
BLOCK_ELEMENTS = 4_000_000  # Bounds the memory that a block of reflections takes.

# glibc hands large arrays back to the system when they are freed, and faulting the pages in again
# took a quarter of a test's time. Freeing one larger array, never touched, raises that threshold.
np.empty(30 << 20, np.uint8)


def column_lengths(matrix: FloatArray) -> FloatArray:
    """Return each column's Euclidean norm, even where its squares overflow or underflow."""
    with np.errstate(over="ignore", under="ignore"):
        lengths: FloatArray = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
        extreme = ~((lengths > 1e-130) & (lengths < 1e130))
        if extreme.any():
            lengths[extreme] = np.hypot.reduce(matrix[:, extreme], axis=0, initial=0.0)
    return lengths


def length(vector: FloatArray) -> float:
    """Return a vector's Euclidean norm, at any scale."""
    return float(column_lengths(vector[:, None])[0])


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
        self.unit: FloatArray = aligned_empty(self.n, padded(self.p), np.float64)
        self.unit[:, self.p :] = 0.0
        np.divide(data, self.scale, out=self.unit[:, : self.p])

    @classmethod
    def from_root(cls, mean: FloatArray, root: FloatArray) -> "Design":
        """Return a design whose estimate is `mean` and whose covariance is root' root."""
        response = np.zeros(len(root) + 1)
        response[-1] = 1.0
        return cls(np.vstack([root, mean]), response)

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

    def split(self, flips: ByteArray, most: int) -> Iterator[ByteArray]:
        """Cut reflections into runs of at most `most`, or fewer where the data are large."""
        size = min(most, max(8, BLOCK_ELEMENTS // max(self.unit.shape)))
        return (flips[start : start + size] for start in range(0, len(flips), size))


class Block:
    """Some reflections of a design, with c = Z'y for each reflected response y."""

    def __init__(self, design: Design, flips: ByteArray) -> None:
        self.design, self.flips = design, flips
        self.c = signed_sums(design.unit, design.target, flips)

    def __len__(self) -> int:
        return len(self.flips)

    def one(self, row: int) -> "Block":
        """Return the block that holds only one of these reflections."""
        return Block(self.design, self.flips[row : row + 1])

    def targets(self) -> FloatArray:
        """Return the reflected unit responses, one to a row."""
        bits = np.unpackbits(self.flips, axis=1, count=self.design.n, bitorder="little")
        return np.where(bits, -self.design.target, self.design.target)

    def moments(self) -> tuple[FloatArray, FloatArray]:
        """Return m and a matrix E with S = E'E, for the first reflection, to full precision."""
        design = self.design
        weights = self.targets()[0]
        response = np.copysign(design.response, weights)
        weights = weights / design.response_length
        mean = weights @ design.data
        residuals = design.data - np.outer(response, mean)
        # A second pass removes the rounding error of a mean that dwarfs the spread.
        correction = weights @ residuals
        residuals -= np.outer(response, correction)
        residuals[:, column_lengths(residuals) <= EPSILON * design.scale] = 0.0
        residuals /= design.response_length
        return mean + correction, residuals

    def spreads(self, pooled: bool) -> tuple[FloatArray, FloatArray]:
        """Return m and the root of the diagonal or pooled S, for the first reflection."""
        mean, residuals = self.moments()
        spread = column_lengths(residuals)
        if pooled:
            spread[:] = length(spread) / np.sqrt(max(self.design.nonzero_count, 1))
        return mean, spread
