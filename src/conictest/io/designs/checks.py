"""Checks that a parsed table means what a test takes it to mean.

Each check takes a table and its use. It returns the table, perhaps with columns set aside, or
warns, or stops. To add one, write it and list it in CHECKS. Those for returns are in finance.py,
and those of the design that is tested in the end are in final.py.
"""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, warn
from conictest.io import guesses
from conictest.io.labels import Reason, counts_rows
from conictest.io.options import Missing, precisions
from conictest.io.tables.table import Table, cells_of
from conictest.names import is_time_name

_OF_EITHER_SIGN = (
    "99 99.9 99.99 999 999.9 999.99 9999 99999 999999 9999999 "
    "77 88 97 98 777 888 997 998 7777 8888 9998 32767 32768"
)
_CODES = [-9, -9.9, -9.99, *(sign * float(x) for x in _OF_EITHER_SIGN.split() for sign in (1, -1))]
MISSING_CODES = [form for code in _CODES for form in precisions(code)]
DESCRIBES = re.compile(
    r"[Aa]ge|[Ss]ex|[Gg]ender|[Gg]roup|[Cc]lass|[Ll]abel|[Bb]atch|[Cc]ondition|[Tt]reatment"
    r"|[Ss]ubject|[Pp]atient|[Dd]ate|[Yy]ear|(.*[ _])?(id|ID)"
)


@dataclass(frozen=True)
class Use:
    """What is about to be done with a table."""

    missing: Missing = field(default_factory=Missing)
    against_zero: bool = False  # Its own columns are tested for a mean of zero.
    rows_explained: bool = False  # Clusters or conditions say why a subject comes twice.
    one_sample: bool = False
    holds_returns: bool = False  # Then its columns are data, whatever their names.
    group: str | None = None  # The column of the groups that are compared.


def _open(table: Table) -> Iterator[tuple[int, str]]:
    """Yield the variables that could be something else: not genes, nor those the user chose."""
    names = () if table.is_transposed else table.names
    return ((j, name) for j, name in enumerate(names) if name not in table.named)


def _known(table: Table, j: int) -> FloatArray:
    column = table.matrix[:, j]
    return column[np.isfinite(column)]


def empty_columns(table: Table, use: Use) -> Table:
    """Set aside a column that has a name and nothing under it."""
    empty = itertools.compress(table.names, np.isnan(table.ranges[0]))
    return table.without({name: Reason.EMPTY for name in empty if name not in table.named})


def bookkeeping(table: Table, use: Use) -> Table:
    """Set aside what a survey platform records of each response, if the file is plainly its."""
    if not any(guesses.is_survey_name(name, True) for name in [*table.about, *table.names[:50]]):
        return table
    own = (name for _, name in _open(table) if guesses.is_survey_name(name, False))
    return table.without(dict.fromkeys(own, Reason.PLATFORM))


def described_rows(table: Table, use: Use) -> Table:
    """Point to a row of a transposed table that is named as no gene is, but as a covariate is."""
    for name in table.names if table.is_transposed else ():
        if DESCRIBES.fullmatch(name) and name not in table.named:
            warn(f'The row "{name}" is tested. If it describes the observations, give --exclude.')
    return table


def demographics(table: Table, use: Use) -> Table:
    """Set aside what describes the subjects, where its name and its values both say so."""
    if use.holds_returns:
        return table
    low, high = table.ranges
    are_changes = use.against_zero and 2 * np.sum((low < 0) & (high > 0)) >= len(low)
    found = {}
    for j, name in _open(table):
        if guesses.is_code_name(name) and low[j] >= -1:
            values = _known(table, j)
            if guesses.is_whole(values) and len(set(values)) <= max(len(values) // 2, 3):
                found[name] = Reason.CODE
        elif low[j] >= 0 and guesses.describes_subject(name, or_body=bool(are_changes)):
            found[name] = Reason.DEMOGRAPHIC
    return table.without(found) if len(found) < len(table.names) else table


def _keys(table: Table) -> dict[str, list[str]]:
    """Return the columns that may say what a row is, with any that hide among the variables."""
    found = {
        name: cells
        for name, cells in table.cells.items()
        if name not in table.named and not counts_rows(cells)
    }
    for j, name in _open(table) if len(table) >= 12 else ():
        is_at_an_end = j < 3 or j >= len(table.names) - 2
        if is_at_an_end and guesses.is_whole(_known(table, j)):
            found[name] = cells_of(table.values[name])
    return {name: cells for name, cells in found.items() if len(set(cells)) > 1}


def _crossed(keys: dict[str, list[str]], repeating: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each pair of columns whose values come once in nearly every combination."""
    for row, other in itertools.combinations(repeating[:12], 2):
        rows = len(set(keys[row]))
        combinations = rows * len(set(keys[other]))
        distinct = len(set(zip(keys[row], keys[other], strict=True)))
        is_a_date = is_time_name(row) and is_time_name(other)  # A year and a month.
        if distinct == len(keys[row]) >= 0.8 * combinations and rows >= 4 and not is_a_date:
            yield row, other


def _layout_advice(row: str, other: str, levels: int, values: list[str]) -> str:
    if not values:
        return "So its rows may be dependent."
    if levels == 2 and len(values) > 1:
        return (
            f'For the changes, give --condition "{other}" to conictest test, or for two arms to '
            "conictest compare."
        )
    return f'If this is a long table, give --long "{row},{other},{values[-1]}".'


def repeated_rows(table: Table, use: Use) -> Table:
    """Stop if a subject has several rows: a long table, or one with conditions."""
    if use.holds_returns:
        return table
    keys = _keys(table)
    sizes = {name: len(set(cells)) for name, cells in keys.items()}
    subjects = [name for name in keys if name in table.about and guesses.is_subject_name(name)]
    if subjects and all(sizes[name] == len(table) for name in subjects):
        return table
    repeating = [name for name in keys if sizes[name] < len(table)]
    repeating.sort(key=lambda name: (not guesses.is_subject_name(name), -sizes[name]))
    asked = set(filter(table.is_asked, table.about))
    for row, other in _crossed(keys, repeating):
        values = [name for name in table.names if name not in (row, other)]
        are_the_data = table.names and not values  # A formula's expressions leave no names.
        are_modelled_pairs = sizes[other] == 2 and {row, other} <= asked
        are_explained = row == use.group or (use.rows_explained and asked & {row, other})
        if not (are_the_data or are_modelled_pairs or are_explained):
            raise InputError(
                f'{table.source}: each "{row}" has a row for each "{other}". '
                f"{_layout_advice(row, other, sizes[other], values)} To pool dependent rows, give "
                f'--cluster "{row}". If all rows are independent, give --exclude "{row}".'
            )
    return table


def stacked_values(table: Table, use: Use) -> Table:
    """Stop at one column of values beside a label that comes in equal runs: a long table."""
    if len(table.names) > 1 or use.rows_explained or not use.one_sample:
        return table
    for name, cells in table.cells.items():
        counts = Counter(cells)
        is_even = 2 < len(counts) < len(cells) and len(set(counts.values())) == 1
        if is_even and not {name, *table.names} & table.named and not is_time_name(name):
            raise InputError(
                f'{table.source}: this may be a long table, with the values of each "{name}" under '
                f'one another. If so, add a column of subjects, and give --long "SUBJECT,{name},'
                f'{table.names[0]}". If all rows are independent, give --exclude "{name}".'
            )
    return table


def codes(table: Table, use: Use) -> Table:
    """Stop at whole numbers among fractions that look like codes, whatever their name."""
    if use.holds_returns or len(table) < 8:
        return table
    whole = guesses.whole_columns(table.matrix)
    low, high = table.ranges
    signed = (low < 0) & (high > 0)
    are_changes = use.against_zero and 2 * signed.sum() >= len(signed)
    forms = Counter(map(guesses.name_form, table.names))
    among_fractions = 2 * whole.sum() <= len(whole)
    least_in_series = max(1, whole.sum()) if among_fractions else 1
    far = 3 * np.max(np.maximum(high, -low), where=signed, initial=0)
    for j, name in _open(table):
        if not whole[j] or not 0 <= low[j] < high[j] or guesses.is_measure_name(name):
            continue
        has_two_values = among_fractions and len(set(_known(table, j))) == 2
        is_in_series = forms[guesses.name_form(name)] > least_in_series
        if is_in_series and (len(name) > 1 or not has_two_values):
            continue  # It is named like the measurements.
        advice = f'Give --exclude "{name}" or --keep "{name}".'
        if has_two_values and use.one_sample:
            advice += f' To compare its groups, use conictest compare --group "{name}".'
        if has_two_values or (are_changes and (among_fractions or low[j] > far)):
            how = "two values" if has_two_values else "whole numbers from 0 up, unlike the rest"
            raise InputError(
                f'{table.source}: column "{name}" has only {how}, so it may be a code or describe '
                f"the subjects. {advice}"
            )
    return table


def _by_chance(table: Table, code: float) -> bool:
    """Say whether a number is just one of many like it, in a wide table of long-tailed counts."""
    if len(table.names) <= 50:
        return False
    near = np.sum((table.matrix > 0.9 * code) & (table.matrix < 1.1 * code))
    return bool(near > 3 * np.sum(table.matrix == code))


def _warn_of_lower_values(table: Table) -> None:
    values = table.matrix
    beside = values if table.is_transposed else values[:, np.isnan(values).any(axis=0)]
    if (beside < (code := min(table.codes))).any():
        warn(
            f"{code:g} counts as missing, yet other values are lower. If it is real, give "
            "--missing none."
        )


def missing_codes(table: Table, use: Use) -> Table:
    """Stop at a value such as -99 that lies far outside the rest of its column."""
    if table.codes and not use.missing.are_users_codes:
        _warn_of_lower_values(table)
    if not use.missing.codes:
        return table
    by_chance = functools.cache(functools.partial(_by_chance, table))
    for ends in table.ranges:
        for j in np.flatnonzero(np.isin(ends, MISSING_CODES)).tolist():
            code = float(ends[j])
            values = _known(table, j)
            rest = values[~np.isin(values, MISSING_CODES)]
            if len(rest) < 3:
                continue
            distance = np.abs(rest - code).min()
            reach = (1 if code < 0 else 2) * np.ptp(rest)
            if distance <= reach:
                continue
            if code > 0 and (code < 3 * np.median(np.abs(rest)) or by_chance(code)):
                continue
            place = table.place(int(np.argmax(table.matrix[:, j] == code)))
            listed = ",".join(f"{one:.7g}" for one in (*table.codes, code))
            first = "make the cells with the other codes empty, and " if table.codes else ""
            raise InputError(
                f'{table.source}: {place}, variable "{table.names[j]}" is {code:.7g}, far from '
                f"the others, which run from {rest.min():.4g} to {rest.max():.4g}. If it stands "
                f"for missing, give --missing={listed}. If it is real, {first}give --missing none."
            )
    return table


def groups(table: Table, use: Use) -> Table:
    """Point to the right test if a label puts the rows in groups or clusters."""
    for name, label in table.about.items() if use.one_sample else ():
        counts = Counter(filter(None, table.cells[name]))
        is_settled = name in table.named or label.reason in (Reason.ASKED, Reason.EXCLUDED)
        if is_settled or len(counts) < 2 or min(counts.values()) < 2 or is_time_name(name):
            continue
        may_be_clusters = len(counts) >= 6 and not guesses.describes_subject(name, or_body=True)
        if guesses.is_group_name(name) or (len(counts) == 2 and not guesses.is_code_name(name)):
            warn(
                f'Column "{name}" puts the rows in {len(counts)} groups, and this test pools them. '
                f'To compare two, use conictest compare --group "{name}".'
            )
        elif may_be_clusters and not use.rows_explained:
            warn(f'Rows share values of "{name}". If those are dependent, give --cluster "{name}".')
    return table


CHECKS: list[Callable[[Table, Use], Table]] = [
    empty_columns,
    bookkeeping,
    described_rows,
    demographics,
    repeated_rows,
    stacked_values,
    missing_codes,
    codes,
    groups,
]


def checked(table: Table, use: Use) -> Table:
    """Return the table that is left after every check."""
    for check in CHECKS:
        table = check(table, use)
    return table
