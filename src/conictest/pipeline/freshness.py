"""Whether a folder's numbers, and what is drawn from them, are those of today's study.

Each is written with a fingerprint of all that it depends on, so Snakemake's own records are not
needed to know that it is out of date.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conictest.errors import InputError
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.files import read_json
from conictest.simulation.storage.provenance import library_record
from conictest.simulation.study.study import PRESENTATION
from conictest.simulation.user_code.fingerprints import fingerprint, package_fingerprint
from conictest.simulation.user_code.sources import changed, code_sources, file_sources


def counting_key(batch_names: BatchNames) -> str:
    """Return the fingerprint of what the files of numbers depend on, as far as it is known now."""
    study = batch_names.study
    config = {key: value for key, value in study.config.items() if key not in PRESENTATION}
    measures = {path: code_sources(path) for path in study.own_measures.values()}
    read = list(batch_names.files) if measures else []
    if study.published:
        read.append(study.published["file"])
    code = package_fingerprint("simulation/**/*.py")
    return fingerprint(
        batch_names.record() | {"config": config}, measures, file_sources(read), code
    )


def stored_record(path: Path) -> Mapping[str, Any]:
    """Return a record that an earlier run wrote, or an empty one."""
    try:
        return read_json(path)
    except (OSError, InputError):
        return {}


def is_counted(batch_names: BatchNames, key: str, provenance: Mapping[str, Any]) -> bool:
    """Say whether a provenance is of today's numbers. A measure shows its needs only as it runs."""
    if provenance.get("counted") != key:
        return False
    paths = batch_names.study.own_measures.values()
    sources = library_record(provenance) if paths else {}
    for path in paths:
        sources |= provenance["sources"][path]
    return not changed(sources)
