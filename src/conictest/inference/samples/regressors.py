"""A regressor and covariates as people give them: numbers, text or categories."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, warn
from conictest.inference.labels import in_pandas, is_labelled
from conictest.inference.linear.model import Covariate, Nuisance
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import label_codes
from conictest.inference.samples.inputs import as_matrix, declared_levels
from conictest.options import as_number


def _mostly_numbers(levels: list[Any]) -> bool:
    return 2 * sum(isinstance(as_number(level), Real) for level in levels) > len(levels)


def _objects(values: Any) -> Any:
    """Return values as an array of objects. NumPy would make numbers of dates in nanoseconds."""
    array = np.asarray(values) if hasattr(values, "dtype") and not is_labelled(values) else None
    if array is not None and array.dtype.kind == "M":
        return np.where(np.isnat(array), np.array(None), array.astype(str))
    return np.asarray(values if array is None or hasattr(values, "isna") else array, dtype=object)


def _encoded(name: str, values: Any, rows: Rows) -> tuple[Any, list[Any] | None]:
    """Return one vector of numbers, or of each row's level and those levels."""
    n = rows.n
    values = rows.align(name, values)
    categorical = declared_levels(values) is not None
    items = _objects(values)
    if items.ndim == 2 and items.shape[1] == 1:
        items = items[:, 0]
    if items.shape != (n,):
        raise InputError(
            f"{name} must have one value for each of the {n} rows. Its shape is {items.shape}."
        )
    kinds = set(map(type, items)) - {type(None)}
    if not categorical and all(issubclass(kind, Real | Decimal | np.bool_) for kind in kinds):
        return as_matrix(name, items)[0][:, 0], None
    codes, levels = label_codes(name, items, n)
    # Most fixed effects have two rows or more. Measurements that came as text do not.
    mostly_single = 2 * np.sum(np.bincount(codes) == 1) > len(levels) > max(2, n // 2)
    if len(levels) == n > 2 or (mostly_single and not categorical and _mostly_numbers(levels)):
        raise InputError(
            f"{name} is not numeric, and has {len(levels)} levels in {n} rows: "
            f"{listing(levels, 4)}. If it is a measurement, convert it to numbers. If it is a set "
            "of fixed effects, make it categorical, and see that some levels have two rows."
        )
    return codes, levels


class Regressor(NamedTuple):
    """x as numbers. If it has two levels, the first is 1 and the second 0."""

    values: FloatArray
    name: str
    levels: list[Any] | None

    def __str__(self) -> str:
        return "{} ({} minus {})".format(self.name, *self.levels) if self.levels else self.name


def read_regressor(x: Any, rows: Rows, one_sided: bool) -> Regressor:
    """Return a regressor that varies."""
    values, levels = _encoded("x", x, rows)
    name = "x" if getattr(x, "name", None) in (None, "") else str(x.name)
    if levels is not None and len(levels) > 2:
        raise InputError(
            f"x has {len(levels)} levels: {listing(levels)}. Keep the rows of two, or give numbers."
        )
    declared = [level for level in declared_levels(in_pandas(x)) or () if level in (levels or ())]
    if one_sided and len(declared) == 2 and levels and levels[0] == declared[0]:
        first, second = levels
        warn(
            f"The slope is {first} minus {second}, by the order of the rows. With the first "
            f"declared level as the reference, it would be {second} minus {first}. To settle the "
            f"test's side, give x == {first!r} or x == {second!r}."
        )
    values = values if levels is None else (values == 0).astype(float)
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        raise InputError("x is the same in every row, so there is nothing to compare.")
    if len(distinct) == 2 and counts.min() < 2:
        raise InputError("One of the two values of x is in a single row. Each needs at least 2.")
    return Regressor(values, name, levels)


def _named_columns(covariates: Any) -> Iterator[tuple[Any, Any]]:
    if is_labelled(table := in_pandas(covariates)) and table is not covariates:
        # Their index is only what the conversion gave them.
        yield from ((name, column.array) for name, column in _named_columns(table))
    elif is_labelled(covariates) and covariates.ndim == 1:
        yield covariates.name or 0, covariates
    elif is_labelled(covariates) or isinstance(covariates, Mapping):
        yield from covariates.items()
    elif declared_levels(covariates) is not None:
        yield 0, covariates
    else:
        items = covariates if np.ma.isMA(covariates) else _objects(covariates)
        if items.ndim not in (1, 2):
            raise InputError(f"covariates must be a column or a table. Got {covariates!r}.")
        yield from enumerate(items.T if items.ndim == 2 else [items])


def read_nuisance(covariates: Any, rows: Rows) -> Nuisance:
    """Return an intercept and the covariates. Text and categories are fixed effects."""
    if covariates is None:
        return Nuisance()
    read = []
    for name, given in _named_columns(covariates):
        values, levels = _encoded(f"covariate {name!r}", given, rows)
        label = f"covariate {name}" if isinstance(name, int) else str(name)
        if levels is not None:
            label += f" ({len(levels)} levels)"
        read.append(Covariate(label, values, levels is not None))
    return Nuisance(read)
