"""Where a study's results came from: its code, its machine, its time and its command."""

import hashlib
import os
import platform
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any

import conictest
from conictest.simulation.config.fingerprints import PACKAGE, code_fingerprint, libraries_of
from conictest.simulation.config.study import Study
from conictest.simulation.results.batch_files import Batch
from conictest.simulation.results.machine import RUN_COMMAND
from conictest.simulation.results.measure_files import PRINTED, QUANTITIES
from conictest.simulation.results.power_comparison import FILES
from conictest.simulation.results.storage import write_json

CODE = ("src/", "Snakefile", "workflow/rules/", "pyproject.toml", "requirements.lock")
SETTINGS = ("config.yaml", "workflow/studies/", "profiles/")
LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "joblib", "snakemake")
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


def imported_versions(paths: Iterable[str]) -> dict[str, str]:
    """Return the version of each installed package that these functions' modules import."""
    modules = {name.partition(".")[0] for name in libraries_of(paths)} - {"conictest"}
    owners = packages_distributions() if modules else {}
    packages = {package for module in modules for package in owners.get(module, ())}
    return {package: version(package) for package in sorted(packages)}


def write_provenance(path: Path, study: Study, costs: Costs, cautions: list[str]) -> None:
    """Write provenance.json, once the files that it covers stand beside it."""
    versions = {"conictest": conictest.__version__, "python": platform.python_version()}
    record = {
        "config": study.config,
        "command": os.environ.get(RUN_COMMAND, "snakemake --cores all"),
        "versions": versions | {library: version(library) for library in LIBRARIES},
        "imported_versions": imported_versions(study.user_code),
        **_checkout(),
        "study_commit": _study_commit(),
        "code_fingerprint": code_fingerprint(),
        "user_code": study.user_code,
        "test_keys": study.test_keys,
        "cell_keys": [study.cell_key(cell) for cell in study.cells],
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
