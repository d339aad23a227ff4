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
from dataclasses import dataclass

import numpy as np

from conictest.errors import InputError, warn
from conictest.io import guesses
from conictest.io.labels import ASKED, EXCLUDED, NO_LABEL
from conictest.io.options import precisions
from conictest.io.tables.table import Table
from conictest.names import is_time_name

_NINES = [
    9.0,
    9.9,
    9.99,
    99.0,
    99.9,
    99.99,
    999.0,
    999.9,
    999.99,
    9999.0,
    99999.0,
    999999.0,
    9999999.0,
]
_OTHERS = [
    77.0,
    88.0,
    97.0,
    98.0,
    777.0,
    888.0,
    997.0,
    998.0,
    7777.0,
    8888.0,
    9998.0,
    32767.0,
    32768.0,
]
_CODES = [*(-x for x in _NINES + _OTHERS), *_NINES[3:], *_OTHERS]
MISSING_CODES = [form for code in _CODES for form in precisions(code)]
DESCRIBES = re.compile(
    r"[Aa]ge|[Ss]ex|[Gg]ender|[Gg]roup|[Cc]lass|[Ll]abel|[Bb]atch|[Cc]ondition|[Tt]reatment"
    r"|[Ss]ubject|[Pp]atient|[Dd]ate|[Yy]ear|(.*[ _])?(id|ID)"
)


@dataclass(frozen=True)
class Use:
    """What is about to be done with a table."""

    against_zero: bool = False  # Its own columns are tested for a mean of zero.
    rows_explained: bool = False  # Clusters or conditions say why a subject comes twice.
    one_sample: bool = False
    trust_codes: bool = False  # --missing none.
    own_codes: bool = False  # --missing lists numbers.
    labels_only: bool = False  # Its columns are returns, whatever their names.


def _open(table: Table) -> Iterator[tuple[int, str]]:
    """Yield the variables that could be something else: not genes, nor those the user chose."""
    names = () if table.turned else table.names
    return ((j, name) for j, name in enumerate(names) if name not in table.vouched)


def _known(table: Table, j: int) -> np.ndarray:
    column = table.values[:, j]
    return column[np.isfinite(column)]


def empty_columns(table: Table, use: Use) -> Table:
    """Set aside a column that has a name and nothing under it."""
    empty = np.flatnonzero(np.isnan(table.ranges[0])).tolist()
    return table.without({j: "empty" for j in empty if table.names[j] not in table.vouched})


def bookkeeping(table: Table, use: Use) -> Table:
    """Set aside what a survey platform records of each response, if the file is plainly its."""
    if not any(guesses.is_survey_name(name, True) for name in [*table.labels, *table.names[:50]]):
        return table
    own = (j for j, name in _open(table) if guesses.is_survey_name(name, False))
    return table.without(dict.fromkeys(own, "the survey platform's own"))


def described_rows(table: Table, use: Use) -> Table:
    """Point to a row of a turned table that is named as no gene is, but as a covariate may be."""
    if table.turned:
        for name in table.names:
            if DESCRIBES.fullmatch(name) and name not in table.vouched:
                warn(
                    f'The row "{name}" is tested. If it describes the observations, give --exclude.'
                )
    return table


def demographics(table: Table, use: Use) -> Table:
    """Set aside what describes the subjects, where its name and its values both say so."""
    low, high = table.ranges
    signed, found = 2 * np.sum((low < 0) & (high > 0)) >= len(low), {}
    if not use.labels_only:
        for j, name in _open(table):
            if guesses.is_code_name(name) and low[j] >= -1:
                values = _known(table, j)
                if guesses.is_whole(values) and len(set(values)) <= max(len(values) // 2, 3):
                    found[j] = "a code"
            elif low[j] >= 0 and guesses.describes_subject(name, use.against_zero and bool(signed)):
                found[j] = "describes the subjects"
    return table.without(found if len(found) < len(table.names) else {})


def _keys(table: Table) -> dict[str, list[str]]:
    """Return the columns that may say what a row is, with any that hide among the variables."""
    found = {
        name: label.cells
        for name, label in table.labels.items()
        if name not in table.vouched and label.reason != "empty" and not label.counts_rows()
    }
    whole = guesses.whole_columns(table.values)
    for j, name in _open(table):
        if whole[j] and (j < 3 or j >= len(table.names) - 2) and len(table.places) >= 12:
            found[name] = table.as_label(j, "").cells
    return {name: cells for name, cells in found.items() if len(set(cells)) > 1}


def _crossed(keys: dict[str, list[str]], repeating: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each pair of columns whose values come once in nearly every combination."""
    for row, other in itertools.combinations(repeating[:12], 2):
        rows, others = len(set(keys[row])), len(set(keys[other]))
        distinct = len(set(zip(keys[row], keys[other], strict=True)))
        dated = is_time_name(row) and is_time_name(other)  # A year and a month.
        if distinct == len(keys[row]) >= 0.8 * rows * others and rows >= 4 and not dated:
            yield row, other


def repeated_rows(table: Table, use: Use) -> Table:
    """Stop if a subject has several rows: a long table, or one with conditions."""
    keys = _keys(table)
    sizes = {name: len(set(cells)) for name, cells in keys.items()}
    distinct = [name for name in keys if sizes[name] == len(table.places) and name in table.labels]
    repeating = [name for name in keys if sizes[name] < len(table.places)]
    repeating.sort(key=lambda name: (not guesses.is_subject_name(name), -sizes[name]))
    subjects = [
        name for name in repeating if guesses.is_subject_name(name) and name in table.labels
    ]
    named = [name for name in distinct if guesses.is_subject_name(name)]
    if use.labels_only or (named and not subjects):
        return table
    asked = {name for name, label in table.labels.items() if label.reason == ASKED}
    for row, other in _crossed(keys, repeating):
        values = [name for name in table.names if name not in (row, other)]
        are_modelled_pairs = sizes[other] == 2 and {row, other} <= asked
        are_the_data = table.names and not values  # A formula's expressions leave no names.
        if are_the_data or are_modelled_pairs or (use.rows_explained and asked & {row, other}):
            continue
        if not values:
            way = "So its rows may be dependent."
        elif sizes[other] == 2 and len(values) > 1:
            way = f'For the changes, give --condition "{other}" to conictest test, or for two arms '
            way += "to conictest compare."
        else:
            way = f'If this is a long table, give --long "{row},{other},{values[-1]}".'
        raise InputError(
            f'{table.source}: each "{row}" has a row for each "{other}". {way} To pool dependent '
            f'rows, give --cluster "{row}". If all rows are independent, give --exclude "{row}".'
        )
    return table


def stacked_values(table: Table, use: Use) -> Table:
    """Stop at one column of values beside a label that comes in equal runs: a long table."""
    if len(table.names) > 1 or use.rows_explained or not use.one_sample:
        return table
    for name, label in table.labels.items():
        counts = Counter(label.cells)
        even = len(counts) > 2 and len(set(counts.values())) == 1 and len(counts) < len(label.cells)
        if even and not {name, *table.names} & table.vouched and not is_time_name(name):
            raise InputError(
                f'{table.source}: this may be a long table, with the values of each "{name}" under '
                f'one another. If so, add a column of subjects, and give --long "SUBJECT,{name},'
                f'{table.names[0]}". If all rows are independent, give --exclude "{name}".'
            )
    return table


def codes(table: Table, use: Use) -> Table:
    """Stop at whole numbers among fractions that look like codes, whatever their name."""
    if use.labels_only or len(table.places) < 8:
        return table
    whole, (low, high) = guesses.whole_columns(table.values), table.ranges
    signed = (low < 0) & (high > 0)
    forms = Counter(map(guesses.name_form, table.names))
    among_fractions = 2 * whole.sum() <= len(whole)
    far = 3 * np.max(np.maximum(high, -low), where=signed, initial=0)
    for j, name in _open(table):
        if not whole[j] or not 0 <= low[j] < high[j] or guesses.is_measure_name(name):
            continue
        two = among_fractions and len(set(_known(table, j))) == 2
        in_series = forms[guesses.name_form(name)] > max(1, whole.sum() * among_fractions)
        if in_series and (len(name) > 1 or not two):
            continue  # It is named like the measurements.
        positive = (
            use.against_zero
            and 2 * signed.sum() >= len(signed)
            and (among_fractions or low[j] > far)
        )
        if two or positive:
            how = "only two values" if two else "only whole numbers from 0 up, unlike the rest"
            compare = (
                f' To compare its groups, use conictest compare --group "{name}".' if two else ""
            )
            raise InputError(
                f'{table.source}: column "{name}" has {how}, so it may be a code or describe the '
                f'subjects. Give --exclude "{name}" or --keep "{name}".{compare * use.one_sample}'
            )
    return table


def _by_chance(table: Table, code: float) -> bool:
    """Say whether a number is just one of many like it, in a wide table of long-tailed counts."""
    if len(table.names) <= 50:
        return False
    near = np.sum((table.values > 0.9 * code) & (table.values < 1.1 * code))
    return bool(near > 3 * np.sum(table.values == code))


def missing_codes(table: Table, use: Use) -> Table:
    """Stop at a value such as -99 that lies far outside the rest of its column."""
    if table.codes and not use.own_codes:
        beside = table.values if table.turned else table.values[:, np.isnan(table.values).any(0)]
        if (beside < (code := min(table.codes))).any():
            warn(
                f"{code:g} counts as missing, yet other values are lower. If it is real, "
                "give --missing none."
            )
    if use.trust_codes:
        return table
    by_chance = functools.cache(functools.partial(_by_chance, table))
    for ends in table.ranges:
        for j in np.flatnonzero(np.isin(ends, MISSING_CODES)).tolist():
            code, values = float(ends[j]), _known(table, j)
            rest = values[~np.isin(values, MISSING_CODES)]
            if len(rest) < 3 or np.abs(rest - code).min() <= (1 if code < 0 else 2) * np.ptp(rest):
                continue
            if code > 0 and (code < 3 * np.median(np.abs(rest)) or by_chance(code)):
                continue
            place = table.places[int(np.argmax(table.values[:, j] == code))]
            source = table.source and f"{table.source}: "
            listed = ",".join(f"{one:.7g}" for one in (*table.codes, code))
            first = "make the cells with the other codes empty, and " if table.codes else ""
            raise InputError(
                f'{source}{place}, variable "{table.names[j]}" is {code:.7g}, far from '
                f"the others, which run from {rest.min():.4g} to {rest.max():.4g}. If it stands "
                f"for missing, give --missing={listed}. If it is real, {first}give --missing none."
            )
    return table


def groups(table: Table, use: Use) -> Table:
    """Point to the right test if a label puts the rows in groups or clusters."""
    if not use.one_sample:
        return table
    for name, label in table.labels.items():
        counts = Counter(cell for cell in label.cells if cell.lower() not in NO_LABEL)
        if name in table.vouched or label.reason in (ASKED, EXCLUDED) or len(counts) < 2:
            continue
        if min(counts.values()) < 2 or is_time_name(name):
            continue
        if guesses.is_group_name(name) or (len(counts) == 2 and not guesses.is_code_name(name)):
            warn(
                f'Column "{name}" puts the rows in {len(counts)} groups, and this test pools them. '
                f'To compare two, use conictest compare --group "{name}".'
            )
        elif (
            len(counts) >= 6
            and not use.rows_explained
            and not guesses.describes_subject(name, True)
        ):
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
