"""Check a config's form against config.schema.yaml, and word each fault with its fix."""

import copy
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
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


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """Return a copy of any value of a config, with each number or text in it changed."""
    if isinstance(value, Mapping):
        return {str(key): mapped(part, change) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [mapped(part, change) for part in value]
    return change(value)


def one_form(value: Any) -> Any:
    """Return a value in which 0.0 is 0, so that both spellings name the same thing."""
    return mapped(
        value, lambda one: int(one) if isinstance(one, float) and one.is_integer() else one
    )


def with_powers(value: Any, texts: Collection[str] = ()) -> Any:
    """Return a value in which 1e3 is a number, unless it is among the `texts`."""

    def read(one: Any) -> Any:
        is_power = isinstance(one, str) and one not in texts and SCIENTIFIC.fullmatch(one)
        return as_number(one) if is_power else one

    return mapped(value, read)


def normalise(value: Any, schema: Mapping[str, Any] = SCHEMA, texts: Any = None) -> Any:
    """Return a copy with defaults filled in, our numbers in one form, and lone values as lists.

    What goes to a user's function keeps its type. In a config that is fresh from YAML, `texts`
    holds what stood in quotes, and any other 1e3 becomes the number that was meant.
    """
    schema = _resolved(schema)
    kind = schema.get("type")
    if schema.get("free"):
        return copy.deepcopy(value) if texts is None else with_powers(value, texts)
    if kind in ("integer", "number"):
        return as_number(value)
    if kind == "array" and value is not None:
        items = value if isinstance(value, list | tuple) else [value]
        return [normalise(item, schema.get("items", {}), texts) for item in items]
    if isinstance(value, Mapping):
        known = schema.get("properties", {})
        defaults = {key: part["default"] for key, part in known.items() if "default" in part}
        given = {str(k): normalise(part, _part(schema, k), texts) for k, part in value.items()}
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


def _nodes(path: Path) -> Iterator[Any]:
    """Yield each node of a YAML file once."""
    pending, visited = [yaml.compose(path.read_bytes(), Loader=yaml.SafeLoader)], set()
    while pending:
        if id(node := pending.pop()) in visited:
            continue
        visited.add(id(node))
        yield node
        if isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif isinstance(node, yaml.MappingNode):
            pending += [value for _, value in node.value]


def quoted_texts(path: Path) -> set[str]:
    """Return the values that a file has in quotes."""
    return {node.value for node in _nodes(path) if isinstance(node, yaml.ScalarNode) and node.style}


def repeated_keys(path: Path) -> Iterator[str]:
    """Yield a fault for each key that a file gives twice. YAML would silently keep the last."""
    for node in _nodes(path):
        lines: dict[str, int] = {}
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines:
                yield (
                    f"{name}: given twice in {path.name}, on lines {lines[name]} and {line}. "
                    "Merge them."
                )
            lines[name] = line
