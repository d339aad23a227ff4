"""What can be wrong with the tables and figures that a config asks for."""

from collections.abc import Iterator, Mapping
from typing import Any

from conictest.errors import listing, suggestion
from conictest.options import ADJUSTED_POWER
from conictest.simulation.draws.cells import is_among, shown
from conictest.simulation.study.study import Study, measure_name

Entry = Mapping[str, Any]


def _measure_faults(entry: Entry, known: list[str]) -> Iterator[str]:
    digits = entry["digits"] if isinstance(entry.get("digits"), Mapping) else ()
    for name in map(measure_name, (*entry.get("measure", ()), *digits)):
        if name not in known:
            advice = suggestion(name, known)
            yield f'the study does not measure "{name}". Add it to `measures`. {advice}'


def _place_faults(study: Study, entry: Entry, known: Mapping[str, list[Any]]) -> Iterator[str]:
    places = [name for key in ("rows", "columns", "panels") for name in entry.get(key, ())]
    places += [entry["x"]] if "x" in entry else []
    if len(set(places)) < len(places):
        yield "it gives the same thing two places."
    only = entry.get("only", {})
    for key in (*places, *only):
        if key == "quantity":  # Only the run will tell their names.
            if not study.quantities:
                yield "it names `quantity`. Add `quantities: all` to the config."
        elif key not in known:
            yield f'the results have no "{key}". {suggestion(key, known)}'
        elif key in only and not any(is_among(value, only[key]) for value in known[key]):
            choices = listing(dict.fromkeys(map(shown, known[key])))
            yield f"only.{key} leaves nothing. Choose from {choices}."


def _figure_faults(study: Study, entry: Entry) -> Iterator[str]:
    if entry.get("kind") != "zip":
        if "measure" not in entry:
            yield "it needs a `measure`, or `kind: zip`."
        if entry.get("x") in ("test", "measure"):
            yield f"x cannot be {entry['x']}. Name a parameter, or leave it out."
    elif not study.quantities or "coverage" not in study.measures:
        yield "a zip plot needs `quantities`, and coverage among the `measures`."
    elif "x" in entry or entry.get("measure", ["coverage"]) != ["coverage"]:
        yield "a zip plot shows coverage, and takes no other `measure` and no `x`."


def view_faults(study: Study, config: Mapping[str, Any]) -> Iterator[str]:
    """Yield the faults of a config's `tables` and `figures`, for a study."""
    known = {axis: [cell.parameters.get(axis, "") for cell in study.cells] for axis in study.axes}
    known |= {"test": list(study.tests), "level": study.levels}
    known["measure"] = [*study.measures, ADJUSTED_POWER]
    for key in ("tables", "figures"):
        names = [entry["name"].lower() for entry in config.get(key, ())]
        for i, entry in enumerate(config.get(key, ())):
            faults = [
                *_measure_faults(entry, known["measure"]),
                *_place_faults(study, entry, known),
            ]
            faults += _figure_faults(study, entry) if key == "figures" else ()
            if names[i] in names[:i]:
                faults.append("another one has this name. Rename one.")
            yield from (f"{key}[{i}] ({entry['name']}): {fault}" for fault in faults)
