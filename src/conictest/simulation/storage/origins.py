"""Where conictest and a study came from, by git and by pip, and how to install the same."""

import shlex
import subprocess
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from conictest.simulation.user_code.fingerprints import PACKAGE
from conictest.simulation.user_code.libraries import direct_origin

CODE = ("src/", "Snakefile", "workflow/rules/", "pyproject.toml", "requirements.lock")
SETTINGS = ("config.yaml", "workflow/studies/", "profiles/")
STUDY_FILES = ("*.py", "*.yaml", "*.yml", "*.smk", "Snakefile")


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "-C", str(folder), "--no-optional-locks", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _origin(name: str) -> dict[str, Any]:
    try:
        return direct_origin(distribution(name))
    except PackageNotFoundError:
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
    """Return what to tell pip for a package. By its name alone, pip would ask the index."""
    origin = _origin(name)
    if not origin:
        return "." if name == "conictest" else f"{name}=={version}"  # We are on no index.
    inside = f"#subdirectory={origin['subdirectory']}" if "subdirectory" in origin else ""
    if vcs := origin.get("vcs_info"):
        # No name stands before it, since older versions of pip then refuse a local repository.
        return f"{vcs['vcs']}+{origin['url']}@{vcs['commit_id']}{inside}"
    return f"{name} @ {origin['url']}{inside}"


def _portable(pin: str) -> str:
    """Return a requirement with a path from the working directory, if the package lies in that."""
    here = Path.cwd().as_uri()
    address = pin.partition(" @ ")[2]
    if address == here or address.startswith(f"{here}/"):
        return "." + unquote(address.removeprefix(here))
    return pin


def install_command(versions: Mapping[str, str]) -> str:
    """Return the command that installs these packages, from the working directory."""
    pins = (requirement(name, version) for name, version in versions.items() if name != "python")
    return shlex.join(["pip", "install", *map(_portable, pins)])


def needed_versions(name: str = "conictest") -> dict[str, str]:
    """Return the installed version of a package, and of all that it needs here."""
    versions: dict[str, str] = {}
    waiting = [Requirement(name)]
    seen = set()
    for wanted in waiting:
        found = distribution(wanted.name)
        versions[canonicalize_name(wanted.name)] = found.version
        for one in map(Requirement, found.requires or ()):
            extras = ({"extra": extra} for extra in ("", *wanted.extras))
            if one not in seen and (not one.marker or any(map(one.marker.evaluate, extras))):
                seen.add(one)
                waiting.append(one)
    return dict(sorted(versions.items()))
