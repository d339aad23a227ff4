"""The refit to flips of clusters, from each cluster's sums. It needs nothing of the rows.

Let X be the regressors, e the null model's residuals and w an estimate's adjusted weights. Cluster
g keeps S_g = w_g'e_g, B_g = X_g'e_g and L_g = X_g'w_g. A flip s then has the coefficients f that
solve X'X f = sum of s_g B_g, and the scores s_g S_g - L_g'f (compare Roodman, Nielsen, MacKinnon
and Webb 2019).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.inference.linear.estimators import Estimators, refit_factors
from conictest.inference.linear.fit import Part
from conictest.inference.linear.hat import Hat
from conictest.inference.resampling.engine import BLOCK
from conictest.inference.resampling.residuals import Resamples
from conictest.solvers.buffers import borrow
from conictest.solvers.refit import TILE, add_cluster_powers, report_powers

CACHED_SCORES = 2**17  # So many stay in the second-level cache.
DENSE_SHARE = 0.1  # With more entries filled than this, a dense product is the faster.


def suits_cluster_sums(part: Part) -> bool:
    """Say whether to refit so. For tiny clusters, the sums can be more numbers than the rows."""
    hat = part.estimators.hat
    rank = hat.basis.shape[1]
    columns = part.errors.shape[1] + part.estimators.weights.shape[1]
    in_sums = hat.unit_count * rank * columns
    in_rows = 2 * hat.n * (rank + columns)
    return not hat.by_row and (hat.effects is not None or in_sums <= in_rows)


class _Regressors:
    """X: the basis, and then the dummies of any effects but a first set that no flip moves."""

    def __init__(self, hat: Hat) -> None:
        self.hat = hat
        self.dummies = []
        if effects := hat.effects:
            self.dummies = [effects.first, effects.others][hat.first_is_nested :]
        self.count = sum(part.shape[1] for part in (hat.basis, *self.dummies))

    def sums(self, columns: FloatArray) -> Any:
        """Return X_g' times each column, with a row for each cluster."""
        hat = self.hat
        of_basis = hat.products(columns, hat.basis)
        if not self.dummies:
            return of_basis.reshape(hat.unit_count, -1)
        parts = []
        for j, column in enumerate(columns.T):
            summing = hat.summing(column)
            parts += [scipy.sparse.csr_array(of_basis[:, j])]
            parts += [summing @ dummies for dummies in self.dummies]
        sums = scipy.sparse.hstack(parts, format="csr")
        return sums.toarray() if sums.nnz > DENSE_SHARE * np.prod(sums.shape) else sums

    def solve(self, sums: FloatArray) -> FloatArray:
        """Return the coefficients, from X'y."""
        effects = self.hat.effects
        rank = self.hat.basis.shape[1]
        if effects is None:
            return sums
        if self.hat.first_is_nested:
            return np.vstack([sums[:rank], effects.solve_others(sums[rank:])])
        of_sets = np.split(sums[rank:], [effects.first.shape[1]])
        return np.vstack([sums[:rank], *effects.solve(*of_sets)])


def _runs(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class ClusterSums:
    """One part's sums, cut into pieces whose scores stay in the cache.

    Of its `sets` of estimators, the first is its own, and the others are combinations of that.
    """

    def __init__(self, part: Part, sets: Sequence[Estimators], floors: FloatArray) -> None:
        estimators = part.estimators
        hat = part.estimators.hat
        self.part = part
        self.floors = floors
        self.regressors = _Regressors(hat)
        self.clusters = hat.labels[hat.starts[:-1]]
        count = estimators.weights.shape[1]
        self.factors = refit_factors(sets)
        self.scores = hat.products(part.errors, estimators.adjusted)
        self.estimates = hat.products(part.errors, estimators.weights)
        self.combination = None
        if further := [one.combination for one in sets if one.combination is not None]:
            self.combination = np.hstack([np.eye(count), *further])
            self.scores = self.scores @ self.combination
            self.estimates = self.estimates @ self.combination
        step = max(CACHED_SCORES // (BLOCK * len(self.factors)), 1)
        sums = self.regressors.sums(estimators.adjusted)
        loadings = sums.reshape(hat.unit_count * count, self.regressors.count)
        loadings = loadings.tocsr() if scipy.sparse.issparse(loadings) else loadings
        rows = np.arange(hat.unit_count * count).reshape(-1, count).T  # By estimate and cluster.
        self.loadings = [
            (units, loadings[rows[:, units].ravel()]) for units in _runs(hat.unit_count, step)
        ]
        self.sums = [
            (outcomes, self.regressors.sums(part.errors[:, outcomes]).T)
            for outcomes in _runs(len(part.outcomes), max(step // hat.unit_count, 1))
        ]

    def _fitted(self, loadings: Any, coefficients: FloatArray) -> FloatArray:
        """Return L_g'f, by estimate, cluster, and outcome with resampling."""
        # With one regressor, dot is many times faster than @.
        fitted = loadings.dot(coefficients).reshape(self.part.estimators.weights.shape[1], -1)
        if self.combination is not None:
            plain = fitted
            count = len(fitted)
            fitted = borrow(len(self.factors), plain.shape[1])
            fitted[:count] = plain
            np.matmul(self.combination[:, count:].T, plain, out=fitted[count:])
        return np.asarray(fitted.reshape(len(fitted), -1, coefficients.shape[1]))

    def __call__(self, block: Resamples, out: FloatArray) -> None:
        moves = -(-block.size // TILE) * TILE
        rank = self.regressors.count
        skews = out.shape[1] > 1
        signs = np.ones((len(self.clusters), moves))
        signs[:, : block.size] = block.signs[:, self.clusters].T
        for outcomes, sums in self.sums:
            width = outcomes.stop - outcomes.start
            flipped = (sums @ signs).reshape(width, rank, moves).transpose(1, 0, 2)
            coefficients = self.regressors.solve(flipped.reshape(rank, width * moves))
            estimates = self.estimates[:, outcomes].reshape(len(signs), -1).T @ signs
            powers = np.zeros((len(estimates), moves // TILE, 4, TILE))
            for units, loadings in self.loadings:
                fitted = self._fitted(loadings, coefficients)
                first = (units.start, outcomes.start)
                add_cluster_powers(
                    self.scores, signs, fitted, first, self.factors, estimates, skews, powers
                )
            places = self.part.places[outcomes, 0].copy()
            rows = self.part.estimators.hat.n
            report_powers(powers, estimates, self.floors[outcomes], places, rows, out)
