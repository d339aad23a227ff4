"""Copy a finished run's small outputs: python workflow/keep_reference.py RESULTS DESTINATION."""

import shutil
import sys
from pathlib import Path

FILES = ("*.csv", "*.md", "provenance.json", "report.html")
LARGE = ("decisions.csv",)


def keep(source: Path, destination: Path) -> None:
    """Replace the outputs in `destination` by those in `source`.

    A further study's tables and figures are in its report, so they are not kept apart.
    """
    destination.mkdir(parents=True, exist_ok=True)
    for path in (path for pattern in FILES for path in source.glob(pattern)):
        if path.name not in LARGE:
            shutil.copyfile(path, destination / path.name)
    for name in ("tables", "figures"):
        shutil.rmtree(destination / name, ignore_errors=True)
        if (source / "tables" / "published").exists():
            shutil.copytree(source / name, destination / name, ignore=shutil.ignore_patterns(".*"))


if __name__ == "__main__":
    keep(Path(sys.argv[1]), Path(sys.argv[2]))
