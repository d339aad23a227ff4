"""`vary`: one entry of a config that stands for several, with different options."""

from collections.abc import Iterator, Mapping
from typing import Any

from conictest.simulation.draws.kinds import kind_of
from conictest.simulation.values import crossed, one_form

CONE_KEYS = ("covariance", "alternative", "solver", "drop_slack", "block_length", "equal_var")


def _filled(text: str, options: Mapping[str, Any], markup: bool) -> str:
    """Put each option's value in place of {option}. One that has no place goes at the end."""
    unplaced = []
    for key, value in one_form(options).items():
        place = f"{{{key}}}"
        if place not in text:
            unplaced.append(f"{key}={value}")
        elif markup:  # T_{k} becomes T_{20}: a script keeps its braces.
            for script in "_^":
                text = text.replace(script + place, f"{script}{{{place}}}")
        text = text.replace(place, str(value))
    return f"{text} ({', '.join(unplaced)})" if unplaced else text


def swept_tests(entry: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the tests that one entry stands for."""
    for options in crossed(entry.get("vary", {})):
        spec = {key: value for key, value in entry.items() if key != "vary"}
        for key, value in options.items():
            of_the_cone = kind_of(spec).cone and key in CONE_KEYS
            if kind_of(spec).has_function and not of_the_cone:
                spec["options"] = {**spec.get("options", {}), key: value}
            elif key in ("k", "t") and isinstance(spec.get("cone"), Mapping):
                spec["cone"] = {**spec["cone"], key: value}
            else:
                spec[key] = value
        if "label" in spec:
            spec["label"] = _filled(spec["label"], options, markup=True)
        if "name" in spec:
            yield spec | {"name": _filled(spec["name"], options, markup=False)}
            continue
        for name in spec.pop("names"):
            yield spec | {"name": _filled(name, options, markup=False), "answer": name}
