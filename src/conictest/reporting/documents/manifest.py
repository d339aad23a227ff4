"""The list of the tables, figures and pages that we wrote. Any other file is the user's own."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from conictest.errors import InputError, listing
from conictest.reporting.documents.package import FRAGMENT
from conictest.simulation.storage.files import Damaged, path_under, read_json, replacing, write_json
from conictest.simulation.storage.provenance import checksum

MANIFEST = ".written.json"
FOLDERS = ("tables", "figures")  # Which files we write in these depends on the config.


def _listed(folder: Path) -> dict[str, str] | None:
    """Return the checksum of each file that we last wrote, or None if there is no list."""
    try:
        return dict(read_json(folder / MANIFEST)["files"])
    except (FileNotFoundError, Damaged):
        return None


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


def lacks_files(folder: Path) -> bool:
    """Say whether any file that we wrote has been deleted since."""
    return not all((folder / name).exists() for name in _listed(folder) or ())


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


def replace_outputs(source: Path, folder: Path) -> None:
    """Put the files of `source` in a folder, in place of those that we wrote there before."""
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
