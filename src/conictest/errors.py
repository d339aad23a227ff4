"""The errors and warnings that conictest raises on purpose."""

import contextlib
import difflib
import os
import sys
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The data, an argument, a file or a config cannot be used. The message says why."""


class ConicWarning(UserWarning):
    """Something about the data limits what a result says, or how far it can be trusted."""


def warn(message: str) -> None:
    """Issue a ConicWarning that points at the caller's line, outside this package."""
    inside = os.path.dirname(__file__), contextlib.__file__  # The latter runs our decorators.
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConicWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggestion(word: object, choices: Iterable[object]) -> str:
    """Return the sentence that tells a user what to write in place of `word`."""
    options = {str(choice).lower(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), options, n=1)
    if close:
        return f'Did you mean "{options[close[0]]}"?'
    return f"Choose from: {listing(options.values(), 14)}."


MISSPELT = 0.8  # So alike, by difflib, are "cluster" and "clusters", or "weight" and "weights".
