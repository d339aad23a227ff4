"""Where a study's results came from: its code, its machine, its time and its command."""

import hashlib
import os
import platform
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import conictest
from conictest.simulation.config.fingerprints import NUMERICAL, PACKAGE, fingerprint
from conictest.simulation.config.sources import LIBRARY, Sources
from conictest.simulation.config.study import Study
from conictest.simulation.results.batch_files import Batch
from conictest.simulation.results.machine import RUN_COMMAND
from conictest.simulation.results.measure_files import PRINTED, QUANTITIES
from conictest.simulation.results.power_comparison import FILES
from conictest.simulation.results.storage import write_json

CODE = ("src/", "Snakefile", "workflow/rules/", "pyproject.toml", "requirements.lock")
SETTINGS = ("config.yaml", "workflow/studies/", "profiles/")
LIBRARIES = (*NUMERICAL, "joblib", "snakemake")
SEALED = ("rejection_rates.csv", "measures.csv", "failures.csv", *FILES)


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
    runs: dict[float, float] = field(
        default_factory=dict
    )  # When each began, and its last batch ended.

    def add(self, batch: Batch) -> None:
        """Take in what one stored batch took outside its tests."""
        self.shared += batch.other_seconds
        self.megabytes = max(self.megabytes, batch.megabytes)
        self.cpus.add(batch.cpu)
        self.runs[batch.run_began] = max(batch.ended, self.runs.get(batch.run_began, 0))


def checksum(path: Path) -> str:
    """Return the SHA-256 of a text file. Git may have changed its line ends."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "-C", str(folder), "--no-optional-locks", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _checkout() -> dict[str, Any]:
    """Return the commit of conictest's own checkout, if it runs from one, and its edited settings.

    The commit is "dirty" only if code differs from it. The settings are in the provenance in full.
    """
    root = PACKAGE.parents[1]
    try:
        if not (root / ".git").exists():
            raise OSError
        commit = _git(root, "rev-parse", "HEAD").strip()
        changed = _git(root, "diff", "--name-only", "-z", "HEAD").split("\0")
        changed += _git(root, "ls-files", "--others", "--exclude-standard", "-z", "src").split("\0")
    except (OSError, subprocess.CalledProcessError):
        return {"commit": None, "changed_settings": []}
    return {
        "commit": commit + ("-dirty" if any(name.startswith(CODE) for name in changed) else ""),
        "changed_settings": [name for name in changed if name.startswith(SETTINGS)],
    }


def _study_commit() -> str | None:
    """Return the working directory's commit. It is "dirty" if code or settings differ from it."""
    try:
        commit = _git(Path(), "rev-parse", "HEAD").strip()
        changed = _git(
            Path(), "status", "--porcelain", "--", "*.py", "*.yaml", "*.smk", "Snakefile"
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    return f"{commit}-dirty" if changed else commit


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
    return {
        "imported_versions": dict(sorted(versions.items())),
        "user_code": {path: fingerprint(some) for path, some in files.items()},
        "sources": files,
    }


def library_record(provenance: Mapping[str, Any]) -> Sources:
    """Return the libraries on which a finished run's own functions rested."""
    versions = provenance.get("imported_versions", {})
    return {LIBRARY + name: ["", number] for name, number in versions.items()}


def write_provenance(
    path: Path, study: Study, costs: Costs, sources: Mapping[str, Sources], cautions: list[str]
) -> None:
    """Write provenance.json, once the files that it covers stand beside it."""
    versions = {"conictest": conictest.__version__, "python": platform.python_version()}
    record = {
        **study.record(),
        "command": os.environ.get(RUN_COMMAND, "snakemake --cores all"),
        "versions": versions | {library: version(library) for library in LIBRARIES},
        **_sources_record(sources),
        **_checkout(),
        "study_commit": _study_commit(),
        "checksums": {name: checksum(path.with_name(name)) for name in sealed_files(study)},
        "cautions": cautions,
        "system": _system(),
        "cores": os.cpu_count(),
        "cpu": sorted(costs.cpus),
        "wall_seconds": round(sum(ended - began for began, ended in costs.runs.items()), 1),
        "cpu_seconds_by_test": {name: round(total, 1) for name, total in costs.by_test.items()},
        "cpu_seconds_shared": round(costs.shared, 1),
        "largest_job_megabytes": round(costs.megabytes),
    }
    write_json(path, record)
