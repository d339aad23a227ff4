"""Copy a finished run's small outputs: python workflow/keep_reference.py RESULTS DESTINATION."""

import shutil
import sys
from pathlib import Path

FILES = ("*.csv", "*.md", "provenance.json", "report.html")
LARGE = ("decisions.csv", "estimates.csv")


def keep(source: Path, destination: Path) -> None:
    """Replace the outputs in `destination` by those in `source`.

    Only the paper's own study keeps its tables, figures and report. `conictest report` draws those
    of the others from their CSV files.
    """
    is_papers = (source / "tables" / "published").exists()
    destination.mkdir(parents=True, exist_ok=True)
    for path in (path for pattern in FILES for path in source.glob(pattern)):
        if path.name not in LARGE and (is_papers or path.name != "report.html"):
            shutil.copyfile(path, destination / path.name)
    for name in ("tables", "figures"):
        shutil.rmtree(destination / name, ignore_errors=True)
        if is_papers:
            shutil.copytree(source / name, destination / name, ignore=shutil.ignore_patterns(".*"))


if __name__ == "__main__":
    keep(Path(sys.argv[1]), Path(sys.argv[2]))
