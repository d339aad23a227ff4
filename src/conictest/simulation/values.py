"""The values of a config: how each is spelt, compared and stored."""

import copy
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from conictest.options import as_number

SCIENTIFIC = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")  # YAML reads 1e3 as text.
YAML_TRUTHS = {"yes": True, "on": True, "no": False, "off": False}
PAIRS = "!pairs"  # In JSON, the one key of a mapping that is written as a list of its items.


class Unquoted(str):
    """A word such as 1e3, 050, 2:1 or yes, whose meaning depends on the key that it is for."""


def mapped(value: Any, change: Callable[[Any], Any], change_key: Callable[[Any], Any]) -> Any:
    """Return a copy of any value of a config, with each number, text and key in it changed."""
    if isinstance(value, Mapping):
        return {change_key(key): mapped(part, change, change_key) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [mapped(part, change, change_key) for part in value]
    return change(value)


def _without_point(number: Any) -> Any:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def one_form(value: Any) -> Any:
    """Return a value in which 0.0 is 0 and each key is text, so that spellings name one thing."""
    return mapped(value, _without_point, str)


def are_the_same(first: Any, second: Any) -> bool:
    """Say whether two values differ at most in the spelling of their numbers."""
    spelt = {repr(mapped(value, _without_point, _without_point)) for value in (first, second)}
    return len(spelt) == 1


def with_powers(value: Any, among: type[str] = Unquoted) -> Any:
    """Return a value in which an unquoted 1e3 is a number. With `among=str`, any 1e3 is."""

    def read(one: Any) -> Any:
        is_power = isinstance(one, among) and SCIENTIFIC.fullmatch(one)
        return as_number(str(one)) if is_power else one

    return mapped(value, read, read if among is Unquoted else str)


def _paired_unless(is_plain: Callable[[list[Any]], bool], value: Any) -> Any:
    """Return a value in which each mapping whose keys are not plain is a list of its items."""
    if isinstance(value, list | tuple):
        return [_paired_unless(is_plain, part) for part in value]
    if not isinstance(value, Mapping):
        return value
    items = [[key, _paired_unless(is_plain, part)] for key, part in value.items()]
    return {key: part for key, part in items} if is_plain(list(value)) else {PAIRS: items}


def _are_text(keys: list[Any]) -> bool:
    return all(isinstance(key, str) for key in keys)


def for_json(value: Any) -> Any:
    """Return a value that JSON holds without turning the key 1 into "1"."""
    return _paired_unless(_are_text, value)


def from_json(mapping: dict[str, Any]) -> dict[Any, Any]:
    """Undo for_json, as the `object_hook` of json.loads."""
    return dict(mapping[PAIRS]) if list(mapping) == [PAIRS] else mapping


def with_order(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return a function's arguments for a fingerprint, which then tells the order of their keys."""

    def are_sorted(keys: list[Any]) -> bool:
        return _are_text(keys) and keys == sorted(keys)

    return {name: _paired_unless(are_sorted, value) for name, value in arguments.items()}


def crossed(lists: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield every combination of the values. A lone value counts as a list of one."""
    choices = (values if isinstance(values, list) else [values] for values in lists.values())
    for values in itertools.product(*choices):
        yield dict(zip(lists, values, strict=True))


def swept_values(entries: Iterable[Any]) -> list[Any]:
    """Return a list of generators or parameters, with one entry for each that `vary` stands for."""
    values: list[Any] = []
    for entry in entries:
        if isinstance(entry, Mapping) and isinstance(entry.get("vary"), Mapping):
            fixed = {key: value for key, value in entry.items() if key != "vary"}
            values += [fixed | options for options in crossed(entry["vary"])]
        else:
            values.append(entry)
    return values


def copies_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return arguments that a user's function may change without harm to a later call."""
    copies = dict(arguments)
    for name, value in arguments.items():
        if type(value) is np.ndarray and not value.dtype.hasobject:
            copies[name] = value.copy("K")  # deepcopy is ten times as slow.
        elif not isinstance(value, (int, float, str)):
            copies[name] = copy.deepcopy(value)
    return copies


def merged(first: Mapping[str, Any], *later: Mapping[str, Any]) -> dict[str, Any]:
    """Return configs as one. As in Snakemake, mappings are merged, and all else is replaced."""
    config = dict(first)
    for changes in later:
        for key, value in changes.items():
            are_mappings = isinstance(value, Mapping) and isinstance(config.get(key), Mapping)
            config[key] = merged(config[key], value) if are_mappings else value
    return config
