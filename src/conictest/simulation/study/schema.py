"""Check a config's form against config.schema.yaml, and word each fault with its fix."""

import copy
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from conictest.errors import suggestion
from conictest.options import as_number
from conictest.simulation.values import YAML_TRUTHS, Unquoted, with_powers

SAFE_LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
SCHEMA = yaml.load(
    Path(__file__).with_name("config.schema.yaml").read_text(encoding="utf-8"), SAFE_LOADER
)

Where = tuple[str | int, ...]


def key_name(where: Iterable[str | int]) -> str:
    """Return a place in the config as a user would write it, such as tests[2].k."""
    steps = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in where)
    return "".join(steps).lstrip(".")


def _resolved(schema: Mapping[str, Any]) -> Mapping[str, Any]:
    if "$ref" in schema:
        return {**SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]], **schema}
    return schema


def _part(schema: Mapping[str, Any], key: Any) -> Mapping[str, Any]:
    """Return the schema of one key of a mapping."""
    return schema.get("properties", {}).get(key) or schema.get("additionalProperties") or {}


def _allows(schema: Mapping[str, Any], kind: str) -> bool:
    kinds = _resolved(schema).get("type", [])
    return kind == kinds or (isinstance(kinds, list) and kind in kinds)


def takes_text(schema: Mapping[str, Any]) -> bool:
    """Say whether a key takes text, and no mapping."""
    return _allows(schema, "string") and not _allows(schema, "object")


def _meaning(word: Unquoted, schema: Mapping[str, Any]) -> Any:
    """Return what a word must mean at its key. If that is in doubt, it stays Unquoted."""
    if takes_text(schema):
        return str(word)
    if _allows(schema, "boolean") or True in schema.get("enum", ()):
        return YAML_TRUTHS.get(word.lower(), word)
    return with_powers(word)


def normalise(value: Any, schema: Mapping[str, Any] = SCHEMA) -> Any:
    """Return a copy with defaults filled in, our numbers in one form, and lone values as lists.

    What goes to a user's function keeps its type.
    """
    schema = _resolved(schema)
    kind = schema.get("type")
    if kind == "array" and value is not None:
        items = value if isinstance(value, list | tuple) else [value]
        return [normalise(item, schema.get("items", {})) for item in items]
    if isinstance(value, Unquoted):
        return _meaning(value, schema)
    if kind in ("integer", "number"):
        return as_number(value)
    if isinstance(value, Mapping) and not schema.get("free"):
        known = schema.get("properties", {})
        defaults = {key: part["default"] for key, part in known.items() if "default" in part}
        given = {str(key): normalise(part, _part(schema, key)) for key, part in value.items()}
        return given | {key: copy.copy(part) for key, part in defaults.items() if key not in given}
    return with_powers(value)


def _doubt(word: Unquoted) -> str:
    if word.lower() in YAML_TRUTHS:
        truth = str(YAML_TRUTHS[word.lower()]).lower()
        return f'YAML reads {word} as a truth value. Write {truth}, or "{word}" in quotes for text.'
    base = 60 if ":" in word else 8
    return (
        f"YAML reads {word} as a number in base {base}. Write a plain number, or "
        f'"{word}" in quotes for text.'
    )


def spelling_faults(value: Any, where: Where = ()) -> Iterator[str]:
    """Yield a fault for each word of a normalised config whose meaning is in doubt."""
    if isinstance(value, Unquoted):
        yield f"{key_name(where)}: {_doubt(value)}"
    elif isinstance(value, Mapping):
        for key, part in value.items():
            yield from spelling_faults(key, where)
            yield from spelling_faults(part, (*where, str(key)))
    elif isinstance(value, list):
        for position, part in enumerate(value):
            yield from spelling_faults(part, (*where, position))


def _advice(where: Where) -> str:
    schema = SCHEMA
    description = "a mapping of settings"
    for key in where:
        schema = _resolved(schema["items"] if isinstance(key, int) else _part(schema, key))
        description = schema.get("description", description)
    return f"Write {description}."


def form_faults(config: Any) -> Iterator[tuple[Where, str]]:
    """Yield the place and the description of each malformed part of a normalised config."""
    import jsonschema  # Slow to import, and the many jobs of a run check no config.

    for error in jsonschema.Draft202012Validator(SCHEMA).iter_errors(config):
        where = tuple(error.absolute_path)
        if error.validator == "additionalProperties":
            known = error.schema["properties"]
            for key in (key for key in error.instance if key not in known):
                yield (*where, key), f"unknown key. {suggestion(key, known)}"
        elif error.validator == "required":
            for key in (key for key in error.validator_value if key not in error.instance):
                yield (*where, key), f"missing. {_advice((*where, key))}"
        else:
            is_empty = error.instance in (None, [], "")
            found = "it is empty" if is_empty else f"{reprlib.repr(error.instance)} will not do"
            yield where, f"{found}. {_advice(where)}"
