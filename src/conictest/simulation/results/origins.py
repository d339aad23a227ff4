"""Where conictest and a study came from, by git and by pip, and how to install the same."""

import json
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from conictest.simulation.config.fingerprints import PACKAGE

CODE = ("src/", "Snakefile", "workflow/rules/", "pyproject.toml", "requirements.lock")
SETTINGS = ("config.yaml", "workflow/studies/", "profiles/")
STUDY_FILES = ("*.py", "*.yaml", "*.yml", "*.smk", "Snakefile")


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "-C", str(folder), "--no-optional-locks", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _origin(name: str) -> dict[str, Any]:
    """Return pip's record of where a package came from, unless that was an index (PEP 610)."""
    try:
        return dict(json.loads(distribution(name).read_text("direct_url.json") or "{}"))
    except (PackageNotFoundError, ValueError):
        return {}


def checkout() -> dict[str, Any]:
    """Return conictest's commit, and the edited settings if it runs from its own checkout.

    The commit is "dirty" only if code differs from it. The settings are in the provenance in full.
    """
    root = PACKAGE.parents[1]
    try:
        if PACKAGE.parent.name != "src" or not (root / ".git").exists():
            raise OSError
        commit = _git(root, "rev-parse", "HEAD").strip()
        changed = _git(root, "diff", "--name-only", "-z", "HEAD").split("\0")
        changed += _git(root, "ls-files", "--others", "--exclude-standard", "-z", "src").split("\0")
    except (OSError, subprocess.CalledProcessError):
        installed = _origin("conictest").get("vcs_info", {}).get("commit_id")
        return {"commit": installed, "changed_settings": []}
    return {
        "commit": commit + ("-dirty" if any(name.startswith(CODE) for name in changed) else ""),
        "changed_settings": [name for name in changed if name.startswith(SETTINGS)],
    }


def study_commit(files: Iterable[str]) -> str | None:
    """Return the working directory's commit.

    It is "dirty" if code, settings or any of these files differ from it.
    """
    try:
        commit = _git(Path(), "rev-parse", "HEAD").strip()
        top = _git(Path(), "rev-parse", "--show-toplevel").strip()
        inside = [f":(literal){file}" for file in files if Path(file).resolve().is_relative_to(top)]
        changed = _git(Path(), "status", "--porcelain", "--", *STUDY_FILES, *inside)
    except (OSError, subprocess.CalledProcessError):
        return None
    return f"{commit}-dirty" if changed else commit


def requirement(name: str, version: str) -> str:
    """Return what to tell pip for a package. conictest is on no index, so it needs its origin."""
    origin = _origin(name)
    if vcs := origin.get("vcs_info"):
        # No name stands before it, since older versions of pip then refuse a local repository.
        inside = f"#subdirectory={origin['subdirectory']}" if "subdirectory" in origin else ""
        return f"{vcs['vcs']}+{origin['url']}@{vcs['commit_id']}{inside}"
    if name != "conictest":
        return f"{name}=={version}"
    if origin.get("url", Path.cwd().as_uri()) == Path.cwd().as_uri():
        return "."
    return f"{name} @ {origin['url']}"


def install_command(versions: Mapping[str, str]) -> str:
    """Return the command that installs these packages."""
    packages = (requirement(*pair) for pair in versions.items() if pair[0] != "python")
    return shlex.join(["pip", "install", *packages])


def needed_versions(name: str = "conictest") -> dict[str, str]:
    """Return the installed version of a package, and of all that it needs here."""
    versions, waiting, seen = dict[str, str](), [Requirement(name)], set()
    for wanted in waiting:
        found = distribution(wanted.name)
        versions[canonicalize_name(wanted.name)] = found.version
        for one in map(Requirement, found.requires or ()):
            extras = ({"extra": extra} for extra in ("", *wanted.extras))
            if one not in seen and (not one.marker or any(map(one.marker.evaluate, extras))):
                seen.add(one)
                waiting.append(one)
    return dict(sorted(versions.items()))
