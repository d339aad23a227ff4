"""What was read, and what was set aside. Notes are logged, and the command prints them."""

import logging
import logging.handlers
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from conictest.errors import InputError

_LOG = logging.getLogger("conictest.io")
_FILE = ContextVar("file", default="")


def note(text: str, file: str = "") -> None:
    """Log a note about a file, by default the one that is being read."""
    _LOG.info("%s", text, extra={"file": file or _FILE.get()})


@contextmanager
def about_file(file: object) -> Iterator[None]:
    """Put a file's name on the notes and the errors within."""
    token = _FILE.set(str(file))
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    finally:
        _FILE.reset(token)


@contextmanager
def collected_notes() -> Iterator[list[tuple[str, str]]]:
    """Yield a list that afterwards holds each note's file and text."""
    notes: list[tuple[str, str]] = []
    handler = logging.handlers.BufferingHandler(sys.maxsize)
    _LOG.setLevel(logging.INFO)
    _LOG.addHandler(handler)
    try:
        yield notes
    finally:
        _LOG.removeHandler(handler)
        _LOG.setLevel(logging.NOTSET)
    notes += dict.fromkeys((vars(one)["file"], one.getMessage()) for one in handler.buffer)
