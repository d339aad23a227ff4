"""The cone of vectors with at most k non-zero weights: the paper's T_k and T_k^d."""

import math
from collections.abc import Callable

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.base import Cone, Setting
from conictest.cones.design import Block, Design
from conictest.cones.search import DELICATE, Projection, Regression, Search, conic_from_fit
from conictest.cones.signs import Full
from conictest.errors import InputError
from conictest.options import whole_number
from conictest.solvers import exact, external, forward, l0path, swap, wide
from conictest.solvers.gram import nested_fits
from conictest.solvers.largest import largest_usable

CHEAP_SUPPORTS = 10**6  # "auto" is exact up to here: a few seconds for 1000 reflections at worst.
MAX_EXACT_COLUMNS = 4096
MAX_SUPPORTS = 10**11  # "exact" is refused above this, summed over the reflections.


def count_supports(p: int, k: int, one_sided: bool) -> float:
    """Return the number of supports that the exact solver visits if no bound prunes any."""
    if min(k, p - k) > 60:
        return math.inf
    if one_sided:
        return float(sum(math.comb(p, size) for size in range(1, k + 1))) if k <= 60 else math.inf
    return float(min(math.comb(p + 1, k), 10**300))


def choose_solver(n: int, p: int, k: int, setting: Setting) -> str:
    """Return the solver for T_k with 1 < k < p, from sizes alone, or say why there can be none."""
    if k >= n:
        raise InputError(
            f"The statistic does not exist: k = {k} columns fit n = {n} rows exactly (Condition 1 "
            f'of the paper). Use k < {n}, or covariance="diagonal".'
        )
    supports = count_supports(p, k, bool(setting.sign))
    if setting.solver == "auto":
        return "exact" if supports <= CHEAP_SUPPORTS else "forward"
    if setting.solver == "exact" and (
        supports * setting.solves > MAX_SUPPORTS or p > MAX_EXACT_COLUMNS
    ):
        size = f"{supports:.1e}" if supports < math.inf else "over 1e+18"
        raise InputError(
            f'solver="exact" cannot finish at p = {p}, k = {k}: it may visit {size} supports '
            f"for each of {setting.solves} reflection(s). The limit is {MAX_SUPPORTS:.0e} in all, "
            f"and p = {MAX_EXACT_COLUMNS}. "
            'Use solver="swap" or "forward": the test keeps its exact size.'
        )
    return setting.solver


class Sparse(Cone):
    """The directions with at most k non-zero weights."""

    _has_solvers = True

    def __init__(self, k: int) -> None:
        self.k = whole_number("k", k, least=1)

    def __repr__(self) -> str:
        return f"Sparse({self.k})"

    def _search(self, design: Design, setting: Setting) -> Search:
        p = max(design.nonzero_count, 1)
        k = min(self.k, p)
        if k == 1 or setting.covariance != "full":  # T_1 uses only the diagonal of S.
            return TopRatios(k, setting)
        if k == p and setting.solver not in _PATHS:
            return Full()._search(design, setting)
        solver = choose_solver(design.n, p, k, setting)
        if solver == "l0learn":
            external.worker()  # Without its environment, fail before any work.
        return (_PathFit if solver in _PATHS else SubsetFit)(k, setting, solver)


class TopRatios(Projection):
    """T_k^d: the root of the sum of the k largest squared t-ratios."""

    def __init__(self, k: int, setting: Setting) -> None:
        super().__init__(setting.covariance == "pooled")
        self.k = k
        self.setting = setting

    def project(self, ratios: FloatArray) -> FloatArray:
        usable = np.where(self.setting.sign * ratios >= 0, ratios, 0.0)
        rest = np.argsort(-np.abs(usable), axis=1, kind="stable")[:, self.k :]
        np.put_along_axis(usable, rest, 0.0, axis=1)
        return usable

    def quick(self, block: Block) -> FloatArray:
        scores = self.ratios(block) if self.pooled else block.c
        top = largest_usable(self.setting.orient(scores), self.k, self.setting.mirror)
        if self.pooled:
            top[np.isnan(scores[:, 0])] = np.nan
        else:  # t rises with c, so only the k largest need converting.
            top = conic_from_fit(top**2)
        values: FloatArray = np.sqrt(np.einsum("ij,ij->i", top, top))
        return values


def forward_supports(design: Design, c: FloatArray, k: int, mirror: float) -> IntArray:
    """Return forward selection's support for each row of c, by the kernel that suits the sizes."""
    if not mirror:
        return forward.select_nonnegative(design.gram, design.unit, c, k)[0]
    if not len(design.gram):
        return wide.select_wide(design.unit, c, k)
    return forward.select_in_mixed_precision(design.gram, design.single, design.unit, c, k)


def forward_fits(design: Design, c: FloatArray, k: int, mirror: float) -> FloatArray:
    """Return forward selection's R^2 with at most 1, 2, ..., k columns, for each row of c."""
    if not mirror:
        return forward.select_nonnegative(design.gram, design.unit, c, k)[1]
    return nested_fits(design.gram, design.unit, c, forward_supports(design, c, k, mirror))[0]


class SubsetFit(Regression):
    """T_k from the least-squares fit on a support, which forward selection starts off."""

    def __init__(self, k: int, setting: Setting, solver: str) -> None:
        self.k = k
        self.setting = setting
        self.solver = solver
        self.proven = solver == "exact"

    def _supports(self, design: Design, c: FloatArray) -> IntArray:
        if self.solver == "exact" and 0 < design.nonzero_count < design.p:
            # Its cost was judged without the all-zero columns, so it must not visit them.
            used = np.flatnonzero(design.nonzero)
            smaller = design.without_zeros
            padding = (0, 0), (0, smaller.unit.shape[1] - len(used))
            supports = self._supports(smaller, np.pad(c.take(used, axis=1), padding))
            return np.where(supports >= 0, used[supports], -1)
        mirror = self.setting.mirror
        supports = forward_supports(design, c, self.k, mirror)
        if self.solver != "forward":
            supports = swap.exchange(design.gram, design.unit, c, supports, mirror)
        if self.solver == "exact":
            fits = nested_fits(design.gram, design.unit, c, supports)[0][:, -1].copy()
            supports = exact.branch_and_bound(design.gram, c, design.p, supports, fits, mirror)
        return supports

    def quick(self, block: Block) -> FloatArray:
        design = block.design
        c = self.setting.orient(block.c)
        fits, pivots = nested_fits(design.gram, design.unit, c, self._supports(design, c))
        return conic_from_fit(np.where(pivots > DELICATE, fits[:, -1], np.nan))

    def fit(self, block: Block) -> FloatArray:
        support = self._supports(block.design, self.setting.orient(block.c))[0]
        support = support[support >= 0]
        coefficients = np.zeros(block.design.p)
        columns = block.design.unit[:, support]
        target = block.targets()[0]
        coefficients[support] = np.linalg.lstsq(columns, target)[0]
        coefficients[self.setting.sign * coefficients < 0] = 0.0  # Only rounding gets here.
        return coefficients


Path = tuple[FloatArray, IntArray, FloatArray]  # R^2, supports and coefficients, a row for each c.


def spread_out(path: Path, p: int) -> FloatArray:
    """Return the first solution of a path as a vector of p coefficients."""
    support = path[1][0]
    values = path[2][0]
    coefficients = np.zeros(p)
    coefficients[support[support >= 0]] = values[support >= 0]
    return coefficients


def _own_path(block: Block, k: int, setting: Setting) -> Path:
    design = block.design
    c = setting.orient(block.c)
    return l0path.l0_path(design.gram, design.single, design.unit, c, k, setting.mirror)


def _path_of_2019(block: Block, k: int, setting: Setting) -> Path:
    """Return our path, or the empty fit where L0Learn 1.2.0 diverges. It is for replication only.

    That release scales a column by its centred length, so its steps are too long by the factor
    1 / (1 - c_j^2). Coordinate descent diverges once that is over 2, which is where |m_j| > s_j.
    """
    path = _own_path(block, k, setting)
    diverges = largest_usable(setting.orient(block.c), 1, setting.mirror)[:, 0] ** 2 > 0.5
    path[0][diverges] = 0.0
    path[1][diverges] = -1
    return path


def _l0learn_path(block: Block, k: int, setting: Setting) -> Path:
    design = block.design
    targets = setting.orient(block.targets())
    used = np.flatnonzero(design.nonzero)
    columns = design.unit[:, used]
    coefficients = external.worker().fit(columns, targets, k, bool(setting.sign))[0]
    fitted = coefficients @ columns.T
    lengths = np.linalg.norm(fitted, axis=1)
    fits = (np.einsum("ij,ij->i", fitted, targets) / np.where(lengths > 0, lengths, 1.0)) ** 2
    return fits, np.where(coefficients != 0, used, -1), coefficients


_PATHS: dict[str, Callable[[Block, int, Setting], Path]] = {
    "l0path": _own_path,
    "l0path_2019": _path_of_2019,
    "l0learn": _l0learn_path,
}


class _PathFit(Regression):
    """T_k from the last point with at most k terms on an L0 path, taken without a refit."""

    proven = False

    def __init__(self, k: int, setting: Setting, solver: str) -> None:
        self.k = k
        self.setting = setting
        self.solver = solver

    def quick(self, block: Block) -> FloatArray:
        return conic_from_fit(_PATHS[self.solver](block, self.k, self.setting)[0])

    def fit(self, block: Block) -> FloatArray:
        path = _PATHS[self.solver](block, self.k, self.setting)
        return self.setting.orient(spread_out(path, block.design.p))
