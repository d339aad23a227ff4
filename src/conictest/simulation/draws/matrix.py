"""The design of the paper's grid: a matrix from a covariance, an error law and a signal pattern."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, suggestion
from conictest.options import as_number
from conictest.simulation.draws.cells import with_options
from conictest.simulation.draws.generators import GENERATORS, Mixer, from_matrix
from conictest.simulation.user_code.plugins import is_import_path, load_function
from conictest.simulation.values import for_json


def generator_label(axis: str, entry: str | Mapping[str, Any]) -> str:
    """Return the one spelling of a generator and its options, such as t or t(df=3)."""
    options = {"name": entry} if isinstance(entry, str) else dict(entry)
    name = options.pop("name")
    if is_import_path(name):
        if for_json(options) != options:
            raise InputError(f"the options of {name} have a key that is no text. Put it in quotes.")
    else:
        if name not in GENERATORS[axis]:
            raise InputError(f'unknown name "{name}". {suggestion(name, GENERATORS[axis])}')
        defaults = GENERATORS[axis][name].__kwdefaults__ or {}
        options = {
            key: value if isinstance(defaults.get(key), str) else as_number(value)
            for key, value in options.items()
        }
        for key, value in options.items():
            if key not in defaults:
                advice = suggestion(key, defaults) if defaults else "It takes none."
                raise InputError(f'{name} has no option "{key}". {advice}')
            text = isinstance(defaults[key], str)
            if not isinstance(value, str if text else int | float):
                wanted = "text, in quotes" if text else "a number"
                raise InputError(f"{key} = {value!r} will not do. Write {wanted}.")
        options = {key: value for key, value in options.items() if value != defaults[key]}
    return with_options(name, options)


def generator(axis: str, label: str) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return the function and the options that a label stands for."""
    name, _, rest = label.partition("(")
    options = {}
    while "=" in rest:
        key, _, rest = rest.partition("=")
        options[key.lstrip("; ")], end = json.JSONDecoder().raw_decode(rest)
        rest = rest[end:]
    return load_function(name) if is_import_path(name) else GENERATORS[axis][name], options


def _checked(label: str, value: Any, shape: tuple[int, ...]) -> FloatArray:
    array = np.array(value, dtype=float, order="C")
    if array.shape != shape:
        raise InputError(f"{label} must return the shape {shape}. Its shape is {array.shape}.")
    if len(places := np.argwhere(~np.isfinite(array))):
        first = places[0].tolist()
        raise InputError(
            f"{label} must return finite numbers, but {len(places)} are not. The first is "
            f"{array[tuple(first)]}, at {first}, counted from 0."
        )
    return array


def covariance_mixer(label: str, p: int, rho: float) -> Mixer:
    """Return the map from independent errors to correlated ones."""
    function, options = generator("covariance", label)
    made = function(p, rho, **options)
    return (
        from_matrix(_checked(label, made, (p, p)))
        if is_import_path(label.partition("(")[0])
        else made
    )


def signal_pattern(label: str, p: int, s: int) -> FloatArray:
    """Return mu / b."""
    function, options = generator("pattern", label)
    return _checked(label, function(p, s, **options), (p,)) if s else np.zeros(p)


def error_matrix(label: str, rng: np.random.Generator, n: int, p: int) -> FloatArray:
    """Return an n by p matrix of errors that the caller may overwrite."""
    function, options = generator("errors", label)
    errors = function(rng, n, p, **options)
    return _checked(label, errors, (n, p)) if is_import_path(label.partition("(")[0]) else errors


def matrix_design(
    n: int,
    p: int,
    rho: float,
    s: int,
    covariance: str,
    errors: str,
    pattern: str,
    strength: float,
    b: float,
    n2: int,
    spread: float,
) -> Callable[[np.random.Generator], dict[str, Any]]:
    """Return the function that draws such data. Their means are b * strength * pattern.

    With n2 > 0 there is a second group of n2 rows and mean zero, and the first group's errors are
    `spread` times as large as its errors.
    """
    mix = covariance_mixer(covariance, p, rho)
    mean = b * strength * signal_pattern(pattern, p, s)

    def draw(rng: np.random.Generator) -> dict[str, Any]:
        first = mix(error_matrix(errors, rng, n, p))
        if n2:
            second = mix(error_matrix(errors, rng, n2, p))
            return {"X": spread * first + mean, "Y": second, "truth": mean}
        first += mean
        return {"X": first, "truth": mean}

    return draw
