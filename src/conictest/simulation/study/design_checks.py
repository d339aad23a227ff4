"""What can be wrong with a study that has a design."""

import difflib
from collections.abc import Iterator
from typing import Any

from conictest.errors import MISSPELT, InputError, listing, suggestion
from conictest.options import ALL
from conictest.simulation.draws.alignment import quantity_name
from conictest.simulation.draws.calls import Call, signature
from conictest.simulation.draws.cells import Cell, shown
from conictest.simulation.draws.designs import design_function
from conictest.simulation.draws.randomness import check_randomness
from conictest.simulation.draws.seeds import Data, Draws, seed_record
from conictest.simulation.draws.tables_of_numbers import numbers_and_labels
from conictest.simulation.study.parts import Parts, attempt
from conictest.simulation.study.study import Study, grids
from conictest.simulation.user_code.plugins import is_import_path
from conictest.simulation.values import are_the_same, one_form, swept_values

# The results have these columns beside a cell's.
TAKEN = (
    *("test", "measure", "level", "value", "mcse", "rate", "rejections", "failed", "replication"),
    *("reject", "pvalue", "estimated", "error", "message", "count", "first_replication"),
    *("versus", "difference", "se", "note", "ours", "printed", "size_adjusted_power"),
    "quantity",
)


def design_faults(config: Parts) -> Iterator[str]:
    """Yield the faults of one set of parameters that show without drawing any data."""
    for where, spec in config.tests()[0]:
        yield from attempt(where, Call, spec, "equal_var" in spec)
    if (name := config.get("design")) is None:
        return
    if faults := list(attempt("design", design_function, name)):
        yield from faults
        return
    takes = signature(design_function(name))
    parameters = dict(config.get("parameters") or {})
    counts = one_form(parameters.pop("repetitions", [1]))
    if not (
        isinstance(counts, list)
        and len(counts) == 1
        and isinstance(counts[0], int)
        and counts[0] > 0
    ):
        yield "repetitions: beside parameters, write one whole number, 1 or more."
    for key in parameters:
        if key in TAKEN:
            yield f"parameters.{key}: the results have a column of this name. Rename the parameter."
        elif not takes.takes(key):
            advice = suggestion(key, takes.names - {"rng"})
            yield f"parameters.{key}: {name} has no such parameter. {advice}"
    if absent := [key for key in takes.required[1:] if key not in parameters]:
        yield f"parameters: {name} needs {listing(absent)}. Add a list of values for each."


def _check_arguments(study: Study, cell: Cell, data: Data) -> None:
    """Stop if a test lacks an argument, or if one that it could take looks misspelt."""
    is_pair = {"X", "Y"} <= data.arguments.keys()
    calls = {name: Call(spec, is_pair) for name, spec in study.tests.items()}
    for name in cell.tests:
        try:
            calls[name].arguments(data)
        except InputError as error:
            raise InputError(f"test {name}: {error}") from None

    known = {name for call in calls.values() for name in call.signature.names}
    lacking = known - data.arguments.keys() | ({"truth"} if data.truth is None else set())
    for item in data.arguments.keys() - known:
        if meant := difflib.get_close_matches(item, lacking, n=1, cutoff=MISSPELT):
            raise InputError(
                f'it returns "{item}", which no test takes. Did you mean "{meant[0]}"?'
            )


def _quantity_faults(study: Study, truths: list[Any]) -> Iterator[str]:
    """Yield a fault for each listed quantity that no truth has, if all name theirs."""
    if study.quantities in ([], [ALL]):
        return
    labels = [numbers_and_labels(truth)[1] for truth in truths]
    if labels and None not in labels:
        known = [quantity_name(label) for some in labels for label in some or ()]
        for name in (name for name in study.quantities if name not in known):
            yield f'quantities: the design\'s truth has no "{name}". {suggestion(name, known)}'


def _drawn_faults(study: Study, cells: list[Cell]) -> Iterator[str]:
    """Yield the faults of the first of these cells that has any, from one replication."""
    truths = []
    for cell in cells:
        draws = Draws(seed_record(study.config["seed"], cell))
        where = f"design ({cell.name})"
        try:
            data = draws.data(1)
        except Exception as error:
            if is_import_path(cell.design):  # It may fail by chance, which the run will deal with.
                continue
            yield f"{where}: {error}"
            return
        faults = [
            *attempt(where, _check_arguments, study, cell, data),
            *attempt(where, check_randomness, draws),
        ]
        if faults:
            yield from faults
            return
        truths.append(data.truth)
    yield from _quantity_faults(study, truths)


def _look_alike_faults(study: Study) -> Iterator[str]:
    """Yield a fault for each two values that a column of the results would not tell apart."""
    first: dict[tuple[str, str], Any] = {}
    for lists in grids(study.config):
        for axis, values in lists.items():
            for value in swept_values(values):
                text = " ".join(str(shown(value)).split())
                other = first.setdefault((axis, text), value)
                if not are_the_same(value, other):
                    yield (
                        f"parameters.{axis}: {other!r} and {value!r} would look alike in the "
                        "results. Keep one, or spell it otherwise."
                    )


def cell_faults(study: Study) -> Iterator[str]:
    """Yield the faults that show once the cells are known. It draws one cell for each value."""
    yield from _look_alike_faults(study)
    for name, spec in study.tests.items():
        if unknown := [key for key in spec.get("only", ()) if key not in study.axes]:
            advice = suggestion(unknown[0], study.axes)
            yield f"test {name}: only.{unknown[0]}: unknown key. {advice}"
        elif not any(name in cell.tests for cell in study.cells):
            yield f"test {name}: `only` leaves no cell."
    first_with: dict[Any, Any] = {}
    for cell in reversed(study.cells):
        first_with |= {(axis, cell.column(axis)): cell for axis in (*study.axes, "")}
    yield from _drawn_faults(study, sorted(set(first_with.values())))
