"""Where a study's results came from: its code, its machine, its time and its command."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import conictest
from conictest.simulation.running.batch import Batch
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.files import json_text, read_json, write_text
from conictest.simulation.storage.measure_files import MEASURES, NOISY, PRINTED, QUANTITIES, RATES
from conictest.simulation.storage.origins import checkout, install_command, study_commit
from conictest.simulation.storage.power_files import FILES
from conictest.simulation.study.study import Study
from conictest.simulation.user_code.fingerprints import NUMERICAL, fingerprint
from conictest.simulation.user_code.libraries import version_of
from conictest.simulation.user_code.sources import LIBRARY, Sources

LIBRARIES = (*NUMERICAL, "joblib", "snakemake")
SEALED = (RATES, MEASURES, NOISY, "failures.csv", *FILES)


def sealed_files(study: Study) -> list[str]:
    """Return the files of numbers that a run writes beside its provenance."""
    further = {QUANTITIES: study.quantities, PRINTED: study.published}
    return [*SEALED, *(name for name, is_wanted in further.items() if is_wanted)]


@dataclass
class Costs:
    """What a study's batches took."""

    by_test: dict[str, float]  # CPU seconds.
    shared: float = 0.0
    megabytes: float = 0.0
    cpus: set[str] = field(default_factory=set)
    # When each run began, and when its last batch ended.
    runs: dict[float, float] = field(default_factory=dict)

    def add(self, batch: Batch) -> None:
        """Take in what one stored batch took outside its tests."""
        self.shared += batch.other_seconds
        self.megabytes = max(self.megabytes, batch.megabytes)
        self.cpus.add(batch.cpu)
        self.runs[batch.run_began] = max(batch.ended, self.runs.get(batch.run_began, 0))


def checksum(path: Path) -> str:
    """Return the SHA-256 of a text file. Git may have changed its line ends."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _system() -> str:
    try:
        name = platform.freedesktop_os_release()["PRETTY_NAME"]
    except OSError:
        name = platform.platform(terse=True)
    return f"{name} ({platform.system()}, {platform.machine()})"


def _sources_record(sources: Mapping[str, Sources]) -> dict[str, Any]:
    """Return what the user's functions rested on, with the libraries of all in one list."""
    files: dict[str, Sources] = {path: {} for path in sorted(sources)}
    versions = {}
    for path in files:
        for name, (place, state) in sources[path].items():
            if name.startswith(LIBRARY):
                versions[name.removeprefix(LIBRARY)] = state
            else:
                files[path][name] = [place, state]
    versions.pop("conictest", None)  # It has its own entry, and its code a fingerprint.
    return {
        "imported_versions": dict(sorted(versions.items())),
        "user_code": {path: fingerprint(some) for path, some in files.items()},
        "sources": files,
    }


def library_record(provenance: Mapping[str, Any]) -> Sources:
    """Return the libraries on which a finished run's own functions rested."""
    versions = provenance.get("imported_versions", {})
    return {LIBRARY + name: ["", number] for name, number in versions.items()}


def record_checksum(provenance: Mapping[str, Any]) -> str:
    """Return the checksum of the settings and the answers in a provenance."""
    return fingerprint(provenance["config"], provenance["first_answers"])


def _text(record: Mapping[str, Any]) -> str:
    """Return the provenance as JSON, with one line for each of the many first answers."""
    head = json_text({key: value for key, value in record.items() if key != "first_answers"})
    lines = ",\n".join(
        f"    {json.dumps(one, ensure_ascii=False)}" for one in record["first_answers"]
    )
    return head.removesuffix("\n}\n") + f',\n  "first_answers": [\n{lines}\n  ]\n}}\n'


def _about_the_call(record: Mapping[str, Any], invocation: Mapping[str, Any]) -> dict[str, Any]:
    """Return how a study was run, and the commits of its files and of ours."""
    used = [place for some in record["sources"].values() for place, _ in some.values()]
    used += invocation.get("config_files", ())
    if published := record["config"].get("published"):
        used.append(published["file"])
    return {
        "command": "snakemake --cores all",
        **invocation,
        **checkout(),
        "study_commit": study_commit(used),
    }


def _write(folder: Path, record: Mapping[str, Any]) -> None:
    sealed = {**record, "record_checksum": record_checksum(record)}
    write_text(folder / "provenance.json", _text(sealed))


def write_provenance(
    batch_names: BatchNames,
    costs: Costs,
    sources: Mapping[str, Sources],
    found: Mapping[str, Any],
    invocation: Mapping[str, Any],
) -> None:
    """Write provenance.json, once the files that it covers stand beside it.

    `found` holds the study's cautions, its first answers and the fingerprint of its count.
    """
    study = batch_names.study
    versions = {"conictest": conictest.__version__, "python": platform.python_version()}
    versions |= {library: version_of(library) for library in LIBRARIES}
    record = batch_names.record() | {"versions": versions} | _sources_record(sources)
    record |= _about_the_call(record, invocation)
    record |= {
        "install": install_command(versions | record["imported_versions"]),
        "checksums": {name: checksum(study.folder / name) for name in sealed_files(study)},
        **found,
        "system": _system(),
        "cores": os.cpu_count(),
        "cpu": sorted(costs.cpus),
        "wall_seconds": round(sum(ended - began for began, ended in costs.runs.items()), 1),
        "cpu_seconds_by_test": {name: round(total, 1) for name, total in costs.by_test.items()},
        "cpu_seconds_shared": round(costs.shared, 1),
        "largest_job_megabytes": round(costs.megabytes),
    }
    _write(study.folder, record)


def restate_config(folder: Path, config: Mapping[str, Any], invocation: Mapping[str, Any]) -> None:
    """Give a provenance another config, which has the same numbers, as after a change of title."""
    record = read_json(folder / "provenance.json")
    if fingerprint(record["config"]) != fingerprint(config):
        record["config"] = config
        _write(folder, record | _about_the_call(record, invocation))
