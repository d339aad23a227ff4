"""Copy a finished run's small outputs: python workflow/keep_reference.py RESULTS DESTINATION.

It refuses a run that the committed code and config would not give again.
"""

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from conictest.pipeline.invocation import config_today

FILES = ("*.csv", "*.md", "provenance.json", "report.html")
LARGE = ("decisions.csv", "estimates.csv")
PAPER = "reference"  # The folder of the paper's own study. Each other one is named after its file.


def faults(provenance: dict[str, Any], study: str) -> Iterator[str]:
    """Yield the reasons why a run is not that of a committed study."""
    for key in ("commit", "study_commit"):
        if not provenance.get(key) or provenance[key].endswith("-dirty"):
            yield f"Its {key.replace('_', ' ')} is {provenance.get(key)}, and no clean commit."
    if provenance.get("changed_settings"):
        yield f"It ran with edits to {', '.join(provenance['changed_settings'])}."
    files = ["config.yaml", *[f"workflow/studies/{study}.yaml"] * (study != PAPER)]
    committed, ran = config_today({"config_files": files, "overrides": {}}), provenance["config"]
    if keys := [key for key in committed | ran if committed.get(key) != ran.get(key)]:
        yield f"Its config is not that of {files[-1]}, in {', '.join(keys)}."


def keep(source: Path, destination: Path) -> None:
    """Replace the outputs in `destination` by those in `source`.

    Only the paper's own study keeps its tables, figures and report. `conictest report` draws those
    of the others from their CSV files.
    """
    provenance = json.loads((source / "provenance.json").read_text(encoding="utf-8"))
    if found := list(faults(provenance, destination.name)):
        sys.exit(" ".join([f"The run in {source} is not kept.", *found]))
    is_papers = destination.name == PAPER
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
