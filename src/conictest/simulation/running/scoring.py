"""A test's answers of one form, from their numbers to their entries in a batch."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError
from conictest.options import ALL
from conictest.simulation.draws.alignment import Quantities, aligned, depends_on_order
from conictest.simulation.draws.answers import NULL, Answers, Faults, read_answers
from conictest.simulation.draws.forms import Form
from conictest.simulation.draws.nulls import real_effects
from conictest.simulation.running.batch import NO_PVALUE, Batch
from conictest.simulation.running.definitions import DEFINITIONS, IS_REAL, LEAST_PVALUE, parts_in
from conictest.simulation.running.work import Work


class Alike(NamedTuple):
    """What some answers have in common."""

    row: int  # Of their test in the batch.
    who: str  # Its function's name, for messages.
    form: Form
    alternative: Hashable


@dataclass
class Pile:
    """Answers that are alike, and that wait to be scored."""

    columns: list[int] = field(default_factory=list)  # Of their replications in the batch.
    numbers: list[float] = field(default_factory=list)  # One answer's after another's.
    warned: list[bool] = field(default_factory=list)


def _decisions(answers: Answers, alpha: float) -> np.ndarray:
    if answers.rejects is not None:
        return answers.rejects
    return np.where(np.isnan(answers.pvalues), NO_PVALUE, answers.pvalues <= alpha)


def _pooled_parts(
    work: Work, alike: Alike, pile: Pile, answers: Answers, found: Quantities
) -> FloatArray:
    """Return each replication's part in each stored measure, or NaN where it has none."""
    fields: dict[str, FloatArray | BoolArray] = dict(found.fields)
    if "truth" in fields and fields.keys() & {"adjusted_pvalue", "qvalue"}:
        fields[IS_REAL] = real_effects(answers, found, str(alike.alternative))
    of_the_call = {"warned": pile.warned, LEAST_PVALUE: answers.least_pvalues}
    table = np.full((len(pile.columns), len(work.columns)), np.nan)
    for position, (name, level) in enumerate(work.columns):
        if name in of_the_call:
            table[:, position] = of_the_call[name]
        elif (parts := parts_in(name, level, fields, work.alpha)) is not None:
            pooled = DEFINITIONS[name].pooled
            assert pooled is not None
            table[:, position] = pooled(parts)
    return table


def _kept(work: Work, found: Quantities, is_sound: BoolArray) -> Quantities | None:
    """Return the quantities whose numbers the study keeps."""
    fields = {name: values[is_sound] for name, values in found.fields.items() if name != NULL}
    if not work.quantities or not fields.keys() - {"truth"}:
        return None
    found = found._replace(fields=fields)
    return found if list(work.quantities) == [ALL] else found.only(list(work.quantities))


def score(work: Work, alike: Alike, pile: Pile, batch: Batch) -> dict[int, str]:
    """Enter the sound answers of a pile in a batch. Return the fault of each other, by column."""
    count = len(pile.columns)
    numbers = np.array(pile.numbers, float).reshape(count, -1)
    faults = Faults()
    try:
        with np.errstate(all="ignore"):  # A row with a fault is computed too, and then left out.
            answers = read_answers(
                alike.who, alike.form, numbers, work.alpha, work.allows_nan, faults
            )
            found = aligned(alike.who, answers, work.allows_nan, faults) if work.columns else None
            parts = found and _pooled_parts(work, alike, pile, answers, found)
    except InputError as error:
        return {column: faults.get(row, str(error)) for row, column in enumerate(pile.columns)}

    is_sound = np.ones(count, bool)
    is_sound[list(faults)] = False
    columns = np.array(pile.columns)[is_sound]
    batch.decisions[alike.row, columns] = _decisions(answers, work.alpha)[is_sound]
    batch.pvalues[alike.row, columns] = answers.pvalues[is_sound]
    batch.integers[alike.row, columns] = answers.are_integers
    if found is not None and parts is not None and len(columns):
        batch.measured[alike.row, columns] = parts[is_sound]
        if found.labels and not answers.is_ours and depends_on_order(answers.known.get("truth")):
            batch.check_order(alike.row, found.names)
        if kept := _kept(work, found, is_sound):
            batch.estimates[alike.row].put(columns, kept.names, kept.fields)
    return {pile.columns[row]: message for row, message in faults.items()}
