"""The cone of nearly sparse vectors (Koning 2019, section 4.3)."""

from numbers import Real

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.cones.base import Cone, Setting
from conictest.cones.design import Block, Design, column_lengths, length
from conictest.cones.search import Projection, Regression, Search, conic_from_fit
from conictest.cones.sparse import Path, TopRatios, spread_out
from conictest.errors import InputError
from conictest.solvers.lasso import lasso_path


class Lasso(Cone):
    """The directions with ||lambda||_1 <= t sqrt(lambda'S lambda), on the studentised scale.

    t has no units and is at least 1. t = 1 gives Sparse(1), and k uncorrelated columns of equal
    weight need t = sqrt(k). The statistic is finite for any p, unless a column is constant.
    """

    def __init__(self, t: float) -> None:
        if isinstance(t, bool) or not isinstance(t, Real) or not 1 <= float(t) < np.inf:
            raise InputError(f"t must be a finite number, at least 1. Got {t!r}.")
        self.t: float = float(t)

    def __repr__(self) -> str:
        return f"Lasso({self.t:g})"

    def _search(self, design: Design, setting: Setting) -> Search:
        if self.t == 1:
            return TopRatios(1, setting)
        return (_LassoFit if setting.covariance == "full" else _SoftThreshold)(self.t, setting)


def _thin_out(direction: FloatArray, root: FloatArray, t: float) -> FloatArray:
    """Move weight onto one of several tied columns, until the direction is in the cone.

    The value m'lambda for a given ||lambda||_1 is the same for every mix of tied columns.
    """
    spreads = column_lengths(root)
    single = np.where(np.arange(len(direction)) == np.argmax(np.abs(direction)), direction, 0.0)

    def mix(share: float) -> FloatArray:
        return single + share * (direction - single)

    def excess(share: float) -> float:
        return float(np.abs(mix(share)) @ spreads) - t * length(root @ mix(share))

    return (
        mix(scipy.optimize.brentq(excess, 0, 1, xtol=1e-15))
        if excess(1) > 0 > excess(0)
        else direction
    )


class _LassoFit(Regression):
    solver = "Lasso path"

    def __init__(self, t: float, setting: Setting) -> None:
        self.t = t
        self.setting = setting

    def _path(self, block: Block) -> Path:
        design = block.design
        c = self.setting.orient(block.c)
        return lasso_path(design.gram, design.unit, c, self.t, self.setting.mirror)

    def quick(self, block: Block) -> FloatArray:
        return conic_from_fit(self._path(block)[0])

    def fit(self, block: Block) -> FloatArray:
        path = self._path(block)
        coefficients = self.setting.orient(spread_out(path, block.design.p))
        if np.isnan(path[0][0]):
            return _thin_out(coefficients, block.moments()[1] / block.design.scale, self.t)
        return coefficients


class _SoftThreshold(Projection):
    """With a diagonal S, the best direction shrinks every t-ratio towards zero by one amount."""

    def __init__(self, t: float, setting: Setting) -> None:
        super().__init__(setting.covariance == "pooled")
        self.t = t
        self.sign = setting.sign

    def project(self, ratios: FloatArray) -> FloatArray:
        sizes = np.where(self.sign * ratios >= 0, np.abs(ratios), 0.0)
        top = sizes.max(axis=1, keepdims=True)
        gaps = 1 - sizes / np.where(top > 0, top, 1.0)
        gaps[gaps < 1e-12] = 0.0
        low = np.zeros_like(top)
        high = np.ones_like(top)
        for _ in range(60):  # ||.||_1 / ||.||_2 rises with the depth that is kept below the top.
            middle = (low + high) / 2
            kept = np.maximum(middle - gaps, 0.0)
            dense = kept.sum(axis=1) ** 2 > self.t**2 * np.einsum("ij,ij->i", kept, kept)
            low = np.where(dense[:, None], low, middle)
            high = np.where(dense[:, None], middle, high)
        kept = np.maximum(high - gaps, 0.0)
        for row in np.flatnonzero((low[:, 0] == 0) & (top[:, 0] > 0)):
            tied = np.flatnonzero(kept[row])
            kept[row, tied] = _thin_out(np.ones(len(tied)), np.eye(len(tied)), self.t)
        return np.where(sizes > 0, np.copysign(kept, ratios), 0.0)
