"""What has been edited in a finished run, or in what it came from."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from conictest.errors import InputError, listing
from conictest.options import FORMAT_VERSION
from conictest.pipeline.invocation import config_today
from conictest.reporting.documents.manifest import checksums
from conictest.reporting.documents.outputs import write_report, write_texts
from conictest.reporting.findings import Findings
from conictest.simulation.storage.measure_files import PRINTED
from conictest.simulation.storage.provenance import checksum, library_record, record_checksum
from conictest.simulation.storage.stored import StoredStudy
from conictest.simulation.study.published import printed_figures
from conictest.simulation.user_code.fingerprints import code_fingerprint, fingerprint
from conictest.simulation.user_code.sources import changed


def _changed_inputs(study: StoredStudy) -> Iterator[str]:
    """Yield each change to the code and the files that the results depend on."""
    provenance = study.provenance
    if provenance["code_fingerprint"] != code_fingerprint():
        versions = provenance["versions"]
        yield (
            "The code of conictest, or a library that it computes with, is not the run's. That had "
            f"conictest {versions['conictest']} (commit {provenance['commit']}) and NumPy "
            f"{versions['numpy']}."
        )
    for path in provenance.get("user_code", ()):
        if edited := study.edited(path):
            yield f"{path} has changed, in {listing(edited)}."
    if cells := [cell.name for cell in study.cells if study.has_other_key(cell)]:
        yield f"The seed, a setting or a data file has changed for {listing(cells, 3)}."
    for name, today in changed(libraries := library_record(provenance)).items():
        yield f"The run had the {name} {libraries[name][1]}, and here it is {today or 'absent'}."


def _edited_numbers(study: StoredStudy) -> Iterator[str]:
    provenance = study.provenance
    for name, stored in provenance.get("checksums", {}).items():
        if not (study.folder / name).is_file() or checksum(study.folder / name) != stored:
            yield f"{name} is not the file that the run wrote."
    if (
        "first_answers" in provenance
        and record_checksum(provenance) != provenance["record_checksum"]
    ):
        yield "The config or the answers in provenance.json are not those that the run wrote."


def _edited_config(study: StoredStudy) -> Iterator[str]:
    """Compare with the config's own files, unless the results were moved away from them."""
    provenance = study.provenance
    files = provenance.get("config_files", ())
    if files and all(map(Path.is_file, map(Path, files))):
        try:
            today = config_today(provenance)
            stored = provenance["config"]
        except InputError as error:
            yield str(error)
            return
        keys = [
            key
            for key in today | stored
            if fingerprint(today.get(key)) != fingerprint(stored.get(key))
        ]
        if keys:
            yield f"The config in {listing(files)} is not the run's, in {listing(keys)}."


def _edited_printed_figures(study: StoredStudy) -> Iterator[str]:
    if not (study.published and (path := Path(study.published["file"])).is_file()):
        return
    if printed_figures(study, path) != printed_figures(study, study.folder / PRINTED):
        yield f"{path} is not the file that the run compared with."


def _edited_outputs(study: StoredStudy) -> Iterator[str]:
    """Yield each table or page in the folder that is not what its numbers give."""
    folder = study.folder
    with tempfile.TemporaryDirectory() as name:
        fresh = Path(name)
        found = Findings.of(study)
        write_texts(found, study.provenance, fresh)
        with contextlib.suppress(FileNotFoundError):  # A folder need not keep its figures.
            write_report(found, study.provenance, folder / "figures", fresh / "report.html")
        expected = checksums(fresh)
        kept = [name for name in expected if (folder / name).is_file()]
        if other := [name for name in kept if checksum(folder / name) != expected[name]]:
            yield f"The results do not give {listing(other)}. `conictest report` draws them again."


def edits(study: StoredStudy) -> Iterator[str]:
    """Yield each edit to a run's files, and each change to what they depend on."""
    yield from _edited_numbers(study)
    yield from _edited_config(study)
    yield from _changed_inputs(study)
    try:
        yield from _edited_printed_figures(study)
        if study.format_version == FORMAT_VERSION:  # Other releases lay their tables out otherwise.
            yield from _edited_outputs(study)
    except InputError as error:
        yield str(error)
