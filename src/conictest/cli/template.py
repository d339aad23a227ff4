"""`conictest init`: copy the workflow into a user's folder."""

import shlex
from pathlib import Path

from conictest.errors import InputError, listing

PACKAGE = Path(__file__).parent.parent
PARTS = ("Snakefile", "config.yaml", "workflow/*/*", "profiles/*/*", ".github/workflows/*")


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
