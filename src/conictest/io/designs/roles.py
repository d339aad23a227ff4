"""A label in the role that the user gave it: as numbers, as categories, or as its type says."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.io.designs.checks import Use, missing_codes
from conictest.io.designs.final import spellings
from conictest.io.formats.cells import TRUTH_VALUES, spelt
from conictest.io.guesses import is_code_name, is_label_name
from conictest.io.labels import in_level_order
from conictest.io.options import Missing
from conictest.io.tables.table import Table

EXACT = 2**53  # A float may lose the last digits of a larger whole number.
FEW_LEVELS = 10  # To take so few values as categories costs little, even if they are measurements.


def without_codes(table: Table, name: str, missing: Missing) -> Table:
    """Return a table in which a label that is to be a number has a gap for each missing code."""
    numbers, is_text = table.parsed(name)
    if is_text.any() or not missing.blank(numbers):
        return table
    return table.with_labels({name: table.labels[name].mask(np.isnan(numbers))})


def as_numbers(table: Table, name: str, missing: Missing, advice: str = "") -> FloatArray:
    """Return a label's numbers, having checked them as the tested ones are."""
    numbers, is_text = table.parsed(name)
    source = table.about[name].sheet or table.file
    if is_text.any():
        i = is_text.argmax()
        cell = table.cells[name][i]
        raise InputError(
            f'{source}: "{name}" must hold only numbers, but {table.places[source][i]} has '
            f'"{cell}". Correct it. If it means missing, give --missing "{cell}". {advice}'.strip()
        )
    places = table.places[[source]]
    alone = replace(
        table, file=source, values=pd.DataFrame({name: numbers}), places=places, codes=()
    )
    missing_codes(alone, Use(missing))
    return numbers


def as_categories(table: Table, name: str) -> Any:
    """Return a label's cells as they are written, with the levels as declared or else sorted."""
    cells = table.text(name)
    spellings(table, name)
    levels = in_level_order(list(filter(None, cells)), table.levels(name))
    is_ordered = getattr(table.labels[name].dtype, "ordered", False)
    return pd.Categorical([cell or None for cell in cells], levels, is_ordered)


def is_mostly_numbers(table: Table, name: str) -> bool:
    """Say whether a label holds measurements with a few cells of text, which make no category."""
    if table.levels(name) or is_code_name(name) or is_label_name(name):
        return False
    column = table.labels[name]
    words = column[table.parsed(name)[1]].nunique()
    return bool(column.nunique() > FEW_LEVELS and 3 * words < column.nunique())


def _is_spelt_as_numbers(table: Table, name: str) -> bool:
    """Say whether a label's numbers print as its cells do, as 3.1 does and 3.10 does not."""
    decimal = table.about[name].decimal
    pairs = set(zip(table.cells[name], table.parsed(name)[0].tolist(), strict=True))
    known = {(cell.replace(decimal, "."), number) for cell, number in pairs if cell}
    are_apart = len({number for _, number in known}) == len(known)
    return are_apart and all(cell.lower() in (spelt(x), str(x)) for cell, x in known)


def as_typed(table: Table, name: str, missing: Missing, is_category: bool) -> Any:
    """Return a label for a formula: as its type says, or as R would read its text.

    A column of which the formula makes a category becomes numbers only if those lose nothing.
    """
    column = table.label(name)
    if column.dtype.kind in "iuf" and not is_category:
        as_numbers(table, name, missing)
    if column.dtype.kind in "biufM":
        return column
    words = pd.Series([cell.lower() or None for cell in table.cells[name]], dtype=object)
    if not table.levels(name) and words.dropna().isin(list(TRUTH_VALUES)).all():
        return words.map(TRUTH_VALUES).astype("boolean")
    if not is_category and (table.holds_numbers(name) or is_mostly_numbers(table, name)):
        numbers = as_numbers(table, name, missing)
        if (np.abs(numbers) >= EXACT).any() and words.dropna().str.fullmatch(r"-?\d{1,18}").all():
            return pd.array([int(cell) if cell else None for cell in table.cells[name]], "Int64")
        return numbers
    if table.holds_numbers(name) and _is_spelt_as_numbers(table, name):
        return table.parsed(name)[0]
    return as_categories(table, name)
