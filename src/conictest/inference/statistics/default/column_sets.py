"""The sets of columns on which the default takes its sums. All of its schemes share them."""

from collections.abc import Iterator

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.inference.linear.estimators import EXACT_FIT
from conictest.inference.linear.refit import Refit
from conictest.inference.resampling.residuals import Resamples, Residuals
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.statistics.default.correction import Correction
from conictest.inference.statistics.default.further import ColumnSet, further_sets
from conictest.inference.statistics.default.precautions import Precautions
from conictest.inference.statistics.slack import slack_among
from conictest.inference.statistics.sums import PLAIN
from conictest.solvers.skew import LONGEST_TAIL


class ColumnSets:
    """A model's plain hypotheses, without any that are slack, and then any further sets."""

    def __init__(self, precautions: Precautions, setting: Setting, further: bool) -> None:
        self.precautions = precautions
        self.fit = fit = precautions.fit
        self.symmetric = symmetric = precautions.symmetric
        model = fit.model
        self.slack = np.zeros(model.count, bool)
        if setting.drop_slack:
            t = precautions.discount.of_t(fit.t)
            self.slack = slack_among(t, fit.df, precautions.tested, setting.sign)
        self.tested = precautions.tested & ~self.slack
        others = further_sets(fit, precautions.combinable) if further else {}
        plain = ColumnSet(fit.parts, fit.sides, self.tested, fit.scaling)
        self.by_name = {PLAIN: plain, **others}
        self._corrections = {
            PLAIN: Correction(fit.parts, self.tested, fit.df, symmetric, precautions.discount)
        }
        alike = np.ones(model.count)  # Within a further set, degrees of freedom are left alone.
        for name, one in others.items():
            discount = precautions.further_discount(one.parts, one.sides)
            self._corrections[name] = Correction(one.parts, one.tested, alike, symmetric, discount)
        self._combined = [name for name, one in others.items() if one.is_combined]
        combined = [others[name].parts for name in self._combined]
        self._refits = {PLAIN: Refit(fit.parts, model, model.is_permutable, combined)}
        for name in others.keys() - self._combined:
            self._refits[name] = Refit(others[name].parts, model, model.is_permutable)

    def sample(self, scheme: Scheme) -> Residuals:
        """Return the hypotheses with one way to resample them."""
        return Residuals(scheme, self.fit.model.columns, self.tested, self.fit.model.n)

    def squares(self, block: Resamples) -> Iterator[FloatArray]:
        """Yield, for each set in turn, the signed h^2 of each resampling and hypothesis."""
        skews = self._corrections[PLAIN].needs_skews(block)
        plain, *combined = self._refits[PLAIN].moments(block, skews)
        squares, longest = self._corrections[PLAIN].squares(block, plain)
        yield squares
        for name, one in list(self.by_name.items())[1:]:
            if name in self._combined:
                moments = combined[self._combined.index(name)]
            else:
                (moments,) = self._refits[name].moments(block, skews)
            # A further set mixes the plain columns with both signs. That hides the skew from the
            # sample, yet either tail can be as long as the plain set's longer one.
            most = np.maximum(longest * one.dilution, LONGEST_TAIL)
            yield self._corrections[name].squares(block, moments, most)[0]

    def standard_errors(self, name: str) -> FloatArray:
        """Return those of a set's columns, in the data's units. None is quite zero."""
        one = self.by_name[name]
        errors = np.zeros(len(self.tested))
        for part in one.parts:
            errors[part.places] = part.spreads
        return np.asarray(np.maximum(errors, EXACT_FIT) * one.scales)
