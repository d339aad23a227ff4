"""The values that options may take. It imports nothing heavy, for the sake of `--help`."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, get_args

from conictest.errors import InputError, suggestion

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Covariance: TypeAlias = Literal["full", "diagonal", "pooled"]
SolverName: TypeAlias = Literal[
    "auto", "forward", "swap", "exact", "l0path", "l0path_2019", "l0learn"
]
RivalName: TypeAlias = Literal["bai_saranadasa", "chen_qin", "srivastava_du", "max_gumbel"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
BlockLength: TypeAlias = int | Literal["auto"] | None

ALTERNATIVES = dict(zip(get_args(Alternative), (0, 1, -1), strict=True))
COVARIANCES, SOLVERS, RIVALS = map(get_args, (Covariance, SolverName, RivalName))
BOTH = "both"  # The value of `early_stopping` that stops to reject, as well as to accept.
ALL = "all"  # The value of `quantities` that keeps each one.
# What a study can measure. Those that depend on the level come first.
BY_LEVEL = (
    "rejection",
    "familywise_error",
    "found",
    "false_discovery_rate",
    "discovered",
    "coverage",
    "width",
)
MEASURES = (*BY_LEVEL, "bias", "rmse", "warned", "failed")
ADJUSTED_POWER = "size_adjusted_power"  # A table can show this too.
OF_ONE_QUANTITY = ("empirical_se", "model_se", "median_bias")  # These need `quantities`.
SPREADS = ("width", "rmse", "empirical_se", "model_se")  # Never negative, and compared by ratio.
POOLED = ("coverage", "width", "bias", "rmse")  # Known for each quantity, and over all of them.
# A design keeps each quantity's numbers unasked, if a test has at most so many. A longer table is
# not read row by row, and its numbers would fill the disk.
USUAL_QUANTITIES = 20
SHARES = tuple(name for name in MEASURES if name not in ("width", "bias", "rmse"))
USUAL_LEVEL = 0.05  # For what a result says before anyone has named a level.
TWO_WAY = (
    "Clusters must be one label for each row: two-way clusters have no independent units to flip. "
    "Cluster by the dimension with the fewer levels or the stronger dependence, and take the other "
    "as fixed effects."
)
LEAST_ROWS_OF_A_FAMILY = 3  # Of mean_test and adaptive_test.
LEAST_ROWS_OF_A_RIVAL = 4
MAX_REFLECTIONS = 10**7
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Raise InputError unless `value` is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(value, choices)}")


def whole_number(name: str, value: object, least: int) -> int:
    """Return `value` as an int if it is a whole number, `least` or more, or raise InputError."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}. Got {value!r}.")
    return int(value)


def level(alpha: object, name: str = "alpha", usual: float = 0.05) -> float:
    """Return a significance or confidence level, or raise InputError."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as {usual}. Got {alpha!r}.")
    return float(alpha)


def as_number(value: Any) -> Any:
    """Return one form for each number: YAML reads 1e3 as text, and 0 and 0.0 as different types."""
    if isinstance(value, str):
        for parse in (int, float):
            try:
                return as_number(parse(value))
            except ValueError:
                continue
    elif isinstance(value, float):
        if not math.isfinite(value):
            return str(value)  # As text, it fails every check for a number.
        return int(value) if value.is_integer() else value
    return value


def block_length_option(name: str, value: object) -> int | str:
    """Return a block length or "auto", or raise InputError."""
    if isinstance(value, str) and value == "auto":
        return value
    try:
        return whole_number(name, value, least=1)
    except InputError:
        raise InputError(
            f'{name} must be "auto" or a whole number of rows, at least 1. Got {value!r}.'
        ) from None


FORMAT_VERSION = 5  # Of every stored result. docs/pipeline.md describes the format.
