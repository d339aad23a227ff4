"""Find everything that is wrong with a config, before any job runs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from conictest.errors import InputError, suggestion
from conictest.options import ADJUSTED_POWER, MEASURES, OF_ONE_QUANTITY
from conictest.simulation.draws.kinds import kind_of
from conictest.simulation.study.design_checks import cell_faults, design_faults
from conictest.simulation.study.parts import Parts, attempt
from conictest.simulation.study.published import printed_figures
from conictest.simulation.study.schema import key_name, normalise, spelling_faults
from conictest.simulation.study.size_checks import size_faults
from conictest.simulation.study.study import Study, measure_name
from conictest.simulation.study.view_checks import view_faults
from conictest.simulation.user_code.plugins import is_import_path, load_function

AUTO_BATCHES = 16  # Of a long cell. So many keep the cores of one machine busy.
BATCH_STEP = 1000  # An automatic size is a multiple of this.
MOST_STEPS = 100  # A larger batch would take long to store every few seconds.
MOST_SHOWN = 30  # Faults. More come from one mistake in a long list.


def _test_faults(config: Parts) -> Iterator[str]:
    tests, faults = config.tests()
    yield from faults
    names = set()
    level = min(config.levels(), default=1)
    for where, spec in tests:
        if spec["name"] in names:
            yield f"{where}: another test has this name. Rename one."
        names.add(spec["name"])
        if "answer" in spec and (spec["kind"] != "custom" or "label" in spec):
            yield f"{where}: only a custom test takes `names`, and then no `label`."
        count = spec.get("n_reflections", config.get("reflections"))
        if kind_of(spec).resamples and count and 1 / count > level:
            yield (
                f"reflections: with {count}, the smallest p-value is above the level {level}, so "
                f"no test can reject. Write at least {math.ceil(1 / level)}."
            )


def _measure_faults(config: Parts) -> Iterator[str]:
    ours = (*MEASURES, *OF_ONE_QUANTITY)
    paths: dict[str, str] = {}
    for i, entry in config.entries("measures").items():
        where = f"measures[{i}]"
        name = measure_name(entry)
        if is_import_path(entry):
            yield from attempt(where, load_function, entry)
            if name in (*ours, ADJUSTED_POWER) or paths.setdefault(name, entry) != entry:
                yield f'{where}: another measure is named "{name}". Rename the function.'
        elif entry not in ours:
            advice = suggestion(entry, ours)
            yield f'{where}: unknown measure "{entry}". {advice} Your own is "module:function".'
            continue
        if entry not in MEASURES and not {"design", "quantities"} & config.config.keys():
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


def _variants(config: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the config, and the same with each entry of `also`, after what to call it."""
    yield "", config
    key = "parameters" if "design" in config else "grid"
    further = config.get("also")
    first = config.get(key, {})
    if isinstance(further, list) and isinstance(first, dict):
        for i, changes in enumerate(further):
            if isinstance(changes, dict):
                yield f"also[{i}]: ", normalise(config | {key: first | changes, "also": []})


def _batch_size(repetitions: Any) -> int:
    """Return a size that keeps a cell's jobs few, since each costs as much as 2000 cheap tests."""
    count = repetitions if isinstance(repetitions, int) else 1  # Anything else has its own fault.
    steps = -(-count // (AUTO_BATCHES * BATCH_STEP))
    return BATCH_STEP * min(max(steps, 1), MOST_STEPS)


def resolved(raw: Mapping[str, Any]) -> dict[str, Any]:
    """Return a merged config in the one form in which it is stored."""
    config: dict[str, Any] = normalise(raw)
    if config.get("batch_size") == "auto":
        config["batch_size"] = _batch_size(config.get("repetitions"))
    if "design" in config:
        # config.yaml has these two, and a file given beside it cannot take them away.
        config.pop("grid", None)
        config["signal"] = []
    return config


def _setting_faults(config: dict[str, Any]) -> list[str]:
    """Return the faults that show without making the cells."""
    faults: dict[str, None] = {}
    variants = {prefix: Parts(one) for prefix, one in _variants(config)}
    if "design" in config:
        data_faults = design_faults
        of_only = []
    else:
        from conictest.simulation.study import grid_checks  # It loads the cones, which is slow.

        data_faults = grid_checks.grid_faults
        of_only = list(grid_checks.only_faults(list(variants.values())))

    for prefix, parts in variants.items():
        found = [
            *(f"{key_name(where)}: {fault}" for where, fault in parts.malformed.items()),
            *_test_faults(parts),
            *_measure_faults(parts),
            *_file_faults(parts),
            *data_faults(parts),
        ]
        faults |= {prefix + fault: None for fault in found if fault not in faults}
    return [*faults, *of_only]


def _study_faults(study: Study) -> Iterator[str]:
    """Yield the faults that show once the cells are known."""
    yield from _axis_faults(study)
    yield from view_faults(study, study.config)
    if study.design:
        yield from cell_faults(study)
    if study.published:
        yield from attempt("published", printed_figures, study, Path(study.published["file"]))


def _refuse(files: Sequence[Path], found: Iterable[str]) -> None:
    """Raise InputError with these faults, if there are any."""
    faults = list(dict.fromkeys(found))
    if not faults:
        return
    source = " + ".join(dict.fromkeys(file.name for file in files)) or "The config"
    shown = faults[:MOST_SHOWN]
    if len(faults) > MOST_SHOWN:
        shown.append(f"And {len(faults) - MOST_SHOWN} more.")
    lines = "".join(f"\n  - {fault}" for fault in shown)
    raise InputError(f"{source} has {len(faults)} problem(s), so nothing was run:{lines}")


def load_study(
    raw: Mapping[str, Any],
    files: Sequence[Path] = (),
    further_faults: Callable[[Study], Iterable[str]] = lambda study: (),
) -> Study:
    """Return the study for a merged config, or raise InputError that lists its faults."""
    config = resolved(raw)
    _refuse(files, [*spelling_faults(config), *size_faults(config)])
    _refuse(files, _setting_faults(config))
    study = Study(config)
    _refuse(files, [*_study_faults(study), *further_faults(study)])
    return study
