"""Copy a finished run's small outputs: python workflow/keep_reference.py RESULTS DESTINATION."""

import shutil
import sys
from pathlib import Path

FILES = ("rejection_rates.csv", "provenance.json", "comparison.csv", "comparison.md", "report.html")
FOLDERS = ("tables", "figures")


def keep(source: Path, destination: Path) -> None:
    """Replace the outputs in `destination` by those in `source`."""
    destination.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        shutil.copyfile(source / name, destination / name)
    for name in FOLDERS:
        shutil.rmtree(destination / name, ignore_errors=True)
        shutil.copytree(source / name, destination / name, ignore=shutil.ignore_patterns(".*"))


if __name__ == "__main__":
    keep(Path(sys.argv[1]), Path(sys.argv[2]))
