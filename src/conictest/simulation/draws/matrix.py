"""The design of the paper's grid: a matrix from a covariance, an error law and a signal pattern."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, suggestion
from conictest.options import as_number
from conictest.simulation.draws.cells import label_of, name_in, options_in
from conictest.simulation.draws.generators import GENERATORS, Mixer, from_matrix
from conictest.simulation.user_code.plugins import is_import_path, load_function
from conictest.simulation.values import copies_of

Choice = str | Mapping[str, Any]  # A generator as the config has it: t, or {name: t, df: 3}.


def _own_options(
    name: str, defaults: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return those options of one of our generators that are not at their defaults."""
    options = {}
    for key, typed in given.items():
        if key not in defaults:
            advice = suggestion(key, defaults) if defaults else "It takes none."
            raise InputError(f'{name} has no option "{key}". {advice}')
        takes_text = isinstance(defaults[key], str)
        value = typed if takes_text else as_number(typed)
        if not isinstance(value, str if takes_text else int | float):
            wanted = "text, in quotes" if takes_text else "a number"
            raise InputError(f"{key} = {value!r} will not do. Write {wanted}.")
        if value != defaults[key]:
            options[key] = value
    return options


def checked_choice(axis: str, entry: Choice) -> Choice:
    """Return the one form of a generator and its options, or raise InputError."""
    name = name_in(entry) or ""
    options = options_in(entry)
    if not is_import_path(name):
        if name not in GENERATORS[axis]:
            raise InputError(f'unknown name "{name}". {suggestion(name, GENERATORS[axis])}')
        options = _own_options(name, GENERATORS[axis][name].__kwdefaults__ or {}, options)
    return {"name": name, **options} if options else name


def _is_users(choice: Choice) -> bool:
    return is_import_path(name_in(choice) or "")


def _call(axis: str, choice: Choice, *arguments: Any) -> Any:
    name = name_in(choice) or ""
    function = load_function(name) if _is_users(choice) else GENERATORS[axis][name]
    return function(*arguments, **copies_of(options_in(choice)))


def _checked(choice: Choice, value: Any, shape: tuple[int, ...]) -> FloatArray:
    label = label_of(choice)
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


def covariance_mixer(choice: Choice, p: int, rho: float) -> Mixer:
    """Return the map from independent errors to correlated ones."""
    made = _call("covariance", choice, p, rho)
    return from_matrix(_checked(choice, made, (p, p))) if _is_users(choice) else made


def signal_pattern(choice: Choice, p: int, s: int) -> FloatArray:
    """Return mu / b."""
    return _checked(choice, _call("pattern", choice, p, s), (p,)) if s else np.zeros(p)


def error_matrix(choice: Choice, rng: np.random.Generator, n: int, p: int) -> FloatArray:
    """Return an n by p matrix of errors that the caller may overwrite."""
    errors = _call("errors", choice, rng, n, p)
    return _checked(choice, errors, (n, p)) if _is_users(choice) else errors


def matrix_design(
    n: int,
    p: int,
    rho: float,
    s: int,
    covariance: Choice,
    errors: Choice,
    pattern: Choice,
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
