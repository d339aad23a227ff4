"""The measures of each quantity on its own (Morris, White and Crowther 2019, Table 6)."""

import math
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.errors import InputError
from conictest.simulation.draws.answers import FOR_EACH, end_names
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.estimates import Estimates
from conictest.simulation.running.measures import (
    Z_95,
    Estimate,
    Key,
    Measures,
    estimate,
    is_carried_by_few,
)
from conictest.simulation.running.scores import Fields, lengths, measure_columns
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


def _spread(values: FloatArray) -> Estimate:
    """Return a standard deviation, with its error from the delta method.

    The sample variance has the variance sigma^4 (kurtosis - (R - 3) / (R - 1)) / R. For normal
    values that gives the error of Morris, White and Crowther.
    """
    count = len(values)
    if count < 2:
        return Estimate(math.nan, math.nan, 0)
    spread = float(values.std(ddof=1))
    if not spread:
        return Estimate(0.0, 0.0, count)
    squares = ((values - values.mean()) / spread) ** 2
    kurtosis = float(np.mean(squares**2) / np.mean(squares) ** 2)
    mcse = spread / 2 * math.sqrt((kurtosis - (count - 3) / (count - 1)) / count)
    return Estimate(spread, mcse, count, is_carried_by_few(squares))


def _median(values: FloatArray) -> Estimate:
    """Return a median. Its error is from the width of its 95% interval between order statistics."""
    reach = min(Z_95 * 0.5 / math.sqrt(len(values)), 0.5)
    low, median, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach]).tolist()
    return Estimate(median, (high - low) / (2 * Z_95) if len(values) > 1 else math.nan, len(values))


def _parts(measure: str, level: float | None, fields: Fields, alpha: float) -> FloatArray:
    """Return each replication's part in a measure, or NaN where it has none."""
    absent = np.full(len(next(iter(fields.values()))), np.nan)
    truth, estimates, spreads = (fields.get(key, absent) for key in USUAL_FIELDS[:3])
    if level is None:
        errors = estimates - truth
        # A truth that is drawn anew in each replication adds nothing to an estimator's spread.
        spread = errors if "truth" in fields else estimates
        parts = {"bias": errors, "median_bias": errors, "rmse": errors**2}
        return (parts | {"empirical_se": spread, "model_se": spreads**2}).get(measure, absent)
    if measure == "rejection":
        pvalues = fields.get("adjusted_pvalue", absent)
        return np.where(np.isnan(pvalues), np.nan, pvalues <= level)
    low, high = (fields.get(name, absent) for name in end_names(level, alpha))
    if measure == "coverage":
        return np.where(np.isnan(high - low + truth), np.nan, (low <= truth) & (truth <= high))
    return lengths(low, high) if measure == "width" else absent


def _summary(measure: str, parts: FloatArray) -> Estimate:
    if measure == "empirical_se":
        return _spread(parts)
    return _median(parts) if measure == "median_bias" else estimate(measure, parts)


def as_numbers(names: list[str]) -> list[Any]:
    """Return quantities' names as a table shows them, where positions are numbers."""
    are_positions = all(name.isdecimal() and str(int(name)) == name for name in names)
    return [int(name) for name in names] if are_positions else names


def axis_column(axis: str) -> str:
    """Return the name of a parameter's column beside the estimates, whose own names come first."""
    return f"{axis} (parameter)" if axis in (*USUAL_FIELDS, *FOR_EACH.values()) else axis


def estimate_columns(study: Study, cell: Cell, test: str, estimates: Estimates) -> dict[str, Any]:
    """Return one test's part of `results.estimates` in a cell. One value holds for all rows."""
    count, names = estimates.replications, estimates.names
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
    kept, found = {name: values[counted] for name, values in fields.items()}, {}
    for measure, level in measure_columns(study.measures, study.levels):
        parts = _parts(measure, level, kept, study.alpha)
        if len(parts := parts[~np.isnan(parts)]):
            found[key._replace(measure=measure, level=level)] = _summary(measure, parts)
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
