"""Find everything that is wrong with a config, before any job runs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from conictest.errors import InputError, listing, suggestion
from conictest.options import ADJUSTED_POWER, MEASURES, OF_ONE_QUANTITY
from conictest.simulation.config.design_checks import cell_faults, design_faults
from conictest.simulation.config.grid_checks import grid_faults, only_faults
from conictest.simulation.config.parts import Parts, attempt
from conictest.simulation.config.plugins import is_import_path, load_function
from conictest.simulation.config.published import printed_figures
from conictest.simulation.config.schema import (
    form_faults,
    key_name,
    normalise,
    quoted_texts,
    repeated_keys,
    with_powers,
)
from conictest.simulation.config.study import (
    WITHOUT_REFLECTIONS,
    Study,
    measure_name,
    results_folder,
)
from conictest.simulation.config.view_checks import view_faults
from conictest.simulation.results.measure_files import ESTIMATES, QUANTITIES
from conictest.simulation.results.provenance import SEALED

OUTPUTS = (
    *SEALED,
    *("provenance.json", "comparison.csv", "comparison.md", "report.html", "reproduce.md"),
    *("decisions.csv", "tables", "figures"),
)


def _test_faults(config: Parts) -> Iterator[str]:
    (tests, faults), names = config.tests(), set()
    yield from faults
    for where, spec in tests:
        if spec["name"] in names:
            yield f"{where}: another test has this name. Rename one."
        names.add(spec["name"])
        count, level = (
            spec.get("n_reflections", config.get("reflections")),
            min(config.levels(), default=1),
        )
        if spec["kind"] not in WITHOUT_REFLECTIONS and count and 1 / count > level:
            yield (
                f"reflections: with {count}, the smallest p-value is above the level {level}, so "
                f"no test can reject. Write at least {math.ceil(1 / level)}."
            )


def _measure_faults(config: Parts) -> Iterator[str]:
    ours, entries = (*MEASURES, *OF_ONE_QUANTITY), config.entries("measures")
    paths: dict[str, str] = {}
    for i, entry in entries.items():
        where, name = f"measures[{i}]", measure_name(entry)
        if is_import_path(entry):
            yield from attempt(where, load_function, entry)
            if name in (*ours, ADJUSTED_POWER) or paths.setdefault(name, entry) != entry:
                yield f'{where}: another measure is named "{name}". Rename the function.'
        elif entry not in ours:
            advice = suggestion(entry, ours)
            yield f'{where}: unknown measure "{entry}". {advice} Your own is "module:function".'
            continue
        if entry not in MEASURES and "quantities" not in config.config:
            yield f"{where}: {entry} is a measure of one quantity. Add `quantities: all`."


def _file_faults(config: Parts) -> Iterator[str]:
    for i, entry in config.entries("files").items():
        if not Path(entry).expanduser().exists():
            yield f"files[{i}]: there is no {entry}. Give its path from the working directory."


def _axis_faults(study: Study) -> Iterator[str]:
    for key in ("under_null", "same_draws"):
        for name in study.config.get(key, ()):
            if name not in study.axes:
                yield f"{key}.{name}: it is no parameter. {suggestion(name, study.axes)}"


def _folder_faults(config: Parts) -> Iterator[str]:
    if config.get("results_dir") is None:
        return
    folder = results_folder(config.get("results_dir"))
    if folder.parts and folder.parts[0].startswith("~"):
        yield f"results_dir: there is no user {folder.parts[0][1:]}. Write ~/ for your own home."
    elif any(part.exists() and not part.is_dir() for part in (folder, *folder.parents)):
        yield f"results_dir: {folder} is a file, or lies under one. Name a folder."
    elif not (folder / "state").is_dir():
        further = (QUANTITIES, ESTIMATES) if "quantities" in config.config else ()
        taken = [name for name in (*OUTPUTS, *further) if (folder / name).exists()]
        if taken:
            yield (
                f"results_dir: a run would replace {listing(taken)} in {folder}, which no run put "
                "there. Name another folder."
            )


def _variants(config: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the config, and the same with each entry of `also`, after what to call it."""
    yield "", config
    key = "parameters" if "design" in config else "grid"
    further, first = config.get("also"), config.get(key, {})
    if isinstance(further, list) and isinstance(first, dict):
        for i, changes in enumerate(further):
            if isinstance(changes, dict):
                yield f"also[{i}]: ", normalise(config | {key: first | changes})


def resolved(raw: Mapping[str, Any], files: Sequence[Path]) -> dict[str, Any]:
    """Return the config that some files merged into, in the one form in which it is stored."""
    texts = set[str]().union(*map(quoted_texts, files))
    config: dict[str, Any] = normalise(raw, texts=texts)
    if "design" in config:
        config |= {"also": with_powers(config["also"], texts)} if "also" in config else {}
        # config.yaml has these two, and a file given beside it cannot take them away.
        config = {key: value for key, value in config.items() if key != "grid"} | {"signal": []}
    return config


def load_study(
    raw: Mapping[str, Any], files: Sequence[Path] = (), check_folder: bool = True
) -> Study:
    """Return the study for a merged config, or raise InputError that lists every fault."""
    config = resolved(raw, files)
    has_design = "design" in config
    faults = [fault for file in files for fault in repeated_keys(file)]
    variants: list[Parts] = []
    for prefix, one in _variants(config):
        malformed = dict(form_faults(one))
        variants.append(parts := Parts(one, list(malformed)))
        found = [f"{key_name(where)}: {fault}" for where, fault in malformed.items()]
        found += [
            *_test_faults(parts),
            *_measure_faults(parts),
            *_file_faults(parts),
            *(design_faults if has_design else grid_faults)(parts),
        ]
        faults += [prefix + fault for fault in found if fault not in faults]
    faults += [] if has_design else only_faults(variants)
    faults += _folder_faults(variants[0]) if check_folder else []
    if not faults:
        study = Study(config)
        faults = [
            *_axis_faults(study),
            *view_faults(study),
            *(cell_faults(study) if has_design else ()),
        ]
        if study.published:
            faults += attempt("published", printed_figures, study, Path(study.published["file"]))
    if faults:
        faults = list(dict.fromkeys(faults))
        source = " + ".join(dict.fromkeys(file.name for file in files)) or "The config"
        lines = "".join(f"\n  - {fault}" for fault in faults)
        raise InputError(f"{source} has {len(faults)} problem(s), so nothing was run:{lines}")
    return study
