"""Which code a results folder may have `conictest verify` run. The folder itself is only data."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from conictest.errors import InputError, listing
from conictest.simulation.storage.stored import StoredStudy
from conictest.simulation.study.reading import read_config


def code_named_by(study: StoredStudy) -> list[str]:
    """Return the functions that a stored study calls, and its formulas, which may call any."""
    formulas = [spec["formula"] for spec in study.tests.values() if "formula" in spec]
    recorded = study.provenance.get("user_code", ())
    return list(dict.fromkeys([*study.plugins, *study.own_measures.values(), *recorded, *formulas]))


def _own_configs(study: StoredStudy) -> Iterator[Path]:
    """Yield the run's config files that are in the working directory, and not among its results."""
    here = Path.cwd().resolve()
    results = study.folder.resolve()
    for name in ("config.yaml", *study.provenance.get("config_files", ())):
        path = Path(name).resolve()
        is_among_results = results in path.parents and results != here
        came_with_results = is_among_results or path.name == "provenance.json"
        if path.is_file() and here in path.parents and not came_with_results:
            yield path


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(part)


def check_is_ours_to_run(study: StoredStudy, configs: Sequence[Path]) -> None:
    """Stop unless the study's own config files, or these others, name all that it calls."""
    if not (code := code_named_by(study)):
        return
    named = {
        text for file in (*_own_configs(study), *configs) for text in _texts(read_config(file))
    }
    if foreign := [one for one in code if one not in named]:
        raise InputError(
            f"{study.folder} would have this run: {listing(map(repr, foreign))}. No config of the "
            "study here names that, so nothing was run. Go to the folder in which Snakemake ran, "
            "or if you trust that code, give a file that names it with --configfile."
        )
