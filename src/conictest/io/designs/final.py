"""The checks of the design that is about to be tested, whatever layout led to it.

A guess that could change the verdict is checked against the data. If they speak against it, the
run stops or warns, and names the flag that settles it.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from conictest.arrays import FloatArray
from conictest.errors import InputError, warn
from conictest.io import guesses
from conictest.io.formats.grid import CATEGORIES, CODED, TEXT
from conictest.io.labels import ASKED, Label, twins
from conictest.io.tables.table import Table
from conictest.options import USUAL_LEVEL

LEAST_PAIRS = 4  # Fewer labels may each come twice by chance.
ROWS_A_CODE = 3  # With fewer rows for each value, whole numbers are measurements.
# Codes are doubted at this familywise level, so a true slope seldom gets a warning.
NO_LINE = 0.001


def _cells(tables: Sequence[Table], name: str) -> list[str]:
    return [cell for table in tables for cell in table.labels[name].known()]


def _pvalue(levels: Any, values: FloatArray, base: FloatArray) -> float:
    """Return the least p-value of the F tests that levels explain a column better than `base`."""
    centred = pd.DataFrame(values).pipe(lambda frame: frame.fillna(frame.mean()) - frame.mean())
    within = ((centred - centred.groupby(np.asarray(levels)).transform("mean")) ** 2).sum()
    left = ((centred - base @ np.linalg.lstsq(base, centred.fillna(0))[0]) ** 2).sum()
    count, varies = len(set(levels)), within > np.finfo(float).eps * (centred**2).sum()
    more, free = count - base.shape[1], len(values) - count
    if min(more, free) < 1 or not varies.any():
        return 1.0
    gain = (left / within)[varies].max() - 1
    return float(special.fdtrc(more, free, max(gain, 0) * free / more))


def repeated_subjects(tables: Sequence[Table]) -> None:
    """Stop if rows that count as independent share a subject."""
    columns = {name: _cells(tables, name) for name in tables[0].labels.keys() - tables[0].vouched}
    labels = {
        name: Counter(filter(None, cells))
        for name, cells in sorted(columns.items())
        if not Label(cells, "").counts_rows()
    }
    identified = any(set(counts.values()) == {1} for counts in labels.values())
    for name, counts in labels.items():
        most, is_modelled = max(counts.values(), default=0), tables[0].labels[name].reason == ASKED
        if most < 2 or len(counts) < 2 or (most == 2 and is_modelled):  # Pairs as fixed effects.
            continue
        twice = set(counts.values()) == {2} and len(counts) >= LEAST_PAIRS and not identified
        if twice or guesses.is_subject_name(name):
            cell, count = counts.most_common(1)[0]
            source = tables[0].labels[name].source or tables[0].source
            raise InputError(
                f'{source}: "{name}" has {cell} in {count} rows, which would count as '
                f'independent. Give --cluster "{name}", or --condition COLUMN for paired rows, or '
                f'--long for a long table. If the rows are independent, give --exclude "{name}".'
            )


def spellings(name: str, cells: list[str]) -> None:
    """Point to clusters or categories that may be one label in two spellings."""
    if found := twins(cells):
        warn('"{}" has both "{}" and "{}", which count as two labels.'.format(name, *found[0]))


def codes_as_numbers(name: str, numbers: FloatArray, values: FloatArray, advice: str) -> None:
    """Warn if whole numbers get one slope, although the data follow their levels and no line."""
    measured = guesses.is_measure_name(name) or guesses.describes_subject(name, True)
    if measured or not guesses.is_whole(numbers) or ROWS_A_CODE * len(set(numbers)) > len(numbers):
        return
    line = np.column_stack([np.ones(len(numbers)), numbers - numbers.mean()])
    if _pvalue(numbers, values, line) * values.shape[1] <= NO_LINE:
        warn(f'"{name}" is taken as a number, but the data do not follow a line in it. {advice}')


def outcomes_set_aside(read: Sequence[Table], tested: FloatArray) -> None:
    """Warn of a column that was taken for a label, and would have been found had it been tested."""
    for name, label in read[0].labels.items():
        if name in read[0].vouched or not all(name in table.labels for table in read):
            continue
        cells = np.array(_cells(read, name))
        known = cells != ""
        binary = label.reason == TEXT and len(set(cells[known])) == 2
        if binary or label.reason in (CODED, CATEGORIES, "a code"):
            pvalue = _pvalue(cells[known], tested[known], np.ones((known.sum(), 1)))
            if pvalue * (len(read[0].names) + 1) <= USUAL_LEVEL:
                warn(
                    f'"{name}" is set aside, although it goes with what is tested (p = {pvalue:.1g}'
                    f'). If it is an outcome in numbers, give --keep "{name}". If it confounds, '
                    f'make it a covariate. Otherwise give --exclude "{name}".'
                )
