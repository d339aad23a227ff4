"""Check a config's form against config.schema.yaml, and word each fault with its fix."""

import copy
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from conictest.errors import suggestion
from conictest.options import as_number

SCHEMA = yaml.load(
    Path(__file__).with_name("config.schema.yaml").read_text(encoding="utf-8"),
    getattr(yaml, "CSafeLoader", yaml.SafeLoader),
)

SCIENTIFIC = re.compile(r"[-+]?[\d.]+[eE][-+]?\d+")  # YAML reads 1e3 as text.

Where = tuple[str | int, ...]


def key_name(where: Iterable[str | int]) -> str:
    """Return a place in the config as a user would write it, such as tests[2].k."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in where).lstrip(".")


def _resolved(schema: Mapping[str, Any]) -> Mapping[str, Any]:
    if "$ref" in schema:
        return {**SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]], **schema}
    return schema


def _part(schema: Mapping[str, Any], key: Any) -> Mapping[str, Any]:
    """Return the schema of one key of a mapping."""
    return schema.get("properties", {}).get(key) or schema.get("additionalProperties") or {}


def _plain(value: Any) -> Any:
    """Return any value with its numbers in one form. Text such as "007" stays text."""
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, str):
        return as_number(value) if SCIENTIFIC.fullmatch(value) else value
    return as_number(value) if isinstance(value, float) and math.isfinite(value) else value


def normalise(value: Any, schema: Mapping[str, Any] = SCHEMA) -> Any:
    """Return a copy with defaults filled in, numbers in one form, and lone values as lists."""
    schema = _resolved(schema)
    kind = schema.get("type")
    if schema.get("free"):
        return _plain(value)
    if kind in ("integer", "number"):
        return as_number(value)
    if kind == "array" and value is not None:
        items = value if isinstance(value, list | tuple) else [value]
        return [normalise(item, schema.get("items", {})) for item in items]
    if isinstance(value, Mapping):
        known = schema.get("properties", {})
        defaults = {key: part["default"] for key, part in known.items() if "default" in part}
        given = {str(key): normalise(part, _part(schema, key)) for key, part in value.items()}
        return given | {key: copy.copy(part) for key, part in defaults.items() if key not in given}
    return value


def _advice(where: Where) -> str:
    schema, description = SCHEMA, "a mapping of settings"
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
            found = (
                "it is empty"
                if error.instance in (None, [], "")
                else f"{error.instance!r} will not do"
            )
            yield where, f"{found}. {_advice(where)}"


def repeated_keys(path: Path) -> Iterator[str]:
    """Yield a fault for each key that a file gives twice. YAML would silently keep the last."""
    root = yaml.compose(path.read_bytes(), Loader=yaml.SafeLoader)
    pending, visited = [root], set()
    while pending:
        node = pending.pop()
        if id(node) in visited:
            continue
        visited.add(id(node))
        if isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif isinstance(node, yaml.MappingNode):
            lines: dict[str, int] = {}
            for key, value in node.value:
                name, line = str(key.value), key.start_mark.line + 1
                if name in lines:
                    yield (
                        f"{name}: given twice in {path.name}, on lines {lines[name]} and "
                        f"{line}. Merge them."
                    )
                lines[name] = line
                pending.append(value)
