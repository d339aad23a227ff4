"""The operators and functions of a formula. Each gets columns without gaps, unless it SEES_GAPS."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from conictest.errors import InputError, suggestion
from conictest.options import as_number

Function = Callable[..., Any]
EXACT = 2**53  # Double precision holds every whole number below it.
# Of dummies, bases and interactions. The time of a fit grows with their square.
MOST_COLUMNS = 5000
LEVEL_DIGITS = 15  # R tells the levels of decimals apart by so many.
LONGEST_RANGE = 10**6  # a:b lists levels or breaks, so a longer one is a slip.


class Coded(NamedTuple):
    """A category, and how it is to become columns."""

    values: Any
    coding: Any = None  # One of formulaic's contrasts. Without one, each level gets a dummy.
    references: Sequence[Any] = ()  # Levels that get no dummy, whatever the other terms are.


def is_numeric(value: Any) -> bool:
    """Say whether a column or a constant holds numbers or truth values."""
    return (value if isinstance(value, pd.Series) else np.asarray(value)).dtype.kind in "biuf"


def numbers(value: Any) -> Any:
    """Return a column or a constant in double precision."""
    if not is_numeric(value) and not isinstance(value, int):
        what = f'"{value.name}" is a category' if isinstance(value, pd.Series) else "it has text"
        raise TypeError(f"{what}, where numbers are needed. Compare it with a level, as x == 'a'")
    return np.asarray(value, float)


def plain_level(level: Any) -> Any:
    """Return one form for 2, 2.0 and "2", and one for True and "TRUE"."""
    text = str(level)
    return text.lower() if text.lower() in ("true", "false") else as_number(text)


def level_named(wanted: Any, levels: Sequence[Any], name: object) -> Any:
    """Return the level that a value stands for."""
    found = [level for level in levels if level == wanted] or [
        level for level in levels if plain_level(level) == plain_level(wanted)
    ]
    if not found:
        raise InputError(f"{name} has no level {wanted!r}. {suggestion(wanted, levels)}")
    return found[0]


def arithmetic(ufunc: np.ufunc) -> Function:
    """Return a function that works in double precision. Whole numbers still print as such."""

    def apply(*values: Any) -> Any:
        if len(values) != ufunc.nin:
            raise TypeError(f"{ufunc.__name__} takes {ufunc.nin} argument(s)")
        result = ufunc(*map(numbers, values))
        given_whole = all(np.asarray(value).dtype.kind in "biu" for value in values)
        if given_whole and f"{'l' * ufunc.nin}->l" in ufunc.types:
            is_exact = np.all((np.abs(result) < EXACT) & (result == np.floor(result)))
            return result.astype(np.int64) if is_exact else result
        return result

    return apply


def _comparable(value: Any, other: Any) -> Any:
    """Return a constant as the column that it is compared with would write it."""
    if isinstance(value, pd.Series) or not isinstance(other, pd.Series):
        return value
    if np.ndim(value):
        raise TypeError("to compare with several values, write x %in% c(a, b)")
    if isinstance(other.dtype, pd.CategoricalDtype):
        return level_named(value, other.cat.categories, other.name)
    if other.dtype.kind == "b" and plain_level(value) in ("true", "false"):
        return plain_level(value) == "true"
    return numbers(as_number(value) if isinstance(value, str) and is_numeric(other) else value)


def _comparison(compare: Function) -> Function:
    def apply(left: Any, right: Any) -> Any:
        if getattr(getattr(left, "dtype", None), "kind", "") == "M":  # pandas reads a date's text.
            return compare(left, right)
        left, right = _comparable(left, right), _comparable(right, left)
        if isinstance(left, pd.Series) and isinstance(right, pd.Series):
            if is_numeric(left) != is_numeric(right):
                raise TypeError("it compares numbers with a category")
            if compare in (operator.eq, operator.ne):  # Two categories may differ in their levels.
                return compare(np.asarray(left), np.asarray(right))
        return compare(left, right)

    return apply


def _is_in(x: Any, values: Any) -> Any:
    return reduce(operator.or_, (_comparison(operator.eq)(x, one) for one in _combine(values)))


def _combine(*values: Any) -> list[Any]:
    if any(isinstance(value, pd.Series | pd.DataFrame) for value in values):
        raise TypeError("c() lists columns only on the left side. Here, join terms with +")
    return [one for value in values for one in (value if np.ndim(value) else [value])]


def _range(start: Any, end: Any) -> list[Any]:
    if np.ndim(start) or np.ndim(end) or abs(end - start) > LONGEST_RANGE:
        raise TypeError("inside a function, a:b counts from a to b. Write a product as a * b")
    step = 1 if end >= start else -1
    return [start + step * i for i in range(int(abs(end - start)) + 1)]


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    """As in R, a gap in the branch that a row does not take does no harm."""
    kind = None if is_numeric(yes) and is_numeric(no) else object
    chosen = np.where(numbers(test) != 0, np.asarray(yes, kind), np.asarray(no, kind))
    unknown = np.isnan(numbers(test))
    return np.where(unknown, np.nan, chosen) if unknown.any() else chosen


def _log(x: Any, base: Any = None) -> Any:
    """As in R, the logarithm of a power of 2 or of 10 to that base is a whole number."""
    if base is None:
        return np.log(numbers(x))
    if np.ndim(base) == 0 and base in (2, 10):
        return (np.log2 if base == 2 else np.log10)(numbers(x))
    return np.log(numbers(x)) / np.log(numbers(base))


def _round(x: Any, digits: int = 0) -> Any:
    """R takes the nearer of the two neighbours as they are stored, and at a tie the even one."""
    x = numbers(x)
    scale = 10.0**digits
    steps = np.floor(x * scale)
    below = steps / scale
    above = np.ceil(x * scale) / scale
    is_tied = above - x == x - below
    return np.where((x - below < above - x) | (is_tied & (steps % 2 == 0)), below, above)


def _within_limit(*sizes: Any) -> None:
    """Stop before a function makes too many columns. Each size is a count, or a list."""
    for size in sizes:
        count = len(size) if np.ndim(size) else size
        if count is not None and count > MOST_COLUMNS:
            raise ValueError(
                f"it would give {count:,.0f} columns, and the limit is {MOST_COLUMNS:,}"
            )


def _hashed(x: Any, levels: int) -> Any:
    _within_limit(levels)
    return pd.Categorical(np.asarray(TRANSFORMS["hashed"](x, levels)))


def _over_rows(ufunc: np.ufunc) -> Function:
    return lambda *values: reduce(arithmetic(ufunc), values)


def _summary(function: Function) -> Function:
    def apply(x: Any, *others: Any, na_rm: bool = True) -> Any:
        if others:
            raise TypeError("it takes one column. For the larger of two in each row, write pmax")
        return function(numbers(x))

    return apply


def _quantile(x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = True) -> Any:
    return np.quantile(numbers(x), probs)


def _transform(name: str) -> Function:
    """Return one of formulaic's. The columns of a basis are counted from 1, as in R."""

    def apply(x: Any, *arguments: Any, **keywords: Any) -> Any:
        if name in BASES:
            _within_limit(*arguments[:1], *map(keywords.get, ("df", "degree", "knots")))
        if "knots" in keywords:
            keywords["knots"] = sorted(_combine(keywords["knots"]))
        result = TRANSFORMS[name](numbers(x), *arguments, **keywords)
        result = getattr(result, "__wrapped__", result)
        result = np.column_stack(list(result.values())) if isinstance(result, dict) else result
        if result.ndim == 1:
            return result
        if name == "poly" and result.shape[1] >= len(np.unique(x)):
            raise ValueError("the degree must be less than the number of distinct values")
        return pd.DataFrame(result, columns=range(1, result.shape[1] + 1))

    return apply


def _as_level(value: float) -> float:
    return value if value.is_integer() else float(f"{value:.{LEVEL_DIGITS}g}")


def category(x: Any, levels: Any = None) -> Any:
    """Return a column as a category. A value that is not among any given levels is missing.

    As in R, 2.0 is the level 2, and an infinite value is a level like any other.
    """
    if not isinstance(x, pd.Series):
        raise TypeError("a category is made from one column")
    if x.dtype.kind == "f":
        x = x.map({value: _as_level(value) for value in x.unique().tolist()})
        x = x.astype("category")
        x = x.cat.rename_categories(pd.Index(list(map(as_number, x.cat.categories)), dtype=object))
    x = x.astype("category")
    if levels is None:
        return x
    own = {plain_level(level): level for level in x.cat.categories}
    own |= {level: level for level in x.cat.categories}
    named = [own.get(one, own.get(plain_level(one), one)) for one in _combine(levels)]
    return x.cat.set_categories(named, ordered=True)


def _factor(x: Any, levels: Any = None, labels: Any = None) -> Any:
    x = category(x, levels)
    x = x if levels is not None else x.cat.remove_unused_categories()
    return x if labels is None else x.cat.rename_categories(pd.Index(labels, dtype=object))


def _relevel(x: Any, ref: Any) -> Coded:
    """As in R, a number is a level's position. The levels keep their order, which a plot needs."""
    x = x if isinstance(getattr(x, "dtype", None), pd.CategoricalDtype) else _factor(x)
    levels = x.cat.categories
    is_position = type(ref) in (int, float) and ref in range(1, len(levels) + 1)
    level = levels[int(ref) - 1] if is_position else level_named(ref, levels, x.name)
    return Coded(x, TRANSFORMS["Treatment"](level))


class _Contrasts(NamedTuple):
    """One of R's contr.* with its arguments, whose meaning depends on the number of levels."""

    name: str
    arguments: tuple[Any, ...] = ()
    keywords: Mapping[str, Any] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> "_Contrasts":
        return _Contrasts(self.name, arguments, keywords)

    def of(self, levels: Sequence[Any]) -> Any:
        """R's first argument is the number of levels, and its `base` is a position."""
        coding = getattr(TRANSFORMS["contr"], self.name)
        keywords = dict(self.keywords)
        first, *rest = self.arguments or [keywords.pop("n", None)]
        if type(first) is int and first == len(levels):
            if self.name == "treatment":
                position = rest[0] if rest else keywords.get("base", 1)
                if position not in range(1, len(levels) + 1):
                    raise ValueError(f"base must be a position, from 1 to {len(levels)}")
                return coding(levels[position - 1])
            return coding(*rest, **keywords)
        if type(first) is int and self.name not in ("treatment", "SAS"):
            raise ValueError(f"the category has {len(levels)} levels, and not {first}")
        return coding(*self.arguments, **self.keywords)


def _C(x: Any, contrasts: Any = None, *, levels: Any = None) -> Coded:
    x = category(x, levels)
    contrasts = contrasts() if isinstance(contrasts, type) else contrasts
    if isinstance(contrasts, _Contrasts):
        contrasts = contrasts.of(list(x.cat.categories))
    if contrasts is not None and not hasattr(contrasts, "get_coding_matrix"):
        if not isinstance(contrasts, dict) and np.ndim(contrasts) != 2:
            raise TypeError("to choose a reference level, write C(x, Treatment(level))")
        contrasts = TRANSFORMS["contr"].custom(contrasts)
    return Coded(x, contrasts)


def _i(x: Any, *, ref: Any = ()) -> Coded:
    """As in fixest, ref=TRUE is the first level, unless the levels are truth values."""
    x = _factor(x)
    if isinstance(ref, bool) and x.cat.categories.inferred_type != "boolean":
        ref = list(x.cat.categories[:1]) if ref else ()
    return Coded(x, None, [level_named(one, x.cat.categories, x.name) for one in _combine(ref)])


def _cut(
    x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> Any:
    if labels is False or (include_lowest and not right):
        raise TypeError("leave out labels=FALSE, and for the highest value give a larger break")
    _within_limit(breaks)
    breaks = sorted(breaks) if np.ndim(breaks) else breaks
    return pd.cut(numbers(x), breaks, right, labels, include_lowest=include_lowest)


OPERATORS: dict[type, Function] = {
    ast.Add: arithmetic(np.add),
    ast.Sub: arithmetic(np.subtract),
    ast.Mult: arithmetic(np.multiply),
    ast.Div: arithmetic(np.divide),
    ast.FloorDiv: arithmetic(np.floor_divide),
    ast.Mod: arithmetic(np.remainder),
    ast.Pow: arithmetic(np.power),
    ast.USub: arithmetic(np.negative),
    ast.UAdd: arithmetic(np.positive),
    ast.BitAnd: arithmetic(np.logical_and),
    ast.BitOr: arithmetic(np.logical_or),
    ast.Invert: arithmetic(np.logical_not),
    ast.Eq: _comparison(operator.eq),
    ast.NotEq: _comparison(operator.ne),
    ast.Lt: _comparison(operator.lt),
    ast.LtE: _comparison(operator.le),
    ast.Gt: _comparison(operator.gt),
    ast.GtE: _comparison(operator.ge),
    ast.In: _is_in,
    ast.Slice: _range,
}
_AS_IN_NUMPY = (
    "abs sign sqrt exp exp2 expm1 log1p log2 log10 floor trunc sin cos tan sinh cosh tanh"
)
_INVERSES = "sin cos tan sinh cosh tanh"
_CODINGS: dict[str, Any] = {
    name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")
}
_CODINGS |= {
    f"contr.{name}": _Contrasts(name)
    for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS", "custom")
}
BASES = ("poly", "bs", "cr", "cs", "cc")
# These look at a whole column, so they leave out what is infinite in the data too.
OF_COLUMNS: dict[str, Function] = {
    **{name: _transform(name) for name in ("scale", "center", "standardize", *BASES)},
    **{name: _summary(getattr(np, name)) for name in ("mean", "median", "min", "max", "sum")},
    "sd": _summary(lambda x: np.std(x, ddof=1)),
    "var": _summary(lambda x: np.var(x, ddof=1)),
    "quantile": _quantile,
    "cut": _cut,
}
FUNCTIONS: dict[str, Function] = {
    "I": lambda x: x,
    "C": _C,
    "factor": _factor,
    "i": _i,
    "log": _log,
    "ifelse": _ifelse,
    "np.where": _ifelse,
    "is.na": pd.isna,
    "pmin": _over_rows(np.minimum),
    "pmax": _over_rows(np.maximum),
    **OF_COLUMNS,
    **{name: arithmetic(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    **{f"a{name}": arithmetic(getattr(np, f"arc{name}")) for name in _INVERSES.split()},
    "ceiling": arithmetic(np.ceil),
    "round": _round,
    "exp10": lambda x: 10 ** numbers(x),
    "as.numeric": numbers,
    "as.integer": lambda x: np.trunc(numbers(x)),
    "as.factor": _factor,
    "relevel": _relevel,
    "hashed": _hashed,
    "c": _combine,
    **_CODINGS,
}
# What else a formula may call of NumPy, beside all of its ufuncs, and of pandas. They only compute.
NUMPY = """
    amax amin around average clip digitize float32 float64 int32 int64 interp isclose isin isneginf
    isposinf max mean median min nan_to_num nanmax nanmean nanmedian nanmin nanpercentile
    nanquantile nanstd nansum nanvar percentile prod ptp quantile round select sinc std sum var
""".split()  # noqa: SIM905
PANDAS = """
    abs add astype between clip count div divide eq fillna floordiv ge groupby gt isin isna isnull
    le lt map mask max mean median min mod mul multiply ne notna notnull nunique pow quantile rank
    replace round size std sub subtract sum to_numpy transform truediv values var where
    cat codes dt day day_of_week day_of_year dayofweek dayofyear days hour month quarter weekday
    year str contains endswith len lower slice startswith strip upper
""".split()  # noqa: SIM905
# Functions and methods that say what a gap is to become.
SEES_GAPS = {
    *("ifelse", "is.na", "np.where", "np.isnan", "np.isfinite", "np.nan_to_num"),
    *("np.fmin", "np.fmax", "np.nansum", "np.nanmean", "np.nanmin", "np.nanmax"),
    *("fillna", "isna", "isnull", "notna", "notnull"),
}
# What a name means if the data have no such column.
CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    **dict.fromkeys(("NA", "np.nan"), np.nan),
    **dict.fromkeys(("Inf", "np.inf"), np.inf),
    **dict.fromkeys(("pi", "np.pi"), np.pi),
    **{"np.e": np.e, "None": None, "NULL": None, "int": int, "float": float, "str": str},
    **_CODINGS,
}
