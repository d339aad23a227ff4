"""The well-formed parts of a config, so that one malformed key hides no other fault."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from conictest.errors import InputError
from conictest.simulation.study.schema import form_faults, key_name
from conictest.simulation.study.study import tests_of
from conictest.simulation.values import swept_values


def attempt(where: str, action: Callable[..., Any], *arguments: Any) -> Iterator[str]:
    """Yield the fault that an action raises, if any."""
    try:
        with contextlib.chdir(os.curdir):
            action(*arguments)
    except SystemExit as error:
        yield f"{where}: it called exit({error.code!r})."
    except InputError as error:
        yield f"{where}: {error}"
    except Exception as error:  # It came from a user's own function.
        yield f"{where}: failed with {type(error).__name__}: {error}"


class Parts:
    """A normalised config, and the places in it that are malformed."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config = config
        self.malformed = dict(form_faults(config))

    def get(self, *where: str) -> Any:
        """Return the value at a place, or None if it, or what holds it, is malformed."""
        if any(where[: len(bad)] == bad for bad in self.malformed):
            return None
        value: Any = self.config
        for key in where:
            value = value.get(key)
            if value is None:
                break
        return value

    def entries(self, *where: str) -> dict[int, Any]:
        """Return the well-formed entries of a list, by position."""
        depth = len(where)
        deeper = [place for place in self.malformed if len(place) > depth]
        bad = {place[depth] for place in deeper if place[:depth] == where}
        return {i: entry for i, entry in enumerate(self.get(*where) or ()) if i not in bad}

    def axis(self, name: str) -> list[Any]:
        """Return the well-formed values of a grid axis."""
        return swept_values(self.entries("grid", name).values())

    def levels(self) -> list[float]:
        """Return all levels at which the study decides."""
        return [*filter(None, [self.get("alpha")]), *self.entries("levels").values()]

    def tests(self) -> tuple[list[tuple[str, Any]], list[str]]:
        """Return each test with its place, and the faults of those that `vary` makes malformed."""
        tests = []
        faults = []
        for i, entry in self.entries("tests").items():
            for spec in tests_of(entry):
                where = f"tests[{i}] ({spec['name']})"
                bad = form_faults({"tests": [spec]}) if "vary" in entry else ()
                in_options = [(place[2:], why) for place, why in bad if place[2:]]
                found = [f"{where}: vary.{key_name(keys)}: {why}" for keys, why in in_options]
                faults += found
                tests += [] if found else [(where, spec)]
        return tests, faults
