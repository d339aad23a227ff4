"""The cone of all combinations of given vectors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Cone, Setting
from conictest.cones.design import EPSILON, Block, Design, column_lengths
from conictest.cones.search import Optimum, Regression, Search
from conictest.cones.signs import OrthantFit, decompose, nonnegative_fit
from conictest.errors import InputError


class Span(Cone):
    """All combinations of one or more vectors of length p, such as contrasts or portfolios.

    Give one vector or a list of them. A vector may also map column names to weights, as a dict, a
    Series or a row of a DataFrame does; columns that it leaves out have weight zero.
    """

    _is_subspace = True

    def __init__(self, vectors: Any) -> None:
        if hasattr(vectors, "iterrows"):
            vectors = [row for _, row in vectors.iterrows()]
        elif hasattr(vectors, "items"):
            vectors = [vectors]
        self._columns = None
        try:
            if len(vectors) and all(hasattr(vector, "items") for vector in vectors):
                named: list[Mapping[Any, float]] = [dict(vector.items()) for vector in vectors]
                self._columns = list(dict.fromkeys(name for vector in named for name in vector))
                vectors = [[vector.get(name, 0.0) for name in self._columns] for vector in named]
            self._vectors = np.array(vectors, dtype=float, ndmin=2)
        except (TypeError, ValueError) as error:
            raise InputError(f"Span needs vectors of numbers, all of one length: {error}") from None
        if (
            self._vectors.ndim != 2
            or not np.isfinite(self._vectors).all()
            or not self._vectors.any()
        ):
            raise InputError("Span needs one or more vectors of finite numbers, not all zero.")

    def __repr__(self) -> str:
        return f"Span({len(self._vectors)} vector{'s' * (len(self._vectors) > 1)})"

    def _as_columns(self, p: int, setting: Setting) -> FloatArray:
        """Return the vectors as the columns of a matrix with p rows."""
        if self._columns is not None:
            vectors = np.zeros((p, len(self._vectors)))
            vectors[setting.positions(self._columns, p)] = self._vectors.T
        elif self._vectors.shape[1] == p:
            vectors = self._vectors.T
        elif self._vectors.shape[0] == p:  # Only as columns do they have the right length.
            vectors = self._vectors
        else:
            raise InputError(
                f"The vectors of the Span have length {self._vectors.shape[1]}, but the "
                f"data have p = {p}."
            )
        return vectors

    def _search(self, design: Design, setting: Setting) -> Search:
        return _SpanSearch(
            design, setting, _basis(self._as_columns(design.p, setting), design.scale)
        )


def _basis(vectors: FloatArray, scale: FloatArray) -> FloatArray:
    """Return independent columns with the same span, by Gaussian elimination.

    Pivoting on the data's scale leaves a huge variable in one combination only. In all of them, it
    would round away what tells them apart.
    """
    basis = []
    while vectors.any():
        i, j = np.unravel_index(np.argmax(np.abs(vectors) * scale[:, None]), vectors.shape)
        basis.append(vectors[:, j])
        shared = np.outer(vectors[:, j], vectors[i] / vectors[i, j])
        left = vectors - shared
        vectors = np.where(np.abs(left) > 1e-12 * np.abs(shared), left, 0.0)
    return np.column_stack(basis)


def _combine(data: FloatArray, basis: FloatArray) -> FloatArray:
    """Return data @ basis, with zeros where a column cancelled down to rounding."""
    combined = data @ basis
    rounding = 4 * EPSILON * (column_lengths(data) @ np.abs(basis))
    combined[:, column_lengths(combined) <= rounding] = 0
    return combined


class _SpanSearch(Search):
    """The Wald statistic of the combinations, with their weights kept to one sign if asked."""

    def __init__(self, design: Design, setting: Setting, basis: FloatArray) -> None:
        self.setting = setting
        self.basis = basis
        if setting.covariance == "full":
            self.combined = Design(_combine(design.data, basis), design.response)
            self.inner = self._inner(self.combined)
        if setting.sign:
            self.solver = _PolyhedralFit.solver

    def _inner(self, design: Design) -> Search:
        if self.setting.sign:
            return _PolyhedralFit(self.setting.sign * self.basis)
        return OrthantFit(design, design.nonzero, design.nonzero)

    def quick(self, block: Block) -> FloatArray:
        if self.setting.covariance == "full":
            return self.inner.quick(block.on(self.combined))
        return super().quick(block)

    def solve(self, block: Block) -> Optimum:
        if self.setting.covariance == "full":
            design = self.combined
            best = self.inner.solve(block.on(design))
        else:
            mean, spread = block.spreads(self.setting.covariance == "pooled")
            design = Design.from_root(mean @ self.basis, spread[:, None] * self.basis)
            best = self._inner(design).solve(design.observed())
        weights = self.basis @ best.weights
        rounding = 1e-12 * np.abs(best.weights * design.scale).max() / design.scale
        cancelled = np.abs(weights) <= np.abs(self.basis) @ np.where(best.weights, rounding, 0.0)
        weights[cancelled | (self.setting.sign * weights < 0)] = 0.0
        return Optimum(best.statistic, weights)


class _PolyhedralFit(Regression):
    """Least squares subject to constraints @ coefficients >= 0, solved through its dual."""

    solver = "non-negative least squares"

    def __init__(self, constraints: FloatArray) -> None:
        self.constraints = constraints[constraints.any(axis=1)]

    def fit(self, block: Block) -> FloatArray:
        design = block.design
        basis, values, right = decompose(design.unit[:, : design.p])
        if len(values) < design.p:
            raise InputError(
                "A one-sided test on a Span needs the combinations of the data to be linearly "
                f"independent, but its {design.p} vectors give rank {len(values)} on "
                f"n = {design.n} rows. Use fewer vectors, or a two-sided test."
            )
        unwhiten = right.T / values
        normals = ((self.constraints / design.scale) @ unwhiten).T
        normals /= column_lengths(normals)
        free = basis.T @ block.targets()[0]
        point = free + normals @ nonnegative_fit(normals, -free)
        if np.linalg.norm(point) <= 1e-10 * np.linalg.norm(free):
            return np.zeros(design.p)
        coefficients: FloatArray = unwhiten @ point
        return coefficients
