"""A config's YAML, read so that every value keeps the spelling that decides its meaning."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from conictest.errors import InputError
from conictest.simulation.study.limits import MOST_BYTES, MOST_NESTING, MOST_VALUES
from conictest.simulation.study.schema import SAFE_LOADER, SCHEMA, takes_text
from conictest.simulation.values import SCIENTIFIC, Unquoted

TAG = "tag:yaml.org,2002:"
OCTAL_OR_SEXAGESIMAL = re.compile(r"[-+]?0[\d_]+|.*:.*")
CHARACTERS_A_VALUE = 100  # A long text counts as several values, since aliases may repeat it.


class _Loader(SAFE_LOADER):
    """Reads plain data. What YAML might take for something that was not meant stays Unquoted."""

    def number(self, node: Any) -> Any:
        if OCTAL_OR_SEXAGESIMAL.fullmatch(node.value):
            return Unquoted(node.value)
        return SAFE_LOADER.yaml_constructors[node.tag](self, node)

    def truth_value(self, node: Any) -> Any:
        return {"true": True, "false": False}.get(node.value.lower(), Unquoted(node.value))

    def text(self, node: Any) -> str:
        text = str(self.construct_scalar(node))
        return Unquoted(text) if not node.style and SCIENTIFIC.fullmatch(text) else text

    def mapping(self, node: Any) -> Any:
        lines: dict[Any, int] = {}
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != f"{TAG}merge":
                name = self.construct_object(key)
                line = key.start_mark.line + 1
                if name in lines:  # YAML would silently keep the last.
                    raise InputError(
                        f"{name} is given twice, on lines {lines[name]} and {line}. Merge them."
                    )
                lines[name] = line
        return self.construct_mapping(node, deep=True)

    def unknown(self, node: Any) -> Any:
        raise InputError(
            f"line {node.start_mark.line + 1} has the tag {node.tag}. A config holds only numbers, "
            "text, truth values, lists and mappings."
        )


_Loader.yaml_constructors = {
    f"{TAG}null": SAFE_LOADER.construct_yaml_null,
    f"{TAG}seq": SAFE_LOADER.construct_yaml_seq,
    f"{TAG}int": _Loader.number,
    f"{TAG}float": _Loader.number,
    f"{TAG}bool": _Loader.truth_value,
    f"{TAG}str": _Loader.text,
    f"{TAG}timestamp": _Loader.text,
    f"{TAG}map": _Loader.mapping,
    None: _Loader.unknown,
}


@dataclass
class _Extent:
    """How large a part of a config is, once each alias in it is written out."""

    anchor: str | None = None
    values: int = 1
    depth: int = 0


def _check_extent(text: str) -> None:
    """Stop at the first sign that a text stands for too much, before any of it is built."""
    unfinished = [_Extent()]  # The lists and mappings around the present place.
    anchored: dict[str | None, _Extent] = {}
    total = 0
    for event in yaml.parse(text, Loader=SAFE_LOADER):
        line = event.start_mark.line + 1
        part = None
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append(_Extent(event.anchor, depth=1))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            part = unfinished.pop()
        elif isinstance(event, yaml.ScalarEvent):
            part = _Extent(event.anchor, 1 + len(event.value) // CHARACTERS_A_VALUE)
            total += part.values
        elif isinstance(event, yaml.AliasEvent):
            if any(outer.anchor == event.anchor for outer in unfinished):
                raise InputError(f"on line {line}, the alias *{event.anchor} holds itself.")
            part = anchored.get(event.anchor, _Extent())
            total += part.values

        depth = len(unfinished) - 1
        if part is not None:
            anchored[part.anchor] = part
            unfinished[-1].values += part.values
            unfinished[-1].depth = max(unfinished[-1].depth, part.depth + 1)
            depth += part.depth
        if depth > MOST_NESTING:
            raise InputError(f"on line {line}, it is nested over {MOST_NESTING} levels deep.")
        if total > MOST_VALUES:
            raise InputError(
                f"by line {line}, it has over {MOST_VALUES:,} values, with its aliases written "
                "out. Keep data in a file that your function reads."
            )


def _parsed(text: str) -> Any:
    _check_extent(text)
    return yaml.load(text, _Loader)


def read_config(file: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the settings in a file, or raise InputError that says why it cannot be read."""
    path = Path(file)
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"it is over {MOST_BYTES // 10**6} MB, which no config needs.")
        config = _parsed(path.read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(f"{path}: cannot open it: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(
            f"{path.name} is not UTF-8; it may be Windows-1252 or UTF-16. Save it with the "
            "encoding UTF-8."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        words = " ".join(str(error).replace('in "<unicode string>",', "on").split())
        raise InputError(f"{path.name}: {words}") from None
    if not isinstance(config, dict):
        raise InputError(f'{path.name}: write one setting on each line, such as "seed: 1".')
    return config


def read_setting(setting: str) -> dict[str, Any]:
    """Return a key=value of the command line. Its value means what it would in a file."""
    key, _, text = setting.partition("=")
    if takes_text(SCHEMA["properties"].get(key, {})):
        return {key: text.strip("'\"")}
    try:
        return {key: _parsed(text)}
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"--config {key}: {' '.join(str(error).split())}") from None
