"""One replication of a cell, through its tests."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conictest.errors import InputError
from conictest.inference.resampling.stopping import Stopping
from conictest.options import ALL, BOTH
from conictest.simulation.draws.alignment import NAME_THE_TRUTH, Quantities, aligned, known_values
from conictest.simulation.draws.answers import NULL, read_answer
from conictest.simulation.draws.cells import GRID
from conictest.simulation.draws.kinds import Call, functions_in, signature
from conictest.simulation.draws.replication import Replication, is_quick
from conictest.simulation.draws.seeds import Data, Draws
from conictest.simulation.machine import cpu_seconds
from conictest.simulation.running.batch import FAILED, NO_PVALUE, Batch
from conictest.simulation.running.scores import scores
from conictest.simulation.running.work import Work
from conictest.simulation.user_code.plugins import users_code

# These speak of the code, and not of the data.
NO_CAUTIONS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)


class Unsound(InputError):
    """A fault that puts earlier replications in doubt too, so that it cannot be just counted."""


class Outcome(NamedTuple):
    """What one test made of one replication."""

    pvalue: float | None = None
    estimated: bool = False
    measured: Sequence[float] | None = None  # For each of the work's columns.
    quantities: Quantities | None = None
    error: Exception | None = None
    reject: bool | None = None  # The test's own decision.
    is_integer: bool = False  # Whether its p-value came as one.

    def decision(self, alpha: float) -> bool | None:
        """Say whether the test rejects, if it gave a decision or a p-value."""
        if self.reject is not None or self.pvalue is None:
            return self.reject
        return self.pvalue <= alpha


class _Drawn:
    """One replication, in the forms that its tests ask for."""

    def __init__(self, draws: Draws, number: int, work: Work) -> None:
        self.draws, self.number, self.work = draws, number, work

    @cached_property
    def data(self) -> Data:
        return self.draws.data(self.number)

    @cached_property
    def replication(self) -> Replication:
        work = self.work
        stop_above = max([work.alpha, *work.levels]) if work.early_stopping else 1
        stopping = Stopping(stop_above, both=work.early_stopping == BOTH)
        return Replication(self.draws, self.number, work.reflections, stopping)


class Trials:
    """A cell's tests, ready to run on any of its replications."""

    def __init__(self, draws: Draws, work: Work) -> None:
        self.draws, self.work, is_pair = draws, work, two_groups(draws)
        self.calls = [Call(spec, is_pair) for spec in work.tests.values()]
        self._are_quick = list(map(self._is_quick, self.calls))
        self._plugins = [(key, ",".join(functions_in(spec))) for key, spec in work.tests.items()]
        self._first_names: dict[Call, list[str]] = {}

    def _is_quick(self, call: Call) -> bool:
        resamples = "n_reflections" in signature(call.function).names
        if self.draws.cell.design != GRID or (self.work.measures and resamples):
            return False
        return is_quick(call)

    def _check_order(self, call: Call, found: Quantities, truth: Any) -> None:
        """Stop if a test sorts its answer, while only their order ties its labels to the truth."""
        first = self._first_names.setdefault(call, names := found.names)
        if names != first and set(names) == set(first):
            known = known_values("truth", truth)
            if known.labels is None and np.ptp(known.numbers):
                raise Unsound(f"The order of {call.name}'s labels varies. {NAME_THE_TRUTH}")

    def _kept(self, found: Quantities) -> Quantities | None:
        """Return the quantities whose numbers the study keeps."""
        wanted = list(self.work.quantities)
        fields = {name: values for name, values in found.fields.items() if name != NULL}
        if not wanted or not fields.keys() - {"truth"}:
            return None
        found = found._replace(fields=fields)
        return found if wanted == [ALL] else found.only(wanted)

    def _called(self, call: Call, drawn: _Drawn) -> Outcome:
        work, data = self.work, drawn.data
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            given = call(self.draws, drawn.number, data, work.reflections)
            answer = read_answer(
                call.name, given, work.alpha, work.interval_levels, work.allows_nan
            )
        answer.warned = any(not issubclass(one.category, NO_CAUTIONS) for one in caught)
        outcome = Outcome(answer.pvalue, reject=answer.reject, is_integer=answer.is_integer)
        if not work.columns:
            return outcome

        found = aligned(call.name, answer, data.truth, work.allows_nan)
        if found.labels and data.truth is not None and not answer.is_ours:
            self._check_order(call, found, data.truth)
        parts = scores(answer, found, data.arguments | call.options, work.columns, work.alpha)
        return outcome._replace(measured=parts, quantities=self._kept(found))

    def _guard(self, row: int, number: int) -> contextlib.AbstractContextManager[None]:
        key, who = self._plugins[row]
        return (
            users_code(f"{who} on replication {number}", key) if who else contextlib.nullcontext()
        )

    def run(self, number: int, rows: Iterable[int]) -> Iterator[tuple[int, Outcome, float]]:
        """Yield each of these tests' place, its outcome and its CPU seconds.

        Drawing the data is charged to no test. If that fails, each test fails with its error.
        """
        drawn = _Drawn(self.draws, number, self.work)
        for row in rows:
            call, quick, start = self.calls[row], self._are_quick[row], None
            try:
                _ = drawn.replication if quick else drawn.data
                start = cpu_seconds()
                with self._guard(row, number):
                    if quick:
                        outcome = Outcome(*drawn.replication.pvalue(call))
                    else:
                        outcome = self._called(call, drawn)
            except (MemoryError, ImportError, Unsound):  # These are not the data's doing.
                raise
            except Exception as error:
                outcome = Outcome(error=error)
            yield row, outcome, 0.0 if start is None else cpu_seconds() - start


def two_groups(draws: Draws) -> bool:
    """Say whether a cell's data are two samples, X and Y."""
    if draws.cell.design == GRID:
        return bool(draws.cell.parameters["n2"])
    try:
        return {"X", "Y"} <= draws.data(1).arguments.keys()
    except Exception:  # The replication itself will fail, and say why.
        return False


LONGEST_MESSAGE = 300  # Characters kept of a failure's message, which may quote a whole array.


def pending_batch(work: Work, count: int) -> Batch:
    """Return a batch with room for so many replications of some work."""
    return Batch.pending(list(work.tests), count, len(work.columns), work.most_quantities)


def enter(batch: Batch, place: tuple[int, int], outcome: Outcome, alpha: float) -> None:
    """Put one test's outcome on one replication in a batch."""
    if outcome.error is not None:
        message = " ".join(f"{type(outcome.error).__name__}: {outcome.error}".split())
        batch.decisions[place], batch.messages[place] = FAILED, message[:LONGEST_MESSAGE]
        return
    batch.messages[place] = ""
    decision = outcome.decision(alpha)
    batch.decisions[place] = NO_PVALUE if decision is None else decision
    batch.pvalues[place] = np.nan if outcome.pvalue is None else outcome.pvalue
    batch.estimated[place] = outcome.estimated
    batch.integers[place] = outcome.is_integer
    if outcome.measured is not None:
        batch.measured[place] = outcome.measured
    estimates = batch.estimates[place[0]]
    if (found := outcome.quantities) is not None and not estimates.are_too_many:
        estimates.put(place[1], found.names, found.fields)
