"""All that is drawn from a study's numbers: its tables, figures, comparison and report."""

import multiprocessing
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from conictest.errors import InputError
from conictest.reporting.comparison.files import write_comparison
from conictest.reporting.documents.manifest import (
    FORMATS,
    numbers_key,
    outputs_key,
    replace_outputs,
    unchanged_figures,
)
from conictest.reporting.documents.package import write_instructions, write_tables
from conictest.reporting.documents.page import report_page
from conictest.reporting.figures.pictures import Picture, pictures
from conictest.reporting.findings import Findings
from conictest.simulation.storage.files import path_under, write_text
from conictest.simulation.user_code.fingerprints import fingerprint

MOST_PROCESSES = 8  # A study seldom has many more figures, and each process takes memory.


def write_texts(found: Findings, provenance: Mapping[str, Any], folder: Path) -> None:
    """Write the tables, the comparison and reproduce.md."""
    write_tables(found, folder / "tables")
    write_comparison(found.comparison, folder / "comparison.csv", folder / "comparison.md")
    if "install" in provenance:  # Formats 1 to 3 lack it.
        write_instructions(found, provenance, folder / "reproduce.md")


def write_report(found: Findings, provenance: Mapping[str, Any], figures: Path, path: Path) -> None:
    """Write the page, with the figures that are saved in a folder."""
    images = {picture: picture.image_in(figures).read_bytes() for picture in pictures(found)}
    write_text(path, report_page(found, provenance, images))


def _save_in_turn(waiting: Sequence[Picture], folder: Path, taken: Any) -> None:
    """Save the next picture that no process has taken, until there is none."""
    while True:
        with taken.get_lock():
            position = taken.value
            taken.value += 1
        if position >= len(waiting):
            return
        waiting[position].save(folder)


def _save(waiting: Sequence[Picture], folder: Path, cores: int) -> None:
    """Save some pictures. A picture is a closure, which only a fork of this process can share."""
    fork = multiprocessing.get_context("fork")
    arguments = waiting, folder, fork.Value("i", 0)
    count = min(cores, len(waiting), MOST_PROCESSES)
    helpers = [fork.Process(target=_save_in_turn, args=arguments) for _ in range(count - 1)]
    for helper in helpers:
        helper.start()
    try:
        _save_in_turn(*arguments)
    finally:
        for helper in helpers:
            helper.join()
    if any(helper.exitcode for helper in helpers):
        raise InputError("A figure could not be drawn. Its error is above.")


def write_outputs(
    found: Findings, provenance: Mapping[str, Any], folder: Path, cores: int = 1
) -> None:
    """Bring all of a folder's outputs up to date, or if one cannot be drawn, none."""
    shown = pictures(found)
    numbers = numbers_key(provenance)
    keys = {picture.name: fingerprint(numbers, picture.entry) for picture in shown}
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Path(scratch)
        write_texts(found, provenance, fresh)
        (figures := fresh / "figures").mkdir()
        unchanged = unchanged_figures(folder, keys)
        for name in (f"{name}{end}" for name in unchanged for end in FORMATS):
            shutil.copyfile(folder / "figures" / name, path_under(figures, name))
        _save([picture for picture in shown if picture.name not in unchanged], figures, cores)
        write_report(found, provenance, figures, fresh / "report.html")
        replace_outputs(fresh, folder, {"key": outputs_key(provenance), "figures": keys})
