"""The default test of every design: sums of the k largest squared t, corrected for skew.

They are taken on up to four sets of columns, and recomputed for every resampling. So the test is
exact wherever the resampling is.
"""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.cones.design import Block, Design
from conictest.errors import InputError, listing, warn
from conictest.inference.resampling.execution import one_blas_thread
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.decorrelate import decorrelated, evened
from conictest.inference.statistics.procedure import Family, Procedure
from conictest.inference.statistics.refit import Refit, Regressors, corrected
from conictest.solvers.largest import largest_usable

SIZES = (1, 5, 20)  # And all columns.


class Sums(Family):
    """The sums of the largest squared pooled t. They suit permutations of groups that are alike."""

    title, by_lead = "Permutation test of pooled t-statistics", True

    def __init__(self, sample: Sample, setting: Setting) -> None:
        super().__init__(sample, setting)
        self.model, self.sample = self.sample, self.sample.by_unit()
        scores, self.rows = self.sample.design, self.sample.design.n
        if not scores.nonzero_count:
            raise InputError(
                f"Every column sums to zero in each of the {sample.scheme.units}, so there is "
                "nothing to test."
            )
        # Decorrelated columns weigh the old ones with both signs, so they have no one-sided form.
        with one_blas_thread():
            further = {} if setting.sign else decorrelated(self.model.design, self.guide(scores))
        self.try_sets({"diagonal": self.model.design} | further)

    def guide(self, scores: Design) -> Design:
        """Return the rows that choose the weights of the decorrelated columns."""
        return scores

    def try_sets(self, sets: dict[str, Design]) -> None:
        """Make the family's members from these sets of columns."""
        self.sets = sets
        self.sizes = {
            name: sorted({min(k, design.nonzero_count) for k in (*SIZES, design.p)})
            for name, design in self.sets.items()
        }
        self.members = [(k, name) for name, ks in self.sizes.items() for k in ks]

    def scores(self, block: Block) -> FloatArray:
        return next(self.squares(block))

    def squares(self, block: Block) -> Iterator[FloatArray]:
        """Yield, for each set in turn, the signed squared t of each resampling and column."""
        for design in self.sets.values():
            c = block.on(design).c
            yield (block.design.n - 2) * c * np.abs(c) / np.maximum(1 - c * c, 1e-16)

    def evaluate(self, block: Block) -> tuple[FloatArray, FloatArray]:
        sums, mirror = [], self.setting.mirror
        for (name, sizes), squares in zip(self.sizes.items(), self.squares(block), strict=True):
            if name == "diagonal":
                scores = squares
            squares = self.setting.orient(squares)
            if len(sizes) > 1:
                top = largest_usable(squares, sizes[-2], mirror).cumsum(axis=1)
                sums.append(top[:, [k - 1 for k in sizes[:-1]]])
            usable = np.abs(squares) if mirror else np.maximum(squares, 0.0)
            sums.append(usable.sum(axis=1, keepdims=True))
        return np.sqrt(np.hstack(sums) / self.rows), scores

    def describe_member(self, k: int, covariance: str) -> dict[str, Any]:
        design, columns = self.sets[covariance], self.sample.columns
        exact, left = (
            1 - one.observed().c[0, : one.p] ** 2 for one in (self.sets["diagonal"], design)
        )
        if (constant := exact < 1e-14).any():
            warn(
                f"Column(s) {listing(columns.at(constant))} are {design.exact_fit}, or all but "
                "so, which can decide the test. Drop them unless that is meant."
            )
        observed = self.sample.scheme.observed(self.sample.design)
        by_set = dict(zip(self.sets, self.squares(observed), strict=True))
        squares = by_set[covariance][0, : design.p]
        h = np.sign(squares) * np.sqrt(np.abs(squares)) * (self.setting.sign * squares >= 0)
        h[np.argsort(-np.abs(h), kind="stable")[k:]] = 0.0
        spreads = design.scale * np.sqrt(
            np.maximum(left, 1e-16) / (design.n if self.rows > 1 else 1)
        )
        weights = h / (np.linalg.norm(h) or 1.0) / spreads
        return {
            "statistic": float(self.evaluate(observed)[0][0, self.members.index((k, covariance))]),
            "weights": columns.label(weights + 0.0),
            "support": columns.at(weights != 0),
            "optimal": True,
            "solver": "closed form",
        }


def _least_variance(design: Design) -> FloatArray:
    """Return each unit column's variance if its errors were just two rows, one step apart."""
    steps = np.diff(np.sort(design.unit, axis=0), axis=0)
    smallest: FloatArray = np.where(steps > 1e-12, steps, 2.0).min(axis=0)
    return smallest**2 / (2 * max(design.n - 2, 1))


class Default(Sums):
    """The same sums of the robust t, which is corrected for skew unless `symmetric`."""

    def __init__(
        self,
        sample: Sample,
        alternative: str,
        symmetric: bool,
        floor: bool,
        further: Mapping[str, Sample],
    ) -> None:
        """With `floor`, no spread is taken to be below a column's own resolution."""
        super().__init__(
            sample, Setting("diagonal", alternative, drop_slack=alternative != "two-sided")
        )
        self.correction = "none" if symmetric else "pooled"
        self.title = "Test of t-statistics" if symmetric else "Skew-corrected test"
        self.try_sets(self.sets | {name: one.design for name, one in further.items()})
        shares = {name: one.shares for name, one in {"diagonal": sample, **further}.items()}
        with one_blas_thread():
            regressors, self.fits = Regressors(self.model), {}
            for name, design in self.sets.items():
                least = _least_variance(design) if floor else 0
                self.fits[name] = Refit(regressors, design, shares.get(name), least)
        # Net of its neighbours, a column is close to its own shocks. Their skew was diluted by at
        # least the ratio of the spreads.
        self.dilution = {}
        if left := self.sets.get("neighbours"):
            ratios = self.model.design.scale[left.nonzero] / left.scale[left.nonzero]
            self.dilution["neighbours"] = max(float(np.median(ratios)), 1)

    def guide(self, scores: Design) -> Design:
        return evened(scores)

    def squares(self, block: Block) -> Iterator[FloatArray]:
        inflation = self.sample.inflation(block)
        for name, fit in self.fits.items():
            t, tails = fit.skewed(block, self.correction == "pooled")
            if name == "diagonal":
                longer = tails.min(axis=1, keepdims=True)
            else:
                # These mix the first set's columns with both signs. That hides the skew from the
                # sample, yet either tail can be as long as the first set's longer one.
                tails = np.minimum(tails, np.maximum(longer * self.dilution.get(name, 1), -1))
            yield corrected(t, tails, inflation)


def default_tests(
    sample: Sample,
    alternative: str,
    symmetric: bool = False,
    permutations: Scheme | None = None,
    further: Mapping[str, Sample] | None = None,
) -> list[Procedure]:
    """Return the tests whose largest p-value is the default's.

    Flips of the units serve every design, and allow unequal spreads. Where single rows may also be
    permuted, that protects against any skew that they share. `further` are more tables of scores.
    """
    if not isinstance(symmetric, bool | np.bool_):
        raise InputError(f"symmetric must be True or False. Got {symmetric!r}.")
    if permutations is None or sample.scheme.units.labels is not None or sample.basis is None:
        return [Default(sample, alternative, symmetric, False, further or {})]
    flipped = Default(sample, alternative, symmetric, True, {})
    permuted = copy.copy(flipped)
    permuted.sample = replace(flipped.sample, scheme=permutations)
    return [permuted, flipped]
