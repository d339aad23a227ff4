"""The sets of columns on which the default takes its sums. All of its schemes share them."""

from collections.abc import Iterator

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.errors import InputError
from conictest.inference.linear.estimators import EXACT_FIT
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.refit import Refit
from conictest.inference.resampling.residuals import Resamples, Residuals
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.statistics.default.correction import Correction
from conictest.inference.statistics.default.further import ColumnSet, further_sets
from conictest.inference.statistics.slack import slack_among
from conictest.inference.statistics.sums import PLAIN
from conictest.solvers.skew import LONGEST_TAIL


class ColumnSets:
    """A model's plain hypotheses, without any that are slack, and then any further sets."""

    def __init__(self, fit: Fit, setting: Setting, symmetric: bool, further: bool) -> None:
        if not isinstance(symmetric, bool | np.bool_):
            raise InputError(f"symmetric must be True or False. Got {symmetric!r}.")
        self.fit, self.symmetric, model = fit, symmetric, fit.model
        self.slack = np.zeros(model.count, bool)
        if setting.drop_slack:
            self.slack = slack_among(fit.t, fit.df, fit.tested, setting.sign)
        self.tested = fit.tested & ~self.slack
        others = further_sets(fit) if further else {}
        self.by_name = {PLAIN: ColumnSet(fit.parts, self.tested, fit.scaling), **others}

        alike = np.ones(model.count)  # Within a further set, degrees of freedom are left alone.
        self._corrections = {
            name: Correction(one.parts, one.tested, fit.df if name == PLAIN else alike, symmetric)
            for name, one in self.by_name.items()
        }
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
        squares, longest = self._corrections[PLAIN].squares(plain)
        yield squares
        for name, one in list(self.by_name.items())[1:]:
            if name in self._combined:
                moments = combined[self._combined.index(name)]
            else:
                (moments,) = self._refits[name].moments(block, skews)
            # A further set mixes the plain columns with both signs. That hides the skew from the
            # sample, yet either tail can be as long as the plain set's longer one.
            most = np.maximum(longest * one.dilution, LONGEST_TAIL)
            yield self._corrections[name].squares(moments, most)[0]

    def standard_errors(self, name: str) -> FloatArray:
        """Return those of a set's columns, in the data's units. None is quite zero."""
        one, errors = self.by_name[name], np.zeros(len(self.tested))
        for part in one.parts:
            errors[part.places] = part.spreads
        return np.asarray(np.maximum(errors, EXACT_FIT) * one.scales)
