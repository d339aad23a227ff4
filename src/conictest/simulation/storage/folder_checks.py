"""What can be wrong with the folder into which a study would write."""

from collections.abc import Iterator

from conictest.errors import listing
from conictest.simulation.storage.exports import kept_quantities
from conictest.simulation.storage.measure_files import ESTIMATES, QUANTITIES
from conictest.simulation.storage.provenance import SEALED
from conictest.simulation.study.study import Study

OUTPUTS = (
    *SEALED,
    *("provenance.json", "comparison.csv", "comparison.md", "report.html", "reproduce.md"),
    *("decisions.csv", "tables", "figures"),
)


def _replaced_files(study: Study) -> list[str]:
    """Return the files that a run would replace, though no earlier run wrote them."""
    folder = study.folder
    names = [] if (folder / "state").is_dir() else list(OUTPUTS)
    if study.quantities and not kept_quantities(folder):
        names += [QUANTITIES, ESTIMATES]
    return [name for name in names if (folder / name).exists()]


def folder_faults(study: Study) -> Iterator[str]:
    """Yield the fault of `results_dir`, if it has one."""
    folder = study.folder
    if folder.parts and folder.parts[0].startswith("~"):
        yield f"results_dir: there is no user {folder.parts[0][1:]}. Write ~/ for your own home."
    elif any(part.exists() and not part.is_dir() for part in (folder, *folder.parents)):
        yield f"results_dir: {folder} is a file, or lies under one. Name a folder."
    elif taken := _replaced_files(study):
        yield (
            f"results_dir: a run would replace {listing(taken)} in {folder}, which no run put "
            "there. Name another folder."
        )
