"""One data set of the paper's grid. Its tests give only p-values, and share what they can."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from conictest.cones.design import Design
from conictest.inference import adaptive, conic, mean, two_sample
from conictest.inference.classical import enhanced_pvalue, initial_pvalue, screen
from conictest.inference.labels import Columns
from conictest.inference.linear.model import Model
from conictest.inference.resampling.engine import Resampling
from conictest.inference.resampling.stopping import PValue, Stopping
from conictest.inference.rivals import Moments, rival
from conictest.inference.running.outcomes import largest_pvalue
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.groups import Groups
from conictest.inference.samples.sample import NOTHING, OneSample
from conictest.inference.statistics.procedure import Procedure
from conictest.simulation.draws.calls import Call
from conictest.simulation.draws.seeds import Data, Draws
from conictest.simulation.draws.streams import Stream

# The options with which a test needs no more than these matrices.
QUICK_OPTIONS = {
    *("cone", "covariance", "alternative", "solver", "drop_slack"),
    *("method", "block_length", "equal_var"),
}
RESAMPLED: dict[str, Callable[..., Sequence[Procedure]]] = {
    "conic_test": conic.procedures,
    "adaptive_test": adaptive.procedures,
    "mean_test": mean.procedures,
    "two_sample_test": two_sample.procedures,
}


def is_quick(call: Call) -> bool:
    """Say whether a replication can give this call's p-value. Otherwise the call itself serves."""
    return not call.is_users and bool(call.kind.groups) and call.options.keys() <= QUICK_OPTIONS


class Replication:
    """A data set and its resamplings."""

    def __init__(
        self,
        draws: Draws,
        number: int,
        reflections: int,
        stopping: Stopping,
        data: Data | None = None,
    ) -> None:
        self.draws = draws
        self.number = number
        rng = draws.rng(number, Stream.REFLECTIONS)
        self.resampling = Resampling(reflections, rng, stopping=stopping)
        self.parts = list((data or draws.data(number)).arguments.values())  # The groups.
        self.is_pair = len(self.parts) == 2
        self._read: dict[int | str | None, OneSample | Groups] = {}
        if not self.is_pair:  # Every test needs it, so none should be charged for it.
            _ = self.design

    def data(self, block_length: int | str | None = None) -> OneSample | Groups:
        """Return the data as the library's tests take them, once they are checked."""
        if block_length not in self._read:
            X = self.parts[0]
            unnamed = Columns(None)
            if self.is_pair:
                self._read[block_length] = Groups(X, self.parts[1], unnamed, None, block_length)
            else:
                ones = np.ones(len(X))
                units = read_units(X, ones, NOTHING, None, block_length, Rows(len(X), None))
                model = Model.of(X, ones, NOTHING, units, unnamed)
                self._read[block_length] = OneSample(model)
        return self._read[block_length]

    @cached_property
    def design(self) -> Design:
        """One sample, or two groups with their common mean rotated out."""
        data = self.data()
        return (data.without_mean if isinstance(data, Groups) else data.sample).design

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self.parts)

    @cached_property
    def _wald_pvalue(self) -> float:
        """Hotelling's p-value, which is also the first half of power enhancement."""
        return initial_pvalue(
            self.design, lambda: self.draws.rng(self.number, Stream.COIN).random()
        )

    def pvalue(self, call: Call) -> PValue:
        """Return the p-value of a quick call."""
        if call.name in RESAMPLED:
            options = dict(call.options)
            data = self.data(options.pop("block_length", None))
            return largest_pvalue(RESAMPLED[call.name](data, **options), self.resampling)
        if call.name == "rival_test":
            return PValue(rival(self._moments, **call.options).pvalue)
        if call.name == "power_enhancement_test":
            return PValue(enhanced_pvalue(screen(self.design), lambda: self._wald_pvalue))
        return PValue(self._wald_pvalue)
