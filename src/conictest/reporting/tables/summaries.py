"""Tables that compare the tests at equal size, and on the same data."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from conictest.reporting.findings import Findings
from conictest.reporting.symbols import axis_name, name_of
from conictest.reporting.tables.layout import Entry, Table, decimal
from conictest.reporting.tables.rates import oversized
from conictest.simulation.config.cells import identity_of
from conictest.simulation.results.comparisons import ESTIMATED

ADJUSTED = (
    "Each test's critical value is set so that it rejects at exactly the level in the same setting "
    "without a signal. Standard errors, in brackets, allow for estimating that value."
)


def mean_with_error(values: Iterable[tuple[object, float, float]]) -> tuple[float, float]:
    """Return the mean of some cells' estimates, and an upper bound on its standard error.

    Cells that share their draws, or the null cell that sets their critical value, are taken to be
    perfectly correlated.
    """
    total, count, errors = 0.0, 0, defaultdict[object, float](float)
    for shared, value, error in values:
        total, count = total + value, count + 1
        errors[shared] += error
    return total / count, math.hypot(*errors.values()) / count


def _estimate(value: float, error: float, bold: bool = False) -> Entry:
    return Entry(decimal(value), f"({decimal(error)})", bold)


def _overview_row(found: Findings, test: str) -> list[Entry]:
    study, rates = found.study, found.rates
    cells = [cell for cell in study.cells if (cell, test) in rates]
    null, signal = (
        [cell for cell in cells if bool(cell.column("s")) == side] for side in (False, True)
    )
    row = [Entry(name_of(study.tests[test])), *[Entry("–")] * 6]
    if null:
        sizes = [rates[cell, test].rate for cell in null]
        row[1] = _estimate(
            *mean_with_error((c, rates[c, test].rate, rates[c, test].mcse) for c in null)
        )
        row[2] = Entry(f"{decimal(min(sizes))} to {decimal(max(sizes))}")
        above = sum(oversized(rates[cell, test], study.alpha) for cell in null)
        row[3] = Entry(f"{above} of {len(null)}", bold=above > 0)
    if signal:
        parts = ((identity_of(c.seeded), rates[c, test].rate, rates[c, test].mcse) for c in signal)
        row[4] = _estimate(*mean_with_error(parts))
        adjusted = [
            (cell.null, one.power, one.se or 0.0)
            for cell in signal
            if (one := found.fair.adjusted.get((cell, test))) and one.power is not None
        ]
        row[5] = _estimate(*mean_with_error(adjusted)) if adjusted else Entry("undefined")
        row[6] = Entry(f"{len(adjusted)} of {len(signal)}")
    return row


def overview(found: Findings) -> Table:
    """Return one row for each test, over all of its cells."""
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
    reasons = {one.note for one in found.fair.adjusted.values() if one.power is None}
    if not found.fair.adjusted and any(cell.column("s") for cell in found.study.cells):
        reasons = {"the folder keeps no p-values"}
    if reasons:
        why = "; or ".join(sorted(reason.removeprefix("undefined: ") for reason in reasons))
        note += f" Where size-adjusted power is undefined, {why}."
    return Table("", header, [_overview_row(found, test) for test in found.study.tests], 1, note)


def adjusted_tables(found: Findings) -> Iterator[Table]:
    """Yield the size-adjusted power for each s."""
    study, adjusted = found.study, found.fair.adjusted
    axes = [axis for axis in study.axes if axis != "s"]
    for s in sorted(
        {cell.column("s") for (cell, _), one in adjusted.items() if one.power is not None}
    ):
        cells = [cell for cell in study.cells if cell.column("s") == s]
        tests = [test for test in study.tests if any((cell, test) in adjusted for cell in cells)]
        rows, notes = [], dict[str, str]()
        for cell in cells:
            found_here = [adjusted.get((cell, test)) for test in tests]
            best = max((one.power or 0.0 for one in found_here if one), default=0.0)
            row = [Entry(str(cell.column(axis))) for axis in axes]
            for one in found_here:
                if one is None:
                    row.append(Entry("–"))
                elif one.power is None:
                    mark = notes.setdefault(one.note, "†‡§¶"[len(notes.keys() - {ESTIMATED}) % 4])
                    row.append(Entry(mark))
                else:
                    mark = notes.setdefault(ESTIMATED, "*") if one.note else ""
                    entry = _estimate(one.power, one.se or 0.0, one.power == best)
                    row.append(replace(entry, remark=entry.remark + mark))
            rows.append(row)
        header: list[str] = [*map(axis_name, axes), *(name_of(study.tests[test]) for test in tests)]
        keys = "".join(f" {mark} {note[0].upper()}{note[1:]}." for note, mark in notes.items())
        yield Table(
            f"Size-adjusted power against s = {s}", header, rows, len(axes), ADJUSTED + keys
        )


def difference_table(found: Findings) -> Table | None:
    """Return each test's mean power minus each other's, over the cells that both ran."""
    pairs = defaultdict(list)
    for (cell, test, other), one in found.fair.differences.items():
        if cell.column("s"):
            pairs[test, other].append((identity_of(cell.seeded), one.difference, one.se))
            pairs[other, test].append((identity_of(cell.seeded), -one.difference, one.se))
    tests = [test for test in found.study.tests if any(test in pair for pair in pairs)]
    if not tests:
        return None

    def entry(test: str, other: str) -> Entry:
        if (test, other) not in pairs:
            return Entry("")
        mean, error = mean_with_error(pairs[test, other])
        return Entry(decimal(mean + 0.0, signed=True), f"({decimal(error)})", mean > 2 * error)

    names = [name_of(found.study.tests[test]) for test in tests]
    rows = [
        [Entry(name), *(entry(test, other) for other in tests)]
        for name, test in zip(names, tests, strict=True)
    ]
    note = (
        "Mean raw power of the row's test minus the column's. All tests see the same data, so the "
        "standard errors are paired. Bold marks a gain of over two standard errors, which an "
        "oversized test gets unfairly. paired_differences.csv has every cell."
    )
    return Table("Differences between tests", ["", *names], rows, 1, note)
