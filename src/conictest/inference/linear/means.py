"""The quick refit of one mean or two groups: the sums of three powers in each group say all."""

from functools import cached_property

import numpy as np

from conictest.arrays import FloatArray
from conictest.inference.linear.fit import Part
from conictest.inference.resampling.residuals import Resamples
from conictest.solvers.buffers import borrow
from conictest.solvers.gram import padded
from conictest.solvers.refit import refit_means
from conictest.solvers.signed_sums import signed_sums


class Means:
    """A part whose estimator is a mean or a difference of two, and which has every outcome."""

    def __init__(self, part: Part, floors: FloatArray) -> None:
        estimators, (n, p) = part.estimators, part.errors.shape
        width = padded(p)
        self.groups, self.floors = estimators.groups, np.ones(width)
        self.floors[:p] = floors
        self.data, self.cubes = borrow(n, width), borrow(n, width)
        self.data[:, :p], self.data[:, p:] = part.errors, 0.0
        np.multiply(self.data, self.data, out=self.cubes)
        self.square_sums = tuple(self.cubes[rows].sum(axis=0)[None] for rows in self.groups)
        self.cubes *= self.data
        firsts = [rows.start for rows in self.groups]
        self.sizes = np.array([rows.stop - rows.start for rows in self.groups], float)
        self.factors = estimators.factors[0, firsts]
        self.factors[:, 1] = estimators.weights[firsts, 0]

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

    def _permuted_sums(self, block: Resamples) -> list[tuple[FloatArray, ...]]:
        """Return both groups' sums, and then their sums of squares."""
        chosen = np.zeros(block.sources.shape)
        np.put_along_axis(chosen, block.sources[:, self.groups[0]], 1.0, axis=1)
        sums: list[tuple[FloatArray, ...]] = []
        for matrix in (self.data, self._squares):
            first = chosen @ matrix
            sums.append((first, matrix.sum(axis=0) - first))
        return sums

    def __call__(self, block: Resamples, sets: FloatArray) -> None:
        (out,) = sets
        if block.are_flips:
            firsts, seconds = self._flipped_sums(self.data, block), self.square_sums
        else:
            firsts, seconds = self._permuted_sums(block)
        thirds = self._flipped_sums(self.cubes, block) if len(out) > 1 else firsts  # Or not read.
        refit_means(firsts, seconds, thirds, self.sizes, self.factors, self.floors, out)
