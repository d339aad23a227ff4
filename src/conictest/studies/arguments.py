"""Python's values as those of a config."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from conictest.errors import InputError
from conictest.simulation.draws.kinds import KINDS
from conictest.simulation.study.limits import MOST_NESTING, MOST_VALUES
from conictest.simulation.user_code.plugins import Function


def plain(value: Any, where: str, takes_functions: bool = False, depth: int = 0) -> Any:
    """Return a value made of numbers, text, lists and mappings, which a config could hold.

    Anything else could not name a cell in the results, or set its seeds.
    """
    if depth > MOST_NESTING:
        raise InputError(f"{where} is nested over {MOST_NESTING} levels deep.")
    if hasattr(value, "tolist"):  # An array, a Series, or one of NumPy's numbers.
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, PurePath):
        return str(value)
    if callable(value) and takes_functions:
        return Function(value)

    def inner(part: Any) -> Any:
        return plain(part, where, takes_functions, depth + 1)

    if isinstance(value, Mapping):
        if any(isinstance(key, tuple) for key in value):
            raise InputError(f"{where} has a tuple as a key. Use a number or a name.")
        return {inner(key): inner(part) for key, part in value.items()}
    if isinstance(value, list | tuple | range):
        if len(value) > MOST_VALUES:
            raise InputError(f"{where} has over {MOST_VALUES:,} values.")
        return list(map(inner, value))
    raise InputError(
        f"{where} holds a {type(value).__name__}, but takes only numbers, text, lists and "
        "mappings. Give a name that your function looks up, or bind the object with "
        "functools.partial."
    )


def _named_entry(name: Any, test: Any) -> dict[str, Any]:
    names = {"names": list(name)} if isinstance(name, tuple) else {"name": name}
    if callable(test) or (isinstance(test, str) and ":" in test):
        return names | {"kind": "custom", "function": test}
    if isinstance(test, str):
        return names | {"kind": test}
    if isinstance(test, Mapping):
        return names | ({"kind": "custom"} if "function" in test else {}) | dict(test)
    raise InputError(f"The test {name} is a {type(test).__name__}. Give a function, or a kind.")


def _entry(given: Any) -> Any:
    """Return a test's entry. Its function may be one of Python, but none of its options."""
    if not isinstance(given, Mapping):
        return plain(given, "tests")
    function: Any = given.get("function")
    module = getattr(function, "__module__", None) or ""
    if module.startswith("conictest.") and getattr(function, "__name__", None) in KINDS:
        options = given.get("options", {})
        rest = {key: part for key, part in given.items() if key not in ("function", "options")}
        given = {**rest, **options, "kind": function.__name__}
    return {
        key: plain(part, f"tests.{key}", takes_functions=key in ("function", "cone", "cones"))
        for key, part in given.items()
    }


def entries_of(tests: Any) -> list[Any]:
    """Return the config's list of tests, from that list or from a mapping by name."""
    if isinstance(tests, Mapping):
        tests = [_named_entry(name, test) for name, test in tests.items()]
    if not isinstance(tests, list | tuple):
        raise InputError('tests must map names to functions, as in {"OLS": ols}, or be a list.')
    return list(map(_entry, tests))
