"""(I - H_gg)^(-1/2) times some columns, for many units of one size at once.

The columns are by unit, row and column. H_gg is known only by its product with such columns.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray

FITS_ITSELF = 1e-6  # With its leverage this close to 1, a direction leaves no error to measure.
CONVERGED = 1e-13  # Of a unit column. What Lanczos' method then leaves is rounding.

Product = Callable[[FloatArray], FloatArray]


class Adjusted(NamedTuple):
    """Some columns times (I - H_gg)^(-1/2), and without the directions that fit themselves."""

    inflated: FloatArray
    measurable: FloatArray


def inverse_root(leverages: FloatArray) -> FloatArray:
    """Return (1 - h)^(-1/2), with the pseudo-inverse where a direction fits itself."""
    left = 1 - leverages
    return np.where(left > FITS_ITSELF, 1 / np.sqrt(np.maximum(left, FITS_ITSELF)), 0.0)


def _by_spectrum(blocks: FloatArray, columns: FloatArray) -> Adjusted:
    leverages, vectors = np.linalg.eigh(blocks)
    factors = inverse_root(leverages)[..., None]
    rotated = vectors.swapaxes(-1, -2) @ columns
    return Adjusted(vectors @ (factors * rotated), vectors @ ((factors > 0) * rotated))


def by_eigenvectors(times: Product, columns: FloatArray) -> Adjusted:
    """The way for small units, or many columns."""
    units, size, _ = columns.shape
    return _by_spectrum(times(np.broadcast_to(np.eye(size), (units, size, size))), columns)


def _dot(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("gij,gij->gj", left, right))


def _unit_length(columns: FloatArray, least: float) -> tuple[FloatArray, FloatArray]:
    lengths = np.sqrt(_dot(columns, columns))
    return columns / np.where(lengths > least, lengths, np.inf)[:, None], lengths


def by_lanczos(times: Product, columns: FloatArray) -> Adjusted:
    """The way for large units: the same within the span of v, H v, H H v and so on, for each v.

    That span grows until the answer is exact but for rounding, which takes about ten products.
    """
    units, size, count = columns.shape
    vector, scales = _unit_length(columns, 0.0)
    # H in that basis, by its lower triangle.
    basis = []
    projected = np.zeros((units, count, 1, 1))
    while True:
        basis.append(vector)
        vector = times(vector)
        projected[..., -1, -1] = _dot(vector, basis[-1])
        for earlier in basis[-2:] + basis:  # The second round removes the first's rounding error.
            vector -= earlier * _dot(vector, earlier)[:, None]
        vector, lengths = _unit_length(vector, CONVERGED)
        found = _by_spectrum(projected, np.eye(len(basis), 1))
        if len(basis) == size or (lengths * np.abs(found.inflated[..., -1, 0])).max() <= CONVERGED:
            break
        projected = np.pad(projected, [(0, 0), (0, 0), (0, 1), (0, 1)])
        projected[..., -1, -2] = lengths
    stacked = np.stack(basis) * scales[:, None]
    return Adjusted(*(np.einsum("kgij,gjk->gij", stacked, part[..., 0]) for part in found))
