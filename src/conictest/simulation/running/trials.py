"""Some replications of a cell, through its tests. Every run of a study goes through this loop."""

import contextlib
import time
import warnings
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from conictest.errors import InputError, listing
from conictest.inference.results.classes import ConicResult
from conictest.options import BOTH
from conictest.simulation.draws.calls import Call
from conictest.simulation.draws.cells import GRID
from conictest.simulation.draws.forms import Form, take_answer, take_numbers
from conictest.simulation.draws.kinds import functions_in, kind_of
from conictest.simulation.draws.seeds import Data, Draws
from conictest.simulation.machine import cpu_seconds
from conictest.simulation.running.batch import PENDING, Batch
from conictest.simulation.running.scoring import Alike, Pile, score
from conictest.simulation.running.work import Work
from conictest.simulation.user_code.plugins import Crashed, users_code

# These speak of the code, and not of the data.
NO_CAUTIONS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
NOT_THE_DATAS_DOING = (MemoryError, ImportError)  # These stop even a run that records failures.
# The answers are scored after so many seconds, or once they hold so many numbers. Scoring a pile
# takes under a millisecond, and a number that waits takes 32 bytes.
STRETCH_SECONDS = 1.0
MOST_WAITING = 10**6


class StoppedAt(Exception):
    """A test failed on a replication, and the study does not record failures."""

    def __init__(self, row: int, number: int, error: Exception) -> None:
        super().__init__(row, number, error)
        self.row = row
        self.number = number
        self.error = error


def _has_two_groups(draws: Draws, work: Work) -> bool:
    """Say whether a cell's data are two samples, X and Y. Only a cone needs to know."""
    if draws.cell.design == GRID:
        return bool(draws.cell.parameters["n2"])
    if not any(kind_of(spec).cone for spec in work.tests.values()):
        return False
    try:
        return {"X", "Y"} <= draws.data(1).arguments.keys()
    except Exception:  # The replication itself will fail, and say why.
        return False


class _Test:
    """One test of a cell, ready to run."""

    def __init__(self, key: str, work: Work, draws: Draws, two_groups: bool) -> None:
        spec = work.tests[key]
        self.key = key
        self.call = Call(spec, two_groups)
        self.users = ",".join(functions_in(spec))
        # Its name, if its function answers for several.
        self.answer: str | None = spec.get("answer")
        self.is_quick = False  # Whether only its p-value is computed, from what all tests share.
        if draws.cell.design == GRID and not (work.measures and self.call.kind.resamples):
            from conictest.simulation.draws.replication import is_quick

            self.is_quick = is_quick(self.call)

    def shares_a_call_with(self, other: "_Test") -> bool:
        """Say whether one call of a function answers for both."""
        return (
            None not in (self.answer, other.answer)
            and self.call.function is other.call.function
            and repr(self.call.options) == repr(other.call.options)
        )

    def own_part(self, given: Any) -> Any:
        """Return its own answer, from what its function returned for several tests."""
        if isinstance(given, Mapping) and self.answer in given:
            return given[self.answer]
        has = listing(given) if isinstance(given, Mapping) else f"a {type(given).__name__}"
        raise InputError(
            f'{self.call.name} must return a mapping with an answer for "{self.answer}". It '
            f"returned {has}."
        )


def _known(test: _Test, data: Data, numbers: list[float]) -> Form:
    """Add the truth and any popmean to an answer's numbers, and return their form."""
    truth = "truth", take_numbers("The design", "truth", data.truth, numbers)
    popmean = test.call.options.get("popmean", data.arguments.get("popmean"))
    if popmean is None:
        return (truth,)
    return truth, ("popmean", take_numbers("The design", "popmean", popmean, numbers))


class _Stretch:
    """Replications that are run one by one, and then scored together."""

    def __init__(self, trials: "Trials", batch: Batch, caught: list[Any]) -> None:
        self.trials = trials
        self.draws = trials.draws
        self.work = trials.work
        self.batch = batch
        self.caught = caught  # The warnings so far.
        self.filters = list(warnings.filters)
        self.piles: defaultdict[tuple[Any, ...], Pile] = defaultdict(Pile)
        self.errors: dict[tuple[int, int], Exception] = {}  # By column and row.
        self.waiting = 0  # Numbers in the piles.
        self.must_end = False
        self.timed: list[float] = []  # The row, the column and the seconds of each test's call.
        self.clock_began = time.perf_counter()
        self.cpu_began = cpu_seconds()

    def _fail(self, row: int, column: int, error: Exception) -> None:
        if isinstance(error, NOT_THE_DATAS_DOING):
            raise error
        self.errors[column, row] = error
        # After a crash the work is stored, so that the next crash does not lose it.
        self.must_end |= isinstance(error, Crashed) or not self.work.records_failures

    def _has_warned(self) -> bool:
        """Say whether the last call did, and undo any change that it made to the filters."""
        if warnings.filters != self.filters:
            warnings.filters[:] = self.filters  # type: ignore[index]
            warnings.simplefilter("always")
        if not self.caught:
            return False
        has_warned = any(not issubclass(one.category, NO_CAUTIONS) for one in self.caught)
        self.caught.clear()
        return has_warned

    def _called(self, test: _Test, number: int, data: Data) -> tuple[Any, bool]:
        """Return what a test's function returns or raises, and whether it warned."""
        try:
            if test.users:
                with users_code(test.users, number, test.key):
                    given = test.call(self.draws, number, data, self.work.reflections)
            else:
                given = test.call(self.draws, number, data, self.work.reflections)
        except Exception as error:
            given = _Raised(error)
        return given, self._has_warned()

    def _put_on_pile(self, row: int, column: int, data: Data, given: Any, warned: bool) -> None:
        test = self.trials.tests[row]
        if type(given) is _Raised:
            raise given.error
        if test.answer is not None:
            given = test.own_part(given)
        numbers: list[float] = []
        form = take_answer(test.call.name, given, self.work.interval_levels, numbers)
        if data.truth is not None and self.work.columns:
            form += _known(test, data, numbers)
        options = test.call.options
        alternative = options.get("alternative", data.arguments.get("alternative"))
        if type(given) is ConicResult:
            alternative = given.alternative
            warned |= self._has_warned()  # Its intervals may have.

        pile = self.piles[row, form, alternative if type(alternative) is str else None]
        pile.columns.append(column)
        pile.numbers += numbers
        pile.warned.append(warned)
        self.waiting += len(numbers)

    def _enter_quick(self, row: int, column: int, number: int, shared: Any) -> None:
        test = self.trials.tests[row]
        guard = users_code(test.users, number, test.key)
        with guard if test.users else contextlib.nullcontext():
            pvalue, is_estimated = shared.pvalue(test.call)
        self.batch.decisions[row, column] = pvalue <= self.work.alpha
        self.batch.pvalues[row, column] = pvalue
        self.batch.estimated[row, column] = is_estimated

    def run(self, column: int, number: int, rows: list[int]) -> None:
        """Run one replication. No test is charged for drawing the data, but each fails with it."""
        trials = self.trials
        try:
            data = self.draws.data(number)
            shared = trials.shared_matrices(number, data) if trials.has_quick else None
        except Exception as error:
            for row in rows:
                self._fail(row, column, error)
            return
        self._has_warned()

        results = {}  # Of each call, by the first row that it answers for.
        start = time.perf_counter()
        for row in rows:
            first = trials.first_rows[row]
            try:
                if trials.tests[row].is_quick:
                    self._enter_quick(row, column, number, shared)
                else:
                    if first not in results:
                        results[first] = self._called(trials.tests[first], number, data)
                    self._put_on_pile(row, column, data, *results[first])
            except Exception as error:
                self._fail(row, column, error)
            now = time.perf_counter()
            self.timed += row, column, now - start
            start = now

    def _enter_seconds(self) -> None:
        """Share out the CPU time by the clock. Asking for it at each call would be too slow."""
        wall = time.perf_counter() - self.clock_began
        rows, columns, seconds = np.reshape(self.timed, (-1, 3)).T
        share = (cpu_seconds() - self.cpu_began) / wall
        self.batch.seconds[rows.astype(int), columns.astype(int)] = share * seconds

    def finish(self, numbers: Sequence[int]) -> None:
        """Score the answers. Enter the failures, or raise StoppedAt for the first."""
        self._enter_seconds()
        for (row, form, alternative), pile in self.piles.items():
            alike = Alike(row, self.trials.tests[row].call.name, form, alternative)
            faults = score(self.work, alike, pile, self.batch)
            self.errors |= {(column, row): InputError(fault) for column, fault in faults.items()}
        if self.errors and not self.work.records_failures:
            column, row = min(self.errors)
            raise StoppedAt(row, numbers[column], self.errors[column, row])
        for (column, row), error in self.errors.items():
            self.batch.fail(row, column, error)


class _Raised(NamedTuple):
    """An error in place of an answer."""

    error: Exception


class Trials:
    """A cell's tests, ready to run on any of its replications."""

    def __init__(self, draws: Draws, work: Work) -> None:
        self.draws = draws
        self.work = work
        two_groups = _has_two_groups(draws, work)
        self.tests = [_Test(key, work, draws, two_groups) for key in work.tests]
        self.has_quick = any(test.is_quick for test in self.tests)
        # For each test, the first that shares its call.
        self.first_rows = [
            next((other for other in range(row) if test.shares_a_call_with(self.tests[other])), row)
            for row, test in enumerate(self.tests)
        ]

    def shared_matrices(self, number: int, data: Data) -> Any:
        """Return a data set of the paper's grid, with all that its quick tests have in common."""
        from conictest.inference.resampling.stopping import Stopping
        from conictest.simulation.draws.replication import Replication

        work = self.work
        stop_above = max([work.alpha, *work.levels]) if work.early_stopping else 1
        stopping = Stopping(stop_above, both=work.early_stopping == BOTH)
        return Replication(self.draws, number, work.reflections, stopping, data)

    def pending_batch(self, count: int) -> Batch:
        """Return a batch with room for so many replications."""
        work = self.work
        return Batch.pending(list(work.tests), count, len(work.columns), work.most_quantities)

    def fill(self, batch: Batch, numbers: Sequence[int]) -> Iterator[bool]:
        """Compute a batch's pending entries, whose columns are these replications.

        It yields about once a second, when all that is computed is in the batch. What it yields
        says whether that should be stored at once.
        """
        pending = batch.decisions == PENDING
        every_row = list(range(len(self.tests)))
        is_whole = pending.all(axis=0).tolist()
        waiting = deque(np.flatnonzero(pending.any(axis=0)).tolist())
        while waiting:
            deadline = time.monotonic() + STRETCH_SECONDS
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                stretch = _Stretch(self, batch, caught)
                while waiting:
                    column = waiting.popleft()
                    rows = (
                        every_row
                        if is_whole[column]
                        else np.flatnonzero(pending[:, column]).tolist()
                    )
                    stretch.run(column, numbers[column], rows)
                    is_long = stretch.waiting > MOST_WAITING or time.monotonic() > deadline
                    if is_long or stretch.must_end:
                        break
            stretch.finish(numbers)
            yield stretch.must_end

    def computed(self, numbers: Sequence[int]) -> Batch:
        """Return some replications."""
        batch = self.pending_batch(len(numbers))
        for _ in self.fill(batch, numbers):
            pass
        return batch
