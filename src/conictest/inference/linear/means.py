"""The quick refit of one mean or two groups: the sums of three powers in each group say all."""

from functools import cached_property

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import padded_columns
from conictest.inference.linear.estimators import refit_factors
from conictest.inference.linear.fit import Part
from conictest.inference.resampling.residuals import Resamples
from conictest.inference.resampling.schemes import pieces
from conictest.solvers.buffers import borrow
from conictest.solvers.gram import PAD, padded
from conictest.solvers.refit import refit_means
from conictest.solvers.signed_sums import signed_sums


class Means:
    """A part whose estimator is a mean or a difference of two, and which has every outcome."""

    def __init__(self, part: Part, floors: FloatArray) -> None:
        estimators = part.estimators
        p = part.errors.shape[1]
        self.groups = estimators.groups
        self.floors = np.ones(padded(p))
        self.floors[:p] = floors

        # Padding puts each row on a cache line, but would multiply a narrow table's memory.
        self.data = np.ascontiguousarray(part.errors)
        if p >= PAD:
            self.data = padded_columns(part.errors, np.ones(p))
        self.cubes = np.multiply(self.data, self.data, out=borrow(*self.data.shape))
        self.square_sums = tuple(
            self._padded(self.cubes[rows].sum(axis=0)[None]) for rows in self.groups
        )
        self.cubes *= self.data
        firsts = [rows.start for rows in self.groups]
        self.sizes = np.array([rows.stop - rows.start for rows in self.groups], float)
        self.factors = refit_factors([estimators])[0, firsts]
        self.factors[:, 1] = estimators.weights[firsts, 0]

    def _padded(self, sums: FloatArray) -> FloatArray:
        """Return sums with the row length that the kernel needs."""
        if sums.shape[1] == len(self.floors):
            return sums
        whole = np.zeros((len(sums), len(self.floors)))
        whole[:, : sums.shape[1]] = sums
        return whole

    def _flipped_sums(self, matrix: FloatArray, block: Resamples) -> tuple[FloatArray, ...]:
        """Return each group's sums of signed rows. The signs come in whole bytes."""
        sums = []
        for rows in self.groups:
            first_byte, skipped = divmod(rows.start, 8)
            counted = np.ones(skipped + rows.stop - rows.start)
            counted[:skipped] = 0.0
            flips = np.ascontiguousarray(block.moves[:, first_byte : -(-rows.stop // 8)])
            sums.append(signed_sums(matrix[8 * first_byte : rows.stop], counted, flips))
        return tuple(sums)

    @cached_property
    def _squares(self) -> FloatArray:
        return self.data * self.data

    @cached_property
    def _totals(self) -> tuple[FloatArray, FloatArray]:
        return self.data.sum(axis=0), self._squares.sum(axis=0)

    def _permuted_sums(self, block: Resamples) -> list[tuple[FloatArray, ...]]:
        """Return both groups' sums, and then their sums of squares."""
        first_sums = []
        first_squares = []
        for some in pieces(block.size, 8 * len(self.data), multiple=1):
            chosen = np.zeros((len(some), len(self.data)))
            sources = block.sources[some.start : some.stop, self.groups[0]]
            np.put_along_axis(chosen, sources, 1.0, axis=1)
            first_sums.append(chosen @ self.data)
            first_squares.append(chosen @ self._squares)
        sums: list[tuple[FloatArray, ...]] = []
        for parts, total in zip((first_sums, first_squares), self._totals, strict=True):
            first = np.vstack(parts)
            sums.append((self._padded(first), self._padded(total - first)))
        return sums

    def __call__(self, block: Resamples, sets: FloatArray) -> None:
        (out,) = sets
        if block.are_flips:
            firsts = self._flipped_sums(self.data, block)
            seconds = self.square_sums
        else:
            firsts, seconds = self._permuted_sums(block)
        thirds = self._flipped_sums(self.cubes, block) if len(out) > 1 else firsts  # Or not read.
        refit_means(firsts, seconds, thirds, self.sizes, self.factors, self.floors, out)
