"""Cones that restrict each weight to be free, non-negative, non-positive or zero."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.base import Cone, Setting
from conictest.cones.design import EPSILON, Block, Design
from conictest.cones.search import Projection, Regression, Search, conic_from_fit
from conictest.errors import InputError

# Whether a weight may be positive, and whether it may be negative.
_ALLOWED: dict[Any, tuple[bool, bool]] = {
    "+": (True, False), 1: (True, False), "-": (False, True), -1: (False, True),
    "0": (False, False), 0: (False, False), "free": (True, True), None: (True, True),
}  # fmt: skip


def decompose(columns: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the thin SVD of columns of similar length, without the dependent directions."""
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    rank = int((values > 8 * EPSILON * np.sqrt(max(columns.shape)) * values.max(initial=0)).sum())
    return left[:, :rank], values[:rank], right[:rank]


def nonnegative_fit(columns: FloatArray, target: FloatArray) -> FloatArray:
    """Return the non-negative least-squares coefficients."""
    if not columns.size:
        return np.zeros(columns.shape[1])
    steps = 100 * columns.shape[1]
    coefficients: FloatArray = scipy.optimize.nnls(columns, target, maxiter=steps)[0]
    return coefficients


def orthant_search(design: Design, setting: Setting, up: BoolArray, down: BoolArray) -> Search:
    """Return the search over weights that may be positive where `up` and negative where `down`."""
    up = up & design.nonzero & (setting.sign >= 0)
    down = down & design.nonzero & (setting.sign <= 0)
    if setting.covariance == "full":
        return OrthantFit(design, up, down)
    return _Clip(setting.covariance == "pooled", up, down)


class OrthantFit(Regression):
    """Least squares with the sign of some coefficients fixed."""

    def __init__(self, design: Design, up: BoolArray, down: BoolArray) -> None:
        self.free = np.flatnonzero(up & down)
        self.signed = np.flatnonzero(up ^ down)
        self.signs = np.where(up, 1.0, -1.0)[self.signed]
        self.design = design
        self.parts = decompose(design.unit[:, self.free])
        self.rank = len(self.parts[1])
        if len(self.signed):
            self.solver = "non-negative least squares"
        if self.rank >= design.n:
            raise InputError(
                f"The statistic does not exist: with n = {design.n} rows and p = {len(self.free)} "
                "free weights, the covariance matrix is singular on the cone (Condition 1 of the "
                f"paper). Use a sparse cone, Sparse(k) with k < {design.n}, or "
                'covariance="diagonal".'
            )

    def quick(self, block: Block) -> FloatArray:
        if len(self.signed):
            return super().quick(block)
        return conic_from_fit(((block.targets() @ self.parts[0]) ** 2).sum(axis=1))

    def fit(self, block: Block) -> FloatArray:
        unit = block.design.unit
        target = block.targets()[0]
        basis, values, right = (
            self.parts if block.design is self.design else decompose(unit[:, self.free])
        )
        signed = unit[:, self.signed] * self.signs
        apart = signed - basis @ (basis.T @ signed)
        apart[:, np.linalg.norm(apart, axis=0) < 1e-13] = 0.0
        amounts = nonnegative_fit(apart, target - basis @ (basis.T @ target))
        coefficients = np.zeros(block.design.p)
        coefficients[self.signed] = amounts * self.signs
        coefficients[self.free] = right.T @ (basis.T @ (target - signed @ amounts) / values)
        return coefficients


class _Clip(Projection):
    def __init__(self, pooled: bool, up: BoolArray, down: BoolArray) -> None:
        super().__init__(pooled)
        self.up = up
        self.down = down

    def project(self, ratios: FloatArray) -> FloatArray:
        return np.where(np.where(ratios > 0, self.up, self.down), ratios, 0.0)


class Full(Cone):
    """All directions. T is the Wald statistic, sqrt(m' inv(S) m)."""

    _is_subspace = True

    def __repr__(self) -> str:
        return "Full()"

    def _search(self, design: Design, setting: Setting) -> Search:
        return orthant_search(design, setting, design.nonzero, design.nonzero)


class Coordinates(Cone):
    """The directions that use only the given columns, by name or by position from 0."""

    _is_subspace = True

    def __init__(self, columns: Hashable | Iterable[Hashable]) -> None:
        several = isinstance(columns, Iterable) and not isinstance(columns, str)
        listed: list[Any] = list(columns) if several else [columns]  # type: ignore[arg-type]
        self._columns = [c.item() if isinstance(c, np.generic) else c for c in listed]
        if not self._columns:
            raise InputError("Coordinates needs at least one column.")

    def __repr__(self) -> str:
        return f"Coordinates({self._columns!r})"

    def _search(self, design: Design, setting: Setting) -> Search:
        chosen = np.zeros(design.p, bool)
        chosen[setting.positions(self._columns, design.p)] = True
        return orthant_search(design, setting, chosen, chosen)


class Signs(Cone):
    """The directions whose weights have given signs: "+", "-", "0" or "free".

    Give one sign per column, or a mapping from columns to signs, in which case the others are "0".
    1, -1, 0 and None mean the same four things. Every sign cone of the paper is a Union of these.
    """

    def __init__(self, signs: Sequence[str | int | None] | Mapping[Any, str | int | None]) -> None:
        if not isinstance(signs, Iterable):
            raise InputError(f"Signs needs one sign per column, or a mapping. Got {signs!r}.")
        self._signs = dict(signs.items()) if hasattr(signs, "items") else list(signs)
        self._values = list(self._signs.values() if isinstance(self._signs, dict) else self._signs)
        for sign in self._values:
            if not isinstance(sign, Hashable) or sign not in _ALLOWED:
                raise InputError(f'A sign must be "+", "-", "0" or "free". Got {sign!r}.')

    def __repr__(self) -> str:
        return f"Signs({self._signs!r})"

    def _search(self, design: Design, setting: Setting) -> Search:
        if isinstance(self._signs, dict):
            positions = setting.positions(self._signs, design.p)
        elif len(self._signs) == design.p:
            positions = list(range(design.p))
        else:
            raise InputError(
                f"Signs has {len(self._signs)} signs, but the data have p = {design.p}."
            )
        allowed = np.zeros((design.p, 2), bool)
        for position, sign in zip(positions, self._values, strict=True):
            allowed[position] = _ALLOWED[sign]
        return orthant_search(design, setting, allowed[:, 0], allowed[:, 1])
