"""The default test of every design: sums of the k largest squared robust t, corrected for skew.

The model is refitted to every resampling. So the test is exact wherever the resampling is.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model
from conictest.inference.linear.regressors import Regressors
from conictest.inference.resampling.permutations import Shuffles, least_permuted_pvalue
from conictest.inference.resampling.ranks import Ranking
from conictest.inference.resampling.residuals import Resamples
from conictest.inference.resampling.schemes import Flips, Scheme, Units
from conictest.inference.results.classes import ConicStatistic
from conictest.inference.statistics.default.column_sets import ColumnSets
from conictest.inference.statistics.default.precautions import precautions_for
from conictest.inference.statistics.sums import PLAIN, Sums
from conictest.inference.threads import one_blas_thread


def schemes_for(fit: Fit, permutations: Scheme | None = None) -> list[Scheme]:
    """Return the ways to resample a model's residuals. The largest of their p-values counts.

    Flips of the units serve every design, and allow unequal spreads. Where single rows may also be
    permuted, that protects against any skew that they share.
    """
    units = fit.model.units
    flips = Flips(units.summed())
    return [permutations or Shuffles(units), flips] if fit.model.is_permutable else [flips]


def _least_pvalue(model: Model, side: Regressors, scheme: Scheme, two_sided: bool) -> float:
    """Return the smallest p-value that a scheme allows in the rows of some outcomes."""
    own = Units(side.estimators.hat.unit_count)
    if isinstance(scheme, Flips):
        return Flips(own).least_pvalue(two_sided)
    if model.nuisance.covariates or model.tested.shape[1] >= own.count:
        return Shuffles(own).least_pvalue(two_sided)
    rows = model.tested[side.absorber.rows]
    sizes = np.unique(rows, axis=0 if rows.shape[1] > 1 else None, return_counts=True)[1]
    return least_permuted_pvalue(sizes.tolist(), two_sided)


class Default(Sums):
    """The sums under one scheme."""

    def __init__(self, sets: ColumnSets, scheme: Scheme, setting: Setting) -> None:
        super().__init__(sets.sample(scheme), setting, sets.slack)
        self.sets = sets
        self.title = "Test of t-statistics" if sets.symmetric else "Skew-corrected test"
        counts = {name: int(one.tested.sum()) for name, one in sets.by_name.items()}
        self.try_sets(counts, scheme.units.count)
        # The further sets share half of the level. They cannot see what moves all columns together.
        handicaps = [1 if name == PLAIN else len(counts) - 1 for _, name in self.members]
        self.ranking = Ranking(np.array(handicaps), by_lead=True)
        fit = sets.fit
        two_sided = not setting.sign
        least = {
            side: _least_pvalue(fit.model, side, scheme, two_sided)
            for side in {fit.regressors, *fit.sides}
        }
        self.least_pvalue = least[fit.regressors]
        self.least_pvalues = fit.gather(lambda part, side: least[side], 0.0)

    def squares(self, block: Resamples) -> Iterator[FloatArray]:
        return self.sets.squares(block)

    def evaluate(self, block: Resamples) -> tuple[FloatArray, FloatArray]:
        values, scores = super().evaluate(block)
        if (factor := self.sets.precautions.skew_factor) > 1:
            values[block.is_observed] /= factor
        return values, scores

    def describe_member(self, k: int, covariance: str) -> ConicStatistic:
        member = super().describe_member(k, covariance)
        return replace(member, statistic=member.statistic / self.sets.precautions.skew_factor)

    def spreads(self, name: str) -> FloatArray:
        return np.asarray(np.sqrt(max(self.rows - 1, 1)) * self.sets.standard_errors(name))


def default_tests(
    fit: Fit, alternative: str, symmetric: bool = False, permutations: Scheme | None = None
) -> list[Default]:
    """Return the tests whose largest p-value is the default's."""
    setting = Setting("diagonal", alternative, drop_slack=alternative != "two-sided")
    precautions = precautions_for(fit, setting.sign, symmetric)
    with one_blas_thread():
        # Further sets weigh the columns with both signs, so they have no one-sided form.
        sets = ColumnSets(precautions, setting, further=not setting.sign)
    schemes = schemes_for(precautions.fit, permutations)
    return [Default(sets, scheme, setting) for scheme in schemes]
