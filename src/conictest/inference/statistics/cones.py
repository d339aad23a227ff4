"""The paper's statistic T on one cone, in each resampling."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.base import Cone, Setting, UserCone, as_cone, bind
from conictest.cones.design import Block, Design
from conictest.cones.search import Optimum, t_ratios
from conictest.errors import InputError, listing, warn
from conictest.inference.labels import Columns
from conictest.inference.linear.refit import resampled
from conictest.inference.resampling.engine import Resampled
from conictest.inference.resampling.ranks import tie_bar
from conictest.inference.resampling.residuals import Resamples
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.default.column_sets import ColumnSets
from conictest.inference.statistics.procedure import Evidence, Procedure, describe_optimum
from conictest.inference.statistics.slack import without_slack
from conictest.inference.threads import one_blas_thread


def warn_if_infinite(best: Optimum, design: Design, columns: Columns) -> None:
    """Say why an infinite statistic is so."""
    if best.statistic < np.inf:
        return
    constant = np.isinf(t_ratios(*design.observed().spreads(pooled=False))) & (best.weights != 0)
    if constant.any():
        cause = f"column(s) {listing(columns.at(constant))} are {design.exact_fit}. Drop them"
    else:
        cause = (
            f"a combination of columns {listing(columns.at(best.weights != 0))} has no variance "
            'but a non-zero mean. Use a smaller cone or covariance="diagonal"'
        )
    warn(f"The statistic is infinite (Condition 1 of the paper fails): {cause} for a finite one.")


class OnCone(Procedure):
    """A cone, bound to the design that gives the observed T."""

    def __init__(
        self,
        sample: Resampled,
        design: Design,
        cone: Cone | UserCone,
        setting: Setting,
        slack: BoolArray | None,
    ) -> None:
        super().__init__(sample, replace(setting, names=sample.columns.names), slack)
        self.cone = as_cone(cone)
        self.design = design
        with one_blas_thread():
            self.search = bind(self.cone, design, self.setting)

    def describe(self, values: FloatArray) -> Evidence:
        design = self.design
        columns = self.sample.columns
        setting = self.setting
        best = self.search.solve(design.observed())
        if (infinite := np.isinf(values).mean()) > 0.5:
            warn(
                f"This test has no power: the statistic is infinite for {infinite:.0%} of the "
                f"{self.sample.scheme.noun}, because {self.cone!r} is too large for "
                f"n = {design.n}, p = {design.p}. "
                'Use Sparse(k) with a small k, Lasso(t), or covariance="diagonal".'
            )
        else:
            warn_if_infinite(best, design, columns)
        reached = values >= tie_bar(values[0])
        # Ties are shown as ties, so that pvalue is exactly the share of values >= statistic.
        null = np.where(
            reached & (values <= max(values[0], best.statistic)), best.statistic, values
        )
        options = f"{setting.covariance} covariance, {setting.alternative}"
        leader = describe_optimum(best, self.search, columns)
        method = f"{self.title}: {self.cone!r}, {options}"
        return Evidence(leader, float(reached.mean()), null, method, setting.covariance)


class Conic(OnCone):
    """The paper's test. All resamplings of a sample share its Gram matrix."""

    def __init__(self, sample: Sample, cone: Cone | UserCone, setting: Setting) -> None:
        sample, slack = without_slack(sample, setting)
        super().__init__(sample, sample.design, cone, setting, slack)

    def observed_scores(self) -> FloatArray:
        return np.asarray(self.sample.observed().c[0])  # t rises with c, so c stands in for it.

    def evaluate(self, block: Block) -> tuple[FloatArray, FloatArray]:
        return self.search.values(block), block.c


class OnMoments(OnCone):
    """T from each resampling's own estimates and covariance."""

    def __init__(
        self, sample: Resampled, cone: Cone | UserCone, setting: Setting, slack: BoolArray
    ) -> None:
        super().__init__(sample, next(self.designs(sample.observed())), cone, setting, slack)

    @abstractmethod
    def designs(self, block: Any) -> Iterator[Design]:
        """Yield each resampling's estimates and covariance, as `Design.from_root` gives them."""

    @abstractmethod
    def scores(self, block: Any) -> FloatArray:
        """Return each resampling's scores."""

    def observed_scores(self) -> FloatArray:
        return np.asarray(self.scores(self.sample.observed())[0])

    def _value(self, design: Design) -> float:
        try:
            search = bind(self.cone, design, self.setting)
        except InputError:  # Unlike the data's own, this covariance has too low a rank.
            return np.inf
        return float(search.values(design.observed())[0])

    def evaluate(self, block: Any) -> tuple[FloatArray, FloatArray]:
        return np.array(list(map(self._value, self.designs(block)))), self.scores(block)


class RefittedCone(OnMoments):
    """T of one outcome's coefficients and their robust covariance, refitted to each resampling."""

    def __init__(
        self, sets: ColumnSets, scheme: Scheme, cone: Cone | UserCone, setting: Setting
    ) -> None:
        self.sets = sets
        super().__init__(sets.sample(scheme), cone, setting, sets.slack)

    def scores(self, block: Resamples) -> FloatArray:
        return next(self.sets.squares(block))

    def designs(self, block: Resamples) -> Iterator[Design]:
        fit = self.sets.fit
        (part,) = self.sets.fit.parts
        estimators = part.estimators
        scales = fit.scaling * self.sets.tested
        errors = resampled(part, block, slice(None))[:, :, 0]
        residuals = estimators.residuals(errors)
        for move, estimates in enumerate(errors.T @ estimators.weights):
            scores = estimators.scores_from(residuals[:, [move]], errors[:, [move]])[:, 0]
            # As for a mean, S is the covariance of one unit's part, and not of the estimates.
            yield Design.from_root(estimates * scales, scores * (scales * np.sqrt(len(scores))))
