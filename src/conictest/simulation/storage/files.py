"""Writing result files: whole or not at all, with text kept as text."""

import csv
import errno
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from conictest.errors import InputError
from conictest.options import FORMAT_VERSION
from conictest.simulation.values import for_json, from_json

# Before Python 3.13, the CSV writer quotes a carriage return only if its own rows end in one.
BOTH_LINE_ENDS = "\r\n"
RUN_FILE = "state/run.json"  # What the jobs of the last run read.
DISK_FULL = (
    "The disk is full, or your quota is used up. Finished batches are kept. Free some space, and "
    "run the same command again."
)


class Damaged(InputError):
    """A stored file that cannot be read, as after a full disk or a broken copy."""

    def __init__(self, path: Path, cause: Exception) -> None:
        super().__init__(f"{path} is damaged ({type(cause).__name__}: {cause}).")
        self.path = path

    def set_aside(self) -> str:
        """Rename the file, so that it is made again. Return what to tell the user."""
        kept = self.path.with_name(f"{self.path.name}.damaged")
        with suppress(FileNotFoundError):  # A job that ran beside this one was first.
            self.path.replace(kept)
        return f"{self} It is set aside as {kept.name}."


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block finishes."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(f"Cannot write {path}. {DISK_FULL}") from None
        raise
    finally:
        scratch.unlink(missing_ok=True)


def path_under(folder: Path, name: str) -> Path:
    """Return the path of a file in a folder, or stop if its name or a link leads out of that."""
    path = folder / name
    if not path.parent.resolve().is_relative_to(folder.resolve()):
        raise InputError(f'The file "{name}" would lie outside its folder, so nothing is written.')
    return path


def check_version(found: int, path: Path) -> None:
    """Refuse a file that a later release wrote."""
    if found > FORMAT_VERSION:
        raise InputError(f"{path} has format version {found}, which needs a newer conictest.")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 with Unix line ends."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def json_text(record: Mapping[str, Any]) -> str:
    """Return a record, stamped with the format version."""
    stamped = {"format_version": FORMAT_VERSION, **record}
    return json.dumps(for_json(stamped), indent=2, ensure_ascii=False, default=str) + "\n"


def write_json(path: Path, record: Mapping[str, Any]) -> None:
    """Write a record as that text."""
    write_text(path, json_text(record))


def read_json(path: Path) -> dict[str, Any]:
    """Read what write_json wrote."""
    try:
        record: dict[str, Any] = json.loads(path.read_bytes(), object_hook=from_json)
        version = record["format_version"]
    except (ValueError, KeyError, TypeError) as error:
        raise Damaged(path, error) from None
    check_version(version, path)
    return record


def csv_text(value: Any) -> Any:
    """Return a CSV cell. An apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@", "'")):
        return f"'{value}"
    return None if value != value else value


def _distinct(header: Sequence[str]) -> list[str]:
    """Return a header without repeats, which a test named like another column would give."""
    names: list[str] = []
    for name in header:
        while name in names:
            name += " (test)"
        names.append(name)
    return names


class _UnixLines:
    """Takes a CSV writer's rows, and ends each with a line feed alone."""

    def __init__(self, file: TextIO) -> None:
        self.file = file

    def write(self, row: str) -> None:
        self.file.write(row.removesuffix(BOTH_LINE_ENDS) + "\n")


def write_rows(path: Path, rows: Iterable[Iterable[Any]], delimiter: str = ",") -> None:
    """Write cells that are safe for a spreadsheet already, as they come, in bounded memory."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(_UnixLines(file), delimiter=delimiter, lineterminator=BOTH_LINE_ENDS)
        writer.writerows(rows)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. Text stays text, and None and NaN become empty cells."""
    lines = itertools.chain([_distinct(header)], rows)
    write_rows(path, (map(csv_text, line) for line in lines))
