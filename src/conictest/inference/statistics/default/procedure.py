"""The default test of every design: sums of the k largest squared robust t, corrected for skew.

The model is refitted to every resampling. So the test is exact wherever the resampling is.
"""

from collections.abc import Iterator

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.errors import InputError
from conictest.inference.linear.fit import EXACT_FIT, Fit
from conictest.inference.resampling.permutations import Shuffles
from conictest.inference.resampling.residuals import Resamples, Residuals
from conictest.inference.resampling.schemes import Flips, Scheme
from conictest.inference.statistics.default.column_sets import further_sets
from conictest.inference.statistics.default.correction import Corrected
from conictest.inference.statistics.procedure import Procedure
from conictest.inference.statistics.slack import slack_among
from conictest.inference.statistics.sums import PLAIN, Sums
from conictest.inference.threads import one_blas_thread
from conictest.solvers.skew import LONGEST_TAIL


def schemes_for(fit: Fit, permutations: Scheme | None = None) -> list[Scheme]:
    """Return the ways to resample a model's residuals. The largest of their p-values counts.

    Flips of the units serve every design, and allow unequal spreads. Where single rows may also be
    permuted, that protects against any skew that they share.
    """
    units = fit.model.units
    flips = Flips(units.summed())
    return [permutations or Shuffles(units), flips] if fit.model.is_permutable else [flips]


class ColumnSets:
    """A model's sets of columns, which all of its schemes share."""

    def __init__(self, fit: Fit, setting: Setting, symmetric: bool, further: bool) -> None:
        if not isinstance(symmetric, bool | np.bool_):
            raise InputError(f"symmetric must be True or False. Got {symmetric!r}.")
        self.fit, self.symmetric = fit, symmetric
        self.slack = np.zeros(fit.model.count, bool)
        if setting.drop_slack:
            self.slack = slack_among(fit.t, fit.df, fit.tested, setting.sign)
        self.tested = fit.tested & ~self.slack
        self.plain = Corrected(fit.parts, fit.model, self.tested, fit.df, symmetric)
        self.further = further_sets(fit) if further else {}
        alike = np.ones(fit.model.count)  # Within a further set, degrees of freedom are left alone.
        self.corrected = {
            name: Corrected([one.part], fit.model, one.tested, alike, symmetric)
            for name, one in self.further.items()
        }

    def sample(self, scheme: Scheme) -> Residuals:
        """Return the hypotheses with one way to resample them."""
        return Residuals(scheme, self.fit.model.columns, self.tested, self.fit.model.n)


class Default(Sums):
    """The sums under one scheme."""

    def __init__(self, sets: ColumnSets, scheme: Scheme, setting: Setting) -> None:
        super().__init__(sets.sample(scheme), setting, sets.slack)
        self.sets = sets
        self.title = "Test of t-statistics" if sets.symmetric else "Skew-corrected test"
        tested = {PLAIN: sets.tested} | {name: one.tested for name, one in sets.further.items()}
        self.try_sets({name: int(one.sum()) for name, one in tested.items()}, scheme.units.count)

    def squares(self, block: Resamples) -> Iterator[FloatArray]:
        squares, longest = self.sets.plain.squares(block)
        yield squares
        # The others mix the plain columns with both signs. That hides the skew from the sample, yet
        # either tail can be as long as the plain set's longer one.
        for name, corrected in self.sets.corrected.items():
            most = np.maximum(longest * self.sets.further[name].dilution, LONGEST_TAIL)
            yield corrected.squares(block, most)[0]

    def spreads(self, name: str) -> FloatArray:
        fit, root = self.sets.fit, np.sqrt(max(self.rows - 1, 1))
        if name == PLAIN:
            return root * np.maximum(fit.standard_errors, EXACT_FIT * np.abs(fit.effects))
        one = self.sets.further[name]
        errors = np.linalg.norm(one.part.scores(), axis=0).ravel()
        return np.asarray(root * np.maximum(errors, EXACT_FIT) * one.scales)


def default_tests(
    fit: Fit, alternative: str, symmetric: bool = False, permutations: Scheme | None = None
) -> list[Procedure]:
    """Return the tests whose largest p-value is the default's."""
    setting = Setting("diagonal", alternative, drop_slack=alternative != "two-sided")
    with one_blas_thread():
        # Further sets weigh the columns with both signs, so they have no one-sided form.
        sets = ColumnSets(fit, setting, symmetric, further=not setting.sign)
    return [Default(sets, scheme, setting) for scheme in schemes_for(fit, permutations)]
