"""The name of the file that records a study for the jobs that count and draw its results.

The name changes with all that those jobs depend on, so Snakemake needs no record of its own to
know that they must run again.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conictest.errors import InputError
from conictest.simulation.storage.files import read_json
from conictest.simulation.storage.filing import Filing
from conictest.simulation.storage.provenance import library_record
from conictest.simulation.user_code.fingerprints import fingerprint, package_fingerprint
from conictest.simulation.user_code.sources import Sources, changed, code_sources, file_sources

COUNTING_AND_DRAWING = (
    "simulation/**/*.py",
    "reporting/**/*.py",
    "reporting/*/*.csv",
    "reporting/*/*.j2",
    "typesetting/*.py",
    "palette.py",
    "pipeline/steps.py",
)


def _late_edits(provenance_file: Path, on_import: Mapping[str, Sources]) -> dict[str, Any]:
    """Return the changes to what a user's measures needed only as they ran, last time."""
    try:
        provenance = read_json(provenance_file) if on_import else {}
    except (OSError, InputError):
        return {}
    late = library_record(provenance)
    for path, known in on_import.items():
        recorded = provenance.get("sources", {}).get(path, {})
        late |= {name: one for name, one in recorded.items() if name not in known}
    return changed(late)


def study_file(filing: Filing) -> Path:
    """Return the file's path. It exists only if the last run was of this very study."""
    study = filing.study
    on_import = {path: code_sources(path) for path in study.own_measures.values()}
    read = list(filing.files) if study.own_measures else []
    if study.published:
        read.append(study.published["file"])
    code = package_fingerprint(*COUNTING_AND_DRAWING)
    stem = f"study-{fingerprint(filing.record(), on_import, file_sources(read), code)}"

    state = study.folder / "state"
    provenance_file = study.folder / "provenance.json"
    if edits := _late_edits(provenance_file, on_import):
        return state / f"{stem}-{fingerprint(edits, provenance_file.stat().st_mtime_ns)}.json"
    # Once those edits are counted, the name that they gave stays.
    return next(state.glob(f"{stem}*.json"), state / f"{stem}.json")
