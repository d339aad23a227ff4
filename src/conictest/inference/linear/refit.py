"""The one place that fits a model anew to each resampling of its residuals.

With flips of clusters this is the wild cluster bootstrap (Cameron, Gelbach and Miller 2008), and
with permutations the scheme of Freedman and Lane (1983).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from conictest.arrays import FloatArray, Moves
from conictest.inference.linear.cluster_sums import ClusterSums, suits_cluster_sums
from conictest.inference.linear.estimators import Estimators, refit_factors
from conictest.inference.linear.fit import Part
from conictest.inference.linear.means import Means
from conictest.inference.linear.model import Model
from conictest.inference.resampling.residuals import NO_SIGNS, Resamples
from conictest.solvers.buffers import borrow
from conictest.solvers.refit import TILE, Loadings, in_whole_vectors, refit, runs_of

ROUNDING = 1e-16  # Of a variance. With this floor, an exact fit has a large t, but a finite one.
TIED = 1e-12  # Two values of a unit column that are closer differ only by rounding.
CACHED_ELEMENTS = 2**17  # So many resampled values stay in the second-level cache.


def _own_sources(part: Part, sources: Moves) -> Moves:
    """Return the order that each permutation of all rows gives to those that a part has."""
    rows = part.estimators.hat.labels
    if not len(sources) or len(rows) == sources.shape[1]:
        return sources
    places = np.full(sources.shape[1], -1, np.int32)
    places[rows] = np.arange(len(rows))
    own = places[sources]
    return own[own >= 0].reshape(len(sources), -1)


def resampled(
    part: Part, block: Resamples, some: slice, columns: slice = slice(None)
) -> FloatArray:
    """Return a part's errors by row, resampling and outcome, for some of the resamplings."""
    errors = part.errors[:, columns]
    if block.are_flips:
        signs = block.signs[some, part.estimators.hat.labels].T
        return signs[:, :, None] * errors[:, None, :]
    return errors[_own_sources(part, block.sources[some]).T]


def _least_variance(errors: FloatArray) -> FloatArray:
    """Return each unit column's variance if its errors were just two rows, one step apart."""
    steps = np.diff(np.sort(errors, axis=0), axis=0)
    smallest: FloatArray = np.where(steps > TIED, steps, np.inf).min(axis=0, initial=2.0)
    return smallest**2 / (2 * max(len(errors) - 2, 1))


def _loadings(sets: Sequence[Estimators]) -> Loadings:
    """Return sets of estimators of one regression as the kernel takes them."""
    hat = sets[0].hat
    weights = [one.weights for one in sets]
    rank = hat.basis.shape[1]
    spare = np.zeros((hat.n, (rank + len(sets) * weights[0].shape[1]) % 2))
    directions = np.ascontiguousarray(np.hstack([hat.basis, *weights, spare]))
    adjusted = np.vstack([one.adjusted.T[: 0 if hat.by_row else None] for one in sets])
    factors = refit_factors(sets)
    adjusted = np.ascontiguousarray(adjusted)
    runs = runs_of(hat.starts)
    return Loadings(directions, rank, adjusted, factors, hat.starts, hat.labels, runs)


def _by_row(
    part: Part, loadings: Loadings, floors: FloatArray, block: Resamples, out: FloatArray
) -> None:
    """The general way, which forms each resampling's residuals."""
    data = np.ascontiguousarray(part.errors)
    places = part.places[:, 0].copy()
    sources = _own_sources(part, block.sources)
    refit(data, floors, places, block.signs, sources, loadings, out)


def _with_effects(
    part: Part, loadings: Loadings, floors: FloatArray, block: Resamples, out: FloatArray
) -> None:
    """Take many fixed effects out of the resampled errors first. Each is then a column of data."""
    estimators = part.estimators
    n, outcomes = part.errors.shape
    effects = estimators.hat.effects
    count = estimators.weights.shape[1]
    assert effects is not None
    as_they_are = np.arange(n, dtype=np.int32)[None]
    width = max(CACHED_ELEMENTS // n, TILE)
    step = max(width // outcomes, 1)
    for first in range(0, outcomes, width):
        columns = slice(first, first + width)
        for start in range(0, block.size, step):
            some = slice(start, start + step)
            errors = resampled(part, block, some, columns)
            moves = errors.shape[1]
            data = np.ascontiguousarray(errors.reshape(n, -1))
            data -= effects.fitted(data)
            found = np.empty((*out.shape[:2], 1, data.shape[1] * count))
            least = np.tile(floors[columns], moves)
            places = count * np.arange(data.shape[1])
            refit(data, least, places, NO_SIGNS, as_they_are, loadings, found)
            out[..., some, part.places[columns].ravel()] = found.reshape(*out.shape[:2], moves, -1)


class Refit:
    """The t of some hypotheses in any resampling, each with the skewness of its estimate.

    `combined` are further sets of the same parts, with combinations of their estimators. They take
    no refit of their own. With `floor`, no spread is taken to be below its outcome's own
    resolution. Rare counts would otherwise have an infinite t in many permutations.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        model: Model,
        floor: bool,
        combined: Sequence[Sequence[Part]] = (),
    ) -> None:
        self.sets = 1 + len(combined)
        self.width = in_whole_vectors(model.count)
        self._steps: list[Callable[[Resamples, FloatArray], None]] = []
        for part, *others in zip(parts, *combined, strict=True):
            sets = [one.estimators for one in (part, *others)]
            floors = np.full(len(part.outcomes), ROUNDING / len(part.errors))
            if floor:
                floors = np.maximum(floors, _least_variance(part.errors))
            if not model.has_gaps and part.estimators.groups:
                self._steps.append(Means(part, floors))
            elif suits_cluster_sums(part):
                self._steps.append(ClusterSums(part, sets, floors))
            else:
                way = _with_effects if part.estimators.hat.effects else _by_row
                self._steps.append(partial(way, part, _loadings(sets), floors))

    def moments(self, block: Resamples, skews: bool) -> FloatArray:
        """Return, for each set, t by resampling and hypothesis as the first of a stack.

        With `skews`, which is for flips, the skewness of the estimates and of the residuals follow.
        """
        shape = self.sets, 3 if skews else 1, block.size
        out: FloatArray = borrow(math.prod(shape), self.width).reshape(*shape, -1)
        if not (self._steps and isinstance(self._steps[0], Means)):  # That writes every entry.
            out[:] = 0.0
        for step in self._steps:
            step(block, out)
        return out
