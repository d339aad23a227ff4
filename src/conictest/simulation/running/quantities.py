"""The measures of each quantity on its own, and the user's own measures."""

import math
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.errors import InputError
from conictest.simulation.draws.cells import Cell
from conictest.simulation.draws.forms import FOR_EACH
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.definitions import Fields, estimate, measure_columns, parts_in
from conictest.simulation.running.estimates import Estimates
from conictest.simulation.running.measures import Key, Measures
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.study.study import Study
from conictest.simulation.user_code.plugins import load_function, users_code

USUAL_FIELDS = ("truth", "estimate", "standard_error", "low", "high")
RESAMPLES = 200  # They give a standard error to within about 5%.
# A user's measure is noisy if one row explains more of its variance. By chance alone, the largest
# share in so many resamples is about .1.
MOST_OF_ONE_ROW = 0.25
LEAST_TO_BLAME = 100  # Among fewer rows, one explains that much of any measure.


def complete(fields: Fields) -> BoolArray:
    """Say in which replications a quantity counts: where none of its numbers is NaN.

    A standard error or an interval that it never has is not missed.
    """
    known = {key: ~np.isnan(values) for key, values in fields.items() if key != "truth"}
    needed = [
        known[key]
        for key in USUAL_FIELDS
        if key in known and (key == "estimate" or known[key].any())
    ]
    return np.all(needed, axis=0) if needed else np.any(list(known.values()), axis=0)


def as_numbers(names: list[str]) -> list[Any]:
    """Return quantities' names as a table shows them, where positions are numbers."""
    are_positions = all(name.isdecimal() and str(int(name)) == name for name in names)
    return [int(name) for name in names] if are_positions else names


def axis_column(axis: str) -> str:
    """Return the name of a parameter's column beside the estimates, whose own names come first."""
    return f"{axis} (parameter)" if axis in (*USUAL_FIELDS, *FOR_EACH.values()) else axis


def estimate_columns(study: Study, cell: Cell, test: str, estimates: Estimates) -> dict[str, Any]:
    """Return one test's part of `results.estimates` in a cell. One value holds for all rows."""
    count = estimates.replications
    names = estimates.names
    columns = {axis_column(axis): cell.column(axis) for axis in study.axes} | {"test": test}
    columns["replication"] = np.arange(1, count + 1).repeat(len(names))
    columns["quantity"] = np.tile(np.array(as_numbers(names), object), count)
    columns |= dict.fromkeys(USUAL_FIELDS, np.nan)
    for key, table in estimates.fields.items():
        is_taken = key in study.axes and axis_column(key) == key
        columns[f"{key} (extra)" if is_taken else key] = table.ravel()
    return columns


def _resamples(count: int, seed: int) -> Iterator[IntArray]:
    rng = np.random.default_rng(seed)
    return (rng.integers(count, size=count) for _ in range(RESAMPLES))


def _largest_share(values: FloatArray, count: int, seed: int) -> float:
    """Return the largest share of the variance of some resamples' values that one row explains.

    That is its squared correlation with how often it was drawn, which has a variance of about 1.
    """
    if not values.std():
        return 0.0
    scores = (values - values.mean()) / values.std()
    sums = np.zeros(count)
    for score, chosen in zip(scores, _resamples(count, seed), strict=True):
        sums += score * np.bincount(chosen, minlength=count)
    return float(np.max((sums / RESAMPLES) ** 2))


def _own_measure(path: str, rows: Any, seed: int) -> Estimate:
    """Return a user's measure of some rows, with its error from resampling them."""
    function = load_function(path)
    count = len(rows)

    def measured(chosen: IntArray) -> float:
        with users_code(path):
            value = function(rows.take(chosen).reset_index(drop=True))
        if not isinstance(value, Real | np.bool_):
            raise InputError(
                f"{path} must return one number. It returned a {type(value).__name__}."
            )
        return float(value)

    value = measured(np.arange(count))
    others = np.array([measured(chosen) for chosen in _resamples(count, seed)])
    if count < 2 or not np.isfinite(others).all():
        return Estimate(value, math.nan, count)
    is_noisy = count >= LEAST_TO_BLAME and _largest_share(others, count, seed) > MOST_OF_ONE_ROW
    return Estimate(value, float(others.std(ddof=1)), count, is_noisy)


def _own_measures(study: Study, key: Key, fields: Fields, counted: BoolArray) -> Measures:
    import pandas as pd

    tables = {name: values[:, None] for name, values in fields.items()}
    alone = Estimates(len(counted), names=[str(key.quantity)], fields=tables)
    rows = pd.DataFrame(estimate_columns(study, key.cell, key.test, alone))[counted]
    found = {}
    for name, path in study.own_measures.items():
        try:
            one = _own_measure(path, rows, study.config["seed"])
        except Exception as error:
            error.add_note(
                f"The measure {path} failed for {key.test} and the quantity {key.quantity} in "
                f"{key.cell.name}. The replications are kept. Where it does not apply, return NaN."
            )
            raise
        if not math.isnan(one.value):
            found[key._replace(measure=name)] = one
    return found


def _of_one(study: Study, key: Key, fields: Fields) -> Measures:
    counted = complete(fields)
    kept = {name: values[counted] for name, values in fields.items()}
    found = {}
    for measure, level in measure_columns(study.measures, study.levels):
        parts = parts_in(measure, level, kept, study.alpha)
        if parts is not None and len(parts := parts[~np.isnan(parts)]):
            found[key._replace(measure=measure, level=level)] = estimate(measure, parts)
    if study.own_measures and counted.any():
        found |= _own_measures(study, key, fields, counted)
    return found | {key: Estimate.share(int(np.sum(~counted)), len(counted))}


def quantity_measures(study: Study, cell: Cell, batch: Batch) -> Measures:
    """Return each quantity's measures in a cell. `failed` is the share in which it is left out."""
    found: Measures = {}
    for test, estimates in zip(batch.tests, batch.estimates, strict=True):
        for name in estimates.names:
            found |= _of_one(study, Key(cell, test, "failed", None, name), estimates.of(name))
    return found


def estimate_frames(study: Study, load: Callable[[Cell], Batch]) -> Iterator[Any]:
    """Yield `results.estimates` in parts, one for each cell and test."""
    import pandas as pd

    is_empty = True
    for cell in study.cells if study.quantities else ():
        batch = load(cell)
        for test, estimates in zip(batch.tests, batch.estimates, strict=True):
            if estimates.names:
                yield pd.DataFrame(estimate_columns(study, cell, test, estimates))
                is_empty = False
    if is_empty:
        raise InputError(
            "This study kept no estimates. Add `quantities: all` if its tests give any, and run it "
            "again."
        )
