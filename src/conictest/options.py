"""The values that options may take. Nothing heavy is imported, so `conictest --help` can use them."""

from collections.abc import Collection
from numbers import Integral, Real

from conictest.errors import InputError, suggestion

ALTERNATIVES = {"two-sided": 0, "greater": 1, "less": -1}
COVARIANCES = ("full", "diagonal", "pooled")
SOLVERS = ("auto", "forward", "swap", "exact", "l0path")
MAX_REFLECTIONS = 10**7


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Raise InputError unless `value` is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(value, choices)}")


def whole_number(name: str, value: object, least: int) -> int:
    """Return `value` as an int, or raise InputError unless it is a whole number, `least` or more."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}. Got {value!r}.")
    return int(value)


def level(alpha: object) -> float:
    """Return a significance level, or raise InputError."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"alpha must lie between 0 and 1, such as 0.05. Got {alpha!r}.")
    return float(alpha)
