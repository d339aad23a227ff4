"""The value of an expression. A name that is called is a function, and any other is a column.

A column's value is a Series that has only the rows in which it is known. So a function gets the
rows that all of its arguments have, and a gap can never count as a number.
"""

import ast
import difflib
import re
from collections.abc import Callable, Collection, Iterator
from functools import partial, reduce
from typing import Any, cast

import numpy as np
import pandas as pd

from conictest.errors import MISSPELT, InputError, suggestion
from conictest.inference.samples.formulas.functions import (
    CONSTANTS,
    FUNCTIONS,
    NUMPY,
    OF_COLUMNS,
    OPERATORS,
    PANDAS,
    SEES_GAPS,
    Coded,
    Function,
    arithmetic,
    is_numeric,
)
from conictest.inference.samples.formulas.syntax import NOTATION, bare
from conictest.inference.samples.inputs import declared_levels
from conictest.names import collated

OTHER_ROWS = (
    "{} takes values from other rows, but nothing says which rows are one unit's, or in what "
    "order. Make that column first, as with data.groupby('id')['x'].shift() on sorted rows."
)
MAKE_IT = "It has those that the manual's page on formulas lists. Make that column first."
BY_ORDER = ("shift", "diff", "roll", "rolling", "expanding", "ffill", "bfill", "pct_change", "sort")
ADVICE = {
    "sunab": (
        "fixest's {} is not supported. Write i(since, cohort, ref=-1) for each cohort's effects, "
        "or fit it elsewhere and give its estimates to estimate_test."
    ),
    **dict.fromkeys(
        ("sw", "csw", "sw0", "csw0"), "{} is not supported. Test each model on its own."
    ),
    **dict.fromkeys(("s", "te"), "Smoothing by {} is not supported. Write bs(x, df=4)."),
    **dict.fromkeys(("lag", "lead", "diff", "shift", "cumsum", "l", "f", "d", "L"), OTHER_ROWS),
    "offset": "The function {} is not taken. Subtract it on the left side, as in y - z ~ x.",
    "ns": "The function {} is not taken. Write bs(x, df=4), or cr(x, df=4) for a natural spline.",
    "ln": "The function {} is written log(x).",
    "interaction": "The function {} is written a:b, or a^b among the fixed effects.",
    "cbind": "The function {} lists outcomes. On the right side, join terms with +.",
}
NUMBER_OBJECTS = ("floating", "mixed-integer-float", "decimal", "boolean")
ROUNDING = 1e-9  # Sums in another order differ by a smaller share of the largest value.


def no_column(name: str, columns: Collection[str]) -> InputError:
    """Return the error for a name that the data lack."""
    advice = NOTATION if "." in name and name.partition(".")[2] in columns else None
    if name == ".":
        advice = "List the terms of the right side."
    return InputError(f'The data have no column "{name}". {advice or suggestion(name, columns)}')


def _function(name: str) -> Function:
    if name in FUNCTIONS:
        return FUNCTIONS[name]
    if name in ADVICE:
        raise InputError(ADVICE[name].format(f"{name}()"))
    package, _, own = name.partition(".")
    found = vars(np).get(own) if package == "np" else None
    if isinstance(found, np.ufunc):
        return arithmetic(found)
    if found is not None and own in NUMPY:
        return cast(Function, found)
    if found is not None:
        raise _not_allowed(own, name)
    is_misspelt = difflib.get_close_matches(name.lower(), list(FUNCTIONS), 1, MISSPELT)
    advice = suggestion(name, FUNCTIONS) if is_misspelt else MAKE_IT
    raise InputError(f'A formula has no function "{name}". {advice}')


def _not_allowed(name: str, text: str) -> InputError:
    if name.startswith("cum") or name in BY_ORDER:
        return InputError(OTHER_ROWS.format(text))
    return InputError(f'A formula has no function "{text}". {MAKE_IT}')


def _check_method(name: str, call: ast.Call | None = None) -> None:
    """Stop at a method that is not known to only compute. transform calls the one that it names."""
    if name not in PANDAS:
        raise _not_allowed(name, name)
    if name == "transform" and call is not None:
        match call:
            case ast.Call(_, [ast.Constant(str(inner))], []):
                _check_method(inner)
            case _:
                raise InputError("transform takes one name, as in x.groupby(g).transform('mean').")


def columns_read(node: ast.expr, columns: Collection[str]) -> list[str]:
    """Return the columns that an expression needs, having checked its functions."""
    read = []
    waiting: list[ast.AST] = [node]
    while waiting:
        match one := waiting.pop():
            case ast.Subscript():
                raise InputError(OTHER_ROWS.format(ast.unparse(one)))
            case ast.Call(ast.Name(name), arguments, keywords):
                _function(name)
                waiting += reversed([*arguments, *keywords])
            case ast.Call(ast.Attribute(value, name), arguments, keywords):
                _check_method(name, one)
                waiting += reversed([value, *arguments, *keywords])
            case ast.Attribute(value, name):
                _check_method(name)
                waiting.append(value)
            case ast.Name(name) if name in columns or name not in CONSTANTS or one is node:
                read.append(bare(name))
            case _:
                waiting += reversed(list(ast.iter_child_nodes(one)))
    return list(dict.fromkeys(read))


def known_rows(column: Any) -> Any:
    """Return a column without its gaps: as truth values, wide numbers, dates or a category."""
    declared = declared_levels(column)
    column = column.dropna()
    if declared is None and column.dtype.kind == "O":
        inferred = pd.api.types.infer_dtype(column)
        if inferred == "integer":  # Those beyond 64 bits stay objects, and so are labels.
            column = column.infer_objects()
        if inferred == "string":
            declared = sorted(column.unique(), key=collated)
        if inferred in NUMBER_OBJECTS or inferred == "empty":
            return column.astype(bool if inferred == "boolean" else float)
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if not is_numeric(column):  # Levels that are not declared are sorted.
        return column.astype(object).astype(pd.CategoricalDtype(declared))
    return column.astype({"b": bool, "f": float}.get(column.dtype.kind, np.int64)).dropna()


def _mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """Return some arguments with each column changed, also within lists."""
    if isinstance(value, dict):
        return {key: _mapped(change, one) for key, one in value.items()}
    if isinstance(value, list):
        return [_mapped(change, one) for one in value]
    return change(value) if isinstance(value, pd.Series | pd.DataFrame) else value


def finite_rows(value: Any) -> Any:
    """Return a column, or several side by side, without what is infinite."""
    if not is_numeric(value):
        return value
    finite = np.isfinite(value.to_numpy(float))
    return value[finite if finite.ndim == 1 else finite.all(axis=1)]


def made_infinite(text: str, count: int) -> InputError:
    """Return the error for an expression that is infinite in so many rows."""
    return InputError(
        f"{text} is infinite in {count} row(s), which is no gap: to leave those rows out would "
        "select on their values. Write another expression, such as log1p(x) or asinh(x). To leave "
        "them out all the same, write as in log(ifelse(x > 0, x, NA))."
    )


def _has_rows(result: Any, count: int) -> bool:
    return np.ndim(result) > 0 and len(result) == count


def _on_rows(result: Any, rows: Any, text: str) -> Any:
    """Return a function's result as a column, if it has a value for each of these rows."""
    if isinstance(result, Coded):
        return result._replace(values=_on_rows(result.values, rows, text))
    if not _has_rows(result, len(rows)):
        return result
    if np.ndim(result) > 1:
        return pd.DataFrame(result).set_axis(rows).astype(float).dropna()
    return known_rows(pd.Series(getattr(result, "array", result), rows, name=text))


def _ignores_order(function: Function, arguments: list[Any], result: Any, count: int) -> bool:
    """Say whether a function gives each row the same value once the rows are shuffled."""
    order = np.random.default_rng(0).permutation(count)
    shuffled = _mapped(lambda column: column.iloc[order].reset_index(drop=True), arguments)
    again = np.asarray(function(*shuffled))
    expected = np.asarray(result)[order] if _has_rows(result, count) else np.asarray(result)
    if again.shape != expected.shape or not is_numeric(expected):
        return np.array_equal(again.astype(str), expected.astype(str))
    slack = ROUNDING * np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return np.allclose(again, expected, rtol=0, atol=slack, equal_nan=True)


def _chain(node: ast.expr) -> Iterator[Any]:
    """Yield what a chain such as x.groupby(g).mean() starts with, and then each of its steps."""
    if isinstance(node, ast.Attribute):
        yield from (*_chain(node.value), node.attr)
    elif isinstance(node, ast.Call) and not isinstance(node.func, ast.Name):
        yield from (*_chain(node.func), node)
    else:
        yield node


def _call(function: Function, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    return function(*arguments, **keywords)


def _follow(value: Any, *steps: Any) -> Any:
    for step in steps:
        value = getattr(value, step) if isinstance(step, str) else _call(value, *step)
    return value


class Evaluator:
    """The values of expressions in some columns, whose index counts the rows."""

    def __init__(self, columns: dict[str, Any], count: int) -> None:
        self.columns = columns
        self.rows = pd.RangeIndex(count)

    def __call__(self, node: ast.expr) -> Any:
        """Return a column, several side by side, a Coded category or a constant."""
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self.columns[bare(name)] if bare(name) in self.columns else CONSTANTS[name]
            case ast.Set([inner]):
                return self(inner)
            case ast.List(items) | ast.Tuple(items):
                return list(map(self, items))
            case ast.UnaryOp(operator, operand):
                return self._apply(node, OPERATORS[type(operator)], [self(operand)])
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                return self._apply(node, OPERATORS[type(operator)], [self(left), self(right)])
            case ast.Slice(ast.expr() as left, ast.expr() as right):
                return self._apply(node, OPERATORS[ast.Slice], [self(left), self(right)])
            case ast.Dict(keys, values):
                pairs = [
                    [self(key), self(one)] for key, one in zip(keys, values, strict=True) if key
                ]
                return self._apply(node, dict, [pairs])
            case ast.Call(ast.Name(name)):
                return self._apply(node, partial(_call, _function(name)), self._given(node), name)
        start, *steps = _chain(node)
        given = [step if isinstance(step, str) else self._given(step) for step in steps]
        return self._apply(node, _follow, [self(start), *given], str(steps[0]), is_method=True)

    def _given(self, call: ast.Call) -> list[Any]:
        """Return a call's arguments and its keywords. R's na.rm is na_rm."""
        keywords = {str(one.arg).replace(".", "_"): self(one.value) for one in call.keywords}
        return [list(map(self, call.args)), keywords]

    def _with_gaps(self, column: Any) -> Any:
        has_gaps = len(column) < len(self.rows)
        return (column.astype(float) if has_gaps and is_numeric(column) else column).reindex(
            self.rows
        )

    def _finite(self, column: Any, is_cut: bool) -> Any:
        """Leave out what is infinite in the data, and stop at what an expression made so."""
        finite = finite_rows(column)
        name = getattr(column, "name", "a basis")
        if len(finite) < len(column) and name not in self.columns and not is_cut:
            raise made_infinite(name, len(column) - len(finite))
        return column if is_cut else finite

    def _apply(
        self,
        node: ast.expr,
        function: Function,
        arguments: list[Any],
        name: str = "",
        is_method: bool = False,
    ) -> Any:
        """Return a function's value on the rows that all of its arguments have."""
        text = ast.unparse(node)
        indexes: list[Any] = []
        if name in SEES_GAPS:
            arguments = _mapped(self._with_gaps, arguments)
        elif name in OF_COLUMNS:
            arguments = _mapped(partial(self._finite, is_cut=name == "cut"), arguments)
        _mapped(lambda column: indexes.append(column.index), arguments)
        rows = reduce(lambda some, more: some[some.isin(more)], indexes or [self.rows])
        if rows.empty:
            raise InputError(f"No row has all that {text} needs.")
        arguments = _mapped(lambda column: column.loc[rows].reset_index(drop=True), arguments)
        # Some arguments, such as rank's method='first', make a function depend on the rows' order.
        is_open = is_method or name.startswith("np.")
        try:
            with np.errstate(all="ignore"):
                result = function(*arguments)
                if is_open and not _ignores_order(function, arguments, result, len(rows)):
                    raise InputError(OTHER_ROWS.format(text))
            return _on_rows(result, rows, text) if indexes else result
        except InputError:
            raise
        except Exception as error:  # Any function of a library may be called, with any arguments.
            cause = re.sub(r"^\S+\(\) ", "it ", str(error)).rstrip(".")  # Not our own name for it.
            raise InputError(f"{text} cannot be computed: {cause}.") from None
