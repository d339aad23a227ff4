"""`conictest init`: make a folder ready for Snakemake, or bring an older one up to date."""

import itertools
import platform
import re
import shlex
from pathlib import Path

import yaml
from packaging.utils import canonicalize_name

from conictest.errors import InputError, listing
from conictest.shipped import ROOT
from conictest.simulation.storage.origins import needed_versions, requirement

PROFILES = ("profiles/default/config.yaml", "profiles/slurm/config.yaml")
COPIED = (
    "config.yaml",
    *PROFILES,
    "workflow/studies/smoke.yaml",
    "workflow/studies/robust_errors.csv",  # The printed table of the tutorial on estimators.
    ".github/workflows/smoke.yml",
)
FROM_TEMPLATE = ("Snakefile", "starter.yaml", "starter.py")
# Releases up to 0.5 copied these, and their Snakefile included them.
OLD_RULES = tuple(f"workflow/rules/{name}.smk" for name in ("common", "simulate", "report"))
PINS_BEGIN = "# The versions with which this folder was made"
PINS = f"""\
{PINS_BEGIN}, under Python {platform.python_version()}. Add the packages that your
# own modules import. Before you share it, make sure that conictest's address works for others."""
README = f"""\
# A Monte Carlo study

This folder is a Snakemake workflow that runs on conictest. It was made under Python \
{platform.python_version()}.

```sh
pip install --requirement requirements.txt
snakemake --cores all
conictest verify results
```

The first command installs the pinned versions. The second runs `config.yaml`, which explains its
keys, and writes `results/report.html`. The third recomputes a sample of the results, and fails if a
number differs or a file was edited.

For a study of your own, edit `starter.yaml` and `starter.py`, and add `--configfile starter.yaml`.
Each results folder has a `reproduce.md`, which gives its own commands, versions and running time.
"""

Files = dict[str, str]  # The text of each, by its name in the folder.


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _template() -> Files:
    copied = {name: _text(Path(ROOT, name)) for name in COPIED}
    return copied | {name: _text(Path(ROOT, "workflow/template", name)) for name in FROM_TEMPLATE}


def _package_in(line: str) -> str:
    return canonicalize_name(re.split(r"[^\w.-]", line)[0])


def _requirements(earlier: str = "") -> str:
    """Return the versions that are installed here, and then the user's own lines of a file."""
    versions = needed_versions()
    pins = [requirement(name, version) for name, version in versions.items()]
    lines = earlier.splitlines()[len(PINS.splitlines()) :]
    # conictest's line has no name if it came from git. It is then the first such line.
    ours = next((line for line in lines if re.match(r"conictest\b|git\+", line)), None)
    further = [line for line in lines if line != ours and _package_in(line) not in versions]
    return "\n".join([PINS, *pins, *further, ""])


def _updated_profile(ours: str, theirs: str) -> str:
    """Return a profile with today's settings, overruled by those that the user has."""
    usual = yaml.safe_load(ours)
    given = yaml.safe_load(theirs) or {}
    settings = usual | {key: value for key, value in given.items() if not key.startswith("__")}
    if settings == given:
        return theirs
    return ours if settings == usual else yaml.safe_dump(settings, sort_keys=False)


def _updates(directory: Path, template: Files) -> Files:
    """Return the files of an earlier `init` that must change. Configs and modules are not."""
    updated = {name: _updated_profile(template[name], _text(directory / name)) for name in PROFILES}
    if OLD_RULES[0] in _text(directory / "Snakefile"):
        updated["Snakefile"] = template["Snakefile"]
    if (pins := _text(directory / "requirements.txt")).startswith(PINS_BEGIN):
        updated["requirements.txt"] = _requirements(pins)
    return {name: text for name, text in updated.items() if text != _text(directory / name)}


def _is_ours(directory: Path) -> bool:
    """Say whether `init` has written to a folder before."""
    snakefile = _text(directory / "Snakefile")
    if OLD_RULES[0] in snakefile:
        return "conictest" in _text(directory / OLD_RULES[0])
    return "conictest.pipeline" in snakefile


def _set_aside(directory: Path, names: list[str]) -> Path:
    """Move some files into a new subfolder, since they may hold the user's edits. Return that."""
    folders = (directory / f"before-init-{number}" for number in itertools.count(1))
    kept = next(folder for folder in folders if not folder.exists())
    for name in names:
        (kept / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).rename(kept / name)
    return kept


def _write(directory: Path, files: Files) -> None:
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text, encoding="utf-8", newline="\n")


def _initialise(directory: Path) -> str:
    template = _template()
    guides = {"README.md": README, "requirements.txt": _requirements()}
    files = template | guides
    absent = {name: text for name, text in files.items() if not (directory / name).exists()}
    if not _is_ours(directory):
        present = [name for name in template if name not in absent]
        if taken := [name for name in present if _text(directory / name) != template[name]]:
            raise InputError(
                f"Nothing was written, because it would replace {listing(taken)} in {directory}. "
                "Name another folder."
            )
        _write(directory, absent)
        return "Wrote the pipeline."

    updates = _updates(directory, template)
    old_rules = OLD_RULES if "Snakefile" in updates else ()
    replaced = [name for name in (*updates, *old_rules) if (directory / name).exists()]
    kept = _set_aside(directory, replaced)
    _write(directory, absent | updates)
    words = "The pipeline is up to date. Your configs, modules and results are as they were."
    if replaced:
        words += f"\nThe earlier {listing(replaced)} are in {kept}, with any edits of yours."
    return words


def write_template(directory: Path) -> str:
    """Write what a folder lacks, and lose nothing that it has. Return what to tell the user."""
    try:
        done = _initialise(directory)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}.") from None
    except yaml.YAMLError:
        raise InputError(f"A profile in {directory} is no valid YAML. Mend it first.") from None
    return (
        f"{done}\nTo run the paper's grid, or a small study that you can make your own:\n"
        f"  cd {shlex.quote(str(directory))}\n"
        "  snakemake --cores 2\n"
        "  snakemake --cores 2 --configfile starter.yaml"
    )
