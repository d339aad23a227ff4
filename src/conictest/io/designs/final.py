"""The checks of the design that is about to be tested, whatever layout led to it.

A guess that could change the verdict is checked against the data. If they speak against it, the
run stops, and names the flag that settles it.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from conictest.arrays import FloatArray
from conictest.errors import InputError, warn
from conictest.io import guesses
from conictest.io.labels import Reason, counts_rows, is_number, twins
from conictest.io.tables.table import Table
from conictest.options import USUAL_LEVEL

LEAST_PAIRS = 4  # Fewer labels may each come twice by chance.
ROWS_A_CODE = 3  # With fewer rows for each value, whole numbers are measurements.
NO_LINE = 0.001  # Codes are doubted at this familywise level, so a true slope seldom stops a run.
AS_LEVELS = (Reason.CODED, Reason.CATEGORIES, Reason.CODE)
AS_NUMBERS = (Reason.NAME, Reason.DEMOGRAPHIC)


def _centred(values: FloatArray) -> Any:
    frame = pd.DataFrame(values)
    return (frame - frame.mean()).fillna(0.0)


def _about_line(centred: Any, numbers: FloatArray) -> Any:
    x = numbers - numbers.mean()
    return centred - np.outer(x, x @ centred / ((x @ x) or 1.0))


def _about_levels(centred: Any, levels: Any) -> Any:
    return centred - centred.groupby(np.asarray(levels)).transform("mean")


def _least_pvalue(before: Any, after: Any, more: int, free: int) -> float:
    """Return the least p-value of the F tests that `more` parameters explain some columns."""
    first = (before**2).sum()
    left = np.maximum((after**2).sum(), np.finfo(float).eps * first)
    if min(more, free) < 1 or not first.any():
        return 1.0
    gain = (first / left).max() - 1
    return float(special.fdtrc(more, free, max(gain, 0) * free / more))


def repeats(table: Table) -> Iterator[str]:
    """Yield what to say of each label by which rows that count as independent share a subject."""
    labels = {
        name: Counter(filter(None, cells))
        for name, cells in sorted(table.cells.items())
        if name not in table.named and not counts_rows(cells)
    }
    has_ids = any(set(counts.values()) == {1} for counts in labels.values())
    for name, counts in labels.items():
        most = max(counts.values(), default=0)
        if most < 2 or len(counts) < 2 or (most == 2 and table.is_asked(name)):  # Modelled pairs.
            continue
        are_pairs = set(counts.values()) == {2} and len(counts) >= LEAST_PAIRS and not has_ids
        if are_pairs or guesses.is_subject_name(name):
            yield (
                f'{table.about[name].sheet or table.source}: "{name}" has '
                f"{counts.most_common(1)[0][0]} in {most} rows, which would count as independent. "
                f'Give --cluster "{name}", or --condition COLUMN for paired rows, or --long for a '
                f'long table. If the rows are independent, give --exclude "{name}".'
            )


def repeated_subjects(table: Table) -> None:
    """Stop if rows that count as independent share a subject."""
    if found := next(repeats(table), None):
        raise InputError(found)


def spellings(table: Table, name: str) -> None:
    """Stop at clusters or categories that may be one label in two spellings.

    Numbers are often written so on purpose, as 1.1 and 1.10 are.
    """
    pairs = [] if name in table.named else twins(table.cells[name])
    for one, other in pairs:
        if not (is_number(one) and is_number(other)):
            raise InputError(
                f'"{name}" has both "{one}" and "{other}". If they are one label, spell them '
                f'alike. If they are two labels, give --keep "{name}".'
            )
    if pairs:
        warn('"{}" has both "{}" and "{}", which count as two labels.'.format(name, *pairs[0]))


def codes_as_numbers(name: str, numbers: FloatArray, values: FloatArray, advice: str) -> None:
    """Stop if whole numbers get one slope, although the data follow their levels and no line."""
    levels = len(set(numbers))
    is_measured = guesses.is_measure_name(name) or guesses.describes_subject(name, or_body=True)
    if is_measured or not guesses.is_whole(numbers) or ROWS_A_CODE * levels > len(numbers):
        return
    centred = _centred(values)
    by_line = _about_line(centred, numbers)
    by_level = _about_levels(centred, numbers)
    varies = (by_level**2).sum() > np.finfo(float).eps * (centred**2).sum()
    fits = by_line.loc[:, varies], by_level.loc[:, varies]
    if _least_pvalue(*fits, levels - 2, len(numbers) - levels) * values.shape[1] <= NO_LINE:
        raise InputError(
            f'"{name}" would be taken as a number, but the data follow no line in it. {advice}'
        )


def _pvalue_of_guess(table: Table, name: str, tested: FloatArray) -> float:
    """Return the p-value that a column which a guess set aside is unrelated to what is tested."""
    known = table.labels[name].notna().to_numpy()
    column = table.labels[name][known]
    levels = column.nunique()
    reason = table.about[name].reason
    centred = _centred(tested[known])
    if reason in AS_LEVELS or (reason == Reason.TEXT and levels == 2):
        by_level = _about_levels(centred, column.astype(str))
        if (by_level**2).sum().max() > np.finfo(float).eps:  # Or it only names the groups again.
            return _least_pvalue(centred, by_level, levels - 1, len(column) - levels)
    numbers = table.parsed(name)[0][known] if reason in AS_NUMBERS else np.empty(0)
    is_id = (
        guesses.is_id_name(name) or guesses.is_subject_name(name) or counts_rows(table.cells[name])
    )
    if is_id or not len(numbers) or not np.isfinite(numbers).all():
        return 1.0
    return _least_pvalue(centred, _about_line(centred, numbers), 1, len(column) - 2)


def outcomes_set_aside(table: Table, tested: FloatArray) -> None:
    """Stop at a column that was taken for a label, and would have been found if it were tested."""
    for name in (name for name in table.about if name not in table.named):
        pvalue = _pvalue_of_guess(table, name, tested)
        if pvalue * (len(table.names) + 1) <= USUAL_LEVEL:
            reason = table.about[name].reason
            keep = "" if reason == Reason.TEXT else f'If it is to be tested, give --keep "{name}". '
            raise InputError(
                f'{table.file}: "{name}" would be set aside ({reason}), but it goes with what is '
                f"tested (p = {pvalue:.1g}). {keep}If it confounds, make it a covariate. Otherwise "
                f'give --exclude "{name}".'
            )
