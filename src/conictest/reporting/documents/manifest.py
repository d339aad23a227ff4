"""The list of the tables, figures and pages that we wrote. Any other file is the user's own."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conictest.errors import InputError, listing
from conictest.reporting.documents.package import FRAGMENT
from conictest.simulation.storage.files import Damaged, path_under, read_json, replacing, write_json
from conictest.simulation.storage.provenance import checksum
from conictest.simulation.study.study import PRESENTATION
from conictest.simulation.user_code.fingerprints import fingerprint, package_fingerprint
from conictest.simulation.user_code.libraries import version_of

MANIFEST = ".written.json"
FORMATS = (".png", ".pdf")  # Of each figure.
DRAWING = (
    "reporting/**/*.py",
    "reporting/*/*.csv",
    "reporting/*/*.j2",
    "typesetting/*.py",
    "palette.py",
)
FOLDERS = ("tables", "figures")  # Which files we write in these depends on the config.


def _record(folder: Path) -> dict[str, Any]:
    try:
        return read_json(folder / MANIFEST)
    except (OSError, Damaged):
        return {}


def _listed(folder: Path) -> dict[str, str] | None:
    """Return the checksum of each file that we last wrote, or None if there is no list."""
    files = _record(folder).get("files")
    return None if files is None else dict(files)


def numbers_key(provenance: Mapping[str, Any]) -> str:
    """Return the fingerprint of all that a figure depends on, but for its entry in the config."""
    config = provenance["config"]
    settings = {key: config[key] for key in config if key not in PRESENTATION}
    stamps = [provenance.get(key) for key in ("checksums", "counted", "first_answers")]
    return fingerprint(settings, stamps, package_fingerprint(*DRAWING), version_of("matplotlib"))


def outputs_key(provenance: Mapping[str, Any]) -> str:
    """Return the fingerprint of all that the tables, the figures and the report depend on."""
    return fingerprint(numbers_key(provenance), provenance["config"])


def is_drawn(folder: Path, provenance: Mapping[str, Any]) -> bool:
    """Say whether a folder's outputs are those of a provenance, and are all still there."""
    record = _record(folder)
    are_there = all((folder / name).exists() for name in record.get("files", ()))
    return are_there and record.get("key") == outputs_key(provenance)


def unchanged_figures(folder: Path, keys: Mapping[str, str]) -> set[str]:
    """Return the names of the figures that are in a folder as they were drawn under these keys."""
    record = _record(folder)

    def is_as_written(name: str) -> bool:
        path = path_under(folder, name)
        return path.is_file() and checksum(path) == record["files"].get(name)

    stored_keys = record.get("figures", {})
    same = (name for name, key in keys.items() if stored_keys.get(name) == key)
    return {name for name in same if all(is_as_written(f"figures/{name}{end}") for end in FORMATS)}


def checksums(folder: Path, under: str = "") -> dict[str, str]:
    """Return the checksum of each file in a folder, or in one of its subfolders, by name."""
    files = filter(Path.is_file, sorted((folder / under).rglob("*")))
    return {path.relative_to(folder).as_posix(): checksum(path) for path in files}


def _from_before_the_list(folder: Path, fresh: Mapping[str, str]) -> dict[str, str]:
    """Return our files in a folder of format 4 or earlier, which has no list of them.

    They are those with the names that we write now, and each table whose fragment has its label.
    """
    if not ((folder / "provenance.json").exists() or (folder / "report.html").exists()):
        return {}
    paths = [folder / name for name in fresh]
    for fragment in folder.glob(f"tables/**/*{FRAGMENT}"):
        name = fragment.relative_to(folder / "tables").as_posix().removesuffix(FRAGMENT)
        if f"{{tab:{name.replace('/', '-')}}}".encode() in fragment.read_bytes():
            paths += [
                folder / "tables" / f"{name}{end}" for end in (FRAGMENT, ".tex", ".md", ".csv")
            ]
    existing = filter(Path.is_file, paths)
    return {path.relative_to(folder).as_posix(): checksum(path) for path in existing}


def _refuse_to_replace(folder: Path, ours: Mapping[str, str], fresh: Mapping[str, str]) -> None:
    existing = [name for name in fresh if name not in ours and (folder / name).exists()]
    if taken := [name for name in existing if checksum(folder / name) != fresh[name]]:
        raise InputError(
            f"Nothing is written to {folder}, because it would replace {listing(taken)}, which "
            "conictest did not write. Rename or move that."
        )


def _remove_outdated(folder: Path, ours: Mapping[str, str], fresh: Mapping[str, str]) -> None:
    """Remove what the study no longer has. A file that was edited since is the user's now."""
    for name in ours.keys() - fresh.keys():
        path = folder / name
        is_inside = any(path.resolve().is_relative_to(folder.resolve() / one) for one in FOLDERS)
        if is_inside and path.is_file() and checksum(path) == ours[name]:
            path.unlink()


def replace_outputs(source: Path, folder: Path, keys: Mapping[str, Any]) -> None:
    """Put the files of `source` in a folder, in place of those that we wrote there before.

    `keys` say what they were drawn from. They are listed last, once they are true.
    """
    fresh = checksums(source)
    destinations = {name: path_under(folder, name) for name in fresh}
    ours = _listed(folder)
    if ours is None:
        ours = _from_before_the_list(folder, fresh)
    _refuse_to_replace(folder, ours, fresh)

    _remove_outdated(folder, ours, fresh)
    write_json(folder / MANIFEST, {"files": fresh})
    for name, path in destinations.items():
        with replacing(path) as scratch:
            shutil.copyfile(source / name, scratch)
    write_json(folder / MANIFEST, {"files": fresh, **keys})
