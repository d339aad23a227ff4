"""Answers that take a second to find in every process, kept beside the package's bytecode."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent / "__pycache__"


def remembered(name: str, state: Any, find: Callable[[], Any]) -> Any:
    """Return what `find` does. It is called only if `state`, which decides that, has changed."""
    path = FOLDER / f"{name}.json"
    with contextlib.suppress(OSError, ValueError):
        kept_state, answer = json.loads(path.read_bytes())
        if kept_state == state:
            return answer
    answer = find()
    with contextlib.suppress(OSError):  # The package may be read-only.
        FOLDER.mkdir(exist_ok=True)
        path.write_text(json.dumps([state, answer]))
    return answer
