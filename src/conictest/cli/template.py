"""`conictest init`: copy the workflow into a user's folder."""

import platform
import shlex
from pathlib import Path

from conictest.errors import InputError, listing
from conictest.simulation.results.origins import needed_versions, requirement

PACKAGE = Path(__file__).parent.parent
PARTS = ("Snakefile", "config.yaml", "workflow/*/*", "profiles/*/*", ".github/workflows/*")
PINS = """\
# The versions with which this folder was made, under Python {python}. Add the packages that your
# own modules import. Before you share it, make sure that conictest's address works for others."""
README = """\
# A Monte Carlo study

This folder is a Snakemake workflow that runs on conictest. It was made under Python {python}.

```sh
pip install --requirement requirements.txt
snakemake --cores all
conictest verify results
```

The first command installs the pinned versions. The second runs `config.yaml`, which explains its
keys, and writes `results/report.html`. Add `--configfile other.yaml` to change some keys. The third
recomputes a sample of the results, and fails if a number differs or a file was edited.

Each results folder has a `reproduce.md`, which gives its own commands, versions and running time.
"""


def _guides(directory: Path) -> dict[Path, str]:
    """Return the study's README, and the versions that are installed here."""
    pins = [requirement(name, version) for name, version in needed_versions().items()]
    pins = [f"conictest @ {Path.cwd().as_uri()}" if pin == "." else pin for pin in pins]
    python = platform.python_version()
    return {
        directory / "README.md": README.format(python=python),
        directory / "requirements.txt": "\n".join([PINS.format(python=python), *pins, ""]),
    }


def write_template(directory: Path) -> str:
    """Copy the workflow, without replacing any file that differs. Return what to tell the user."""
    # A wheel carries the workflow inside the package. A checkout has it at the top.
    source = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[1]
    files = {
        directory / path.relative_to(source): path.read_bytes()
        for part in PARTS
        for path in sorted(source.glob(part))
        if path.is_file() and path.suffix != ".pyc"
    }
    # A folder may have a README and requirements of its own, which then stay.
    files |= {path: text.encode() for path, text in _guides(directory).items() if not path.exists()}
    try:
        if taken := [
            path for path, data in files.items() if path.exists() and path.read_bytes() != data
        ]:
            raise InputError(
                f"Nothing was written, because it would replace {listing(taken)}. Name "
                "another folder."
            )
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}.") from None
    return (
        f"Wrote the pipeline. Edit {directory / 'config.yaml'}, and then run:\n"
        f"  cd {shlex.quote(str(directory))}\n  snakemake --cores 2"
    )
