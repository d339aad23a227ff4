"""Tables that compare the tests at equal size, and on the same data."""

import math
from collections import defaultdict
from collections.abc import Iterable

from conictest.reporting.findings import Findings
from conictest.reporting.size import holds_size, oversized
from conictest.reporting.symbols import name_of
from conictest.simulation.draws.cells import Cell, identity_of
from conictest.simulation.running.summaries import Estimate
from conictest.typesetting.layout import Entry, Table, decimal


def mean_with_error(values: Iterable[tuple[object, float, float]]) -> tuple[float, float]:
    """Return the mean of some cells' estimates, and an upper bound on its standard error.

    Cells that share their draws, or the null cell that sets their critical value, are taken to be
    perfectly correlated. Each estimate and its error come after what it shares.
    """
    total = 0.0
    count = 0
    errors: defaultdict[object, float] = defaultdict(float)
    for shared, value, error in values:
        total += value
        count += 1
        errors[shared] += error
    return total / count, math.hypot(*errors.values()) / count


def _estimate(value: float, error: float, bold: bool = False) -> Entry:
    return Entry(decimal(value), f"({decimal(error)})", bold)


def _mean_rate(rates: dict[Cell, Estimate]) -> Entry:
    parts = ((identity_of(cell.seeded), one.value, one.mcse) for cell, one in rates.items())
    return _estimate(*mean_with_error(parts))


def _size_entries(found: Findings, rates: dict[Cell, Estimate]) -> list[Entry]:
    if not rates:
        return [Entry("–")] * 3
    sizes = [one.value for one in rates.values()]
    above = sum(oversized(one, found.study.alpha) for one in rates.values())
    return [
        _mean_rate(rates),
        Entry(f"{decimal(min(sizes))} to {decimal(max(sizes))}"),
        Entry(f"{above} of {len(rates)}", bold=above > 0),
    ]


def _power_entries(found: Findings, test: str, rates: dict[Cell, Estimate]) -> list[Entry]:
    if not rates:
        return [Entry("–")] * 3
    adjusted = [
        (cell.null, one.power, one.se or 0.0)
        for cell in rates
        if (one := found.power.adjusted.get((cell, test))) and one.power is not None
    ]
    return [
        _mean_rate(rates),
        _estimate(*mean_with_error(adjusted)) if adjusted else Entry("undefined"),
        Entry(f"{len(adjusted)} of {len(rates)}"),
    ]


def _overview_row(found: Findings, test: str) -> list[Entry]:
    rates = {cell: one for cell in found.study.cells if (one := found.rate(cell, test))}
    return [
        Entry(name_of(found.study.tests[test])),
        *_size_entries(found, {cell: rates[cell] for cell in rates if cell.is_null}),
        *_power_entries(found, test, {cell: rates[cell] for cell in rates if cell.has_signal}),
    ]


def overview(found: Findings) -> Table | None:
    """Return one row for each test, over all of its cells, if the study knows its null."""
    with_a_null = (cell for cell in found.study.cells if cell.null)
    if not any(found.rate(cell, test) for cell in with_a_null for test in cell.tests):
        return None
    header = [
        "test",
        "mean size",
        "range",
        "cells too high",
        "mean power",
        "size-adjusted",
        "defined in",
    ]
    note = (
        f"At level {found.study.alpha}. A size is too high if it is significantly above the level. "
        "Compare the means of two tests only if they are over the same cells. Standard errors are "
        "in brackets."
    )
    reasons = {one.note for one in found.power.adjusted.values() if one.power is None}
    if not found.power.adjusted and any(cell.has_signal for cell in found.study.cells):
        reasons = {"the folder keeps no p-values"}
    if reasons:
        why = "; or ".join(sorted(reason.removeprefix("undefined: ") for reason in reasons))
        note += f" Where size-adjusted power is undefined, {why}."
    return Table("", header, [_overview_row(found, test) for test in found.study.tests], 1, note)


def difference_table(found: Findings) -> Table | None:
    """Return each test's mean power minus each other's, over the cells that both ran."""
    pairs = defaultdict(list)
    for (cell, test, other, measure, _), one in found.power.differences.items():
        if cell.has_signal and measure == "rejection":
            pairs[test, other].append((identity_of(cell.seeded), one.difference, one.se))
            pairs[other, test].append((identity_of(cell.seeded), -one.difference, one.se))
    tests = [test for test in found.study.tests if any(test in pair for pair in pairs)]
    if not tests:
        return None

    unfair = {
        test
        for cell in found.study.cells
        for test in cell.tests
        if cell.has_signal and not holds_size(found, cell, test)
    }

    def entry(test: str, other: str) -> Entry:
        if (test, other) not in pairs:
            return Entry("")
        mean, error = mean_with_error(pairs[test, other])
        is_gain = mean > 2 * error and test not in unfair
        return Entry(decimal(mean + 0.0, signed=True), f"({decimal(error)})", is_gain)

    names = [name_of(found.study.tests[test]) for test in tests]
    rows = [
        [Entry(name), *(entry(test, other) for other in tests)]
        for name, test in zip(names, tests, strict=True)
    ]
    note = (
        "Mean raw power of the row's test minus the column's. All tests see the same data, so the "
        "standard errors are paired. Bold marks a gain of over two standard errors, by a test that "
        "holds its size throughout. paired_differences.csv has every cell."
    )
    return Table("Differences between tests", ["", *names], rows, 1, note)
