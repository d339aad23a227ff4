"""Text as a tree, by R's grammar. NumPy's and pandas' spellings of the same things are read too.

The nodes are those of Python's `ast`, which gives every expression one printed form. They are never
compiled. R's a:b is a Slice, and {x} is a Set of one.
"""

import ast
import re
from collections.abc import Container, Iterable
from typing import Any, NoReturn

from conictest.errors import InputError

# How tightly each operator binds, as in R's ?Syntax.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SPECIAL, COLON, SIGN, POWER = range(1, 11)
INFIX: dict[str, tuple[int, Any]] = {
    "|": (OR, ast.BitOr), "&": (AND, ast.BitAnd),
    "==": (COMPARISON, ast.Eq), "!=": (COMPARISON, ast.NotEq),
    "<": (COMPARISON, ast.Lt), "<=": (COMPARISON, ast.LtE),
    ">": (COMPARISON, ast.Gt), ">=": (COMPARISON, ast.GtE),
    "+": (SUM, ast.Add), "-": (SUM, ast.Sub),
    "*": (PRODUCT, ast.Mult), "/": (PRODUCT, ast.Div),
    "%": (PRODUCT, ast.Mod), "//": (PRODUCT, ast.FloorDiv),
    "%%": (SPECIAL, ast.Mod), "%/%": (SPECIAL, ast.FloorDiv), "%in%": (SPECIAL, ast.In),
    ":": (COLON, ast.Slice), "^": (POWER, ast.Pow), "**": (POWER, ast.Pow),
}  # fmt: skip
PREFIX: dict[str, tuple[int, Any]] = {
    "-": (SIGN, ast.USub), "+": (SIGN, ast.UAdd), "~": (SIGN, ast.Invert), "!": (NOT, ast.Invert),
}  # fmt: skip
NOTATION = (
    "Formulas are written as in R: a*b for Stata's a##b, C(x) for i.x, & and | for and and or, and "
    "`backticks` around a name that has spaces or signs."
)
QUOTED = r"""`[^`]*`|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?(?![\w.])
        |(?P<name>`[^`]+`|[\w.]+)
        |(?P<text>{QUOTED})
        |(?P<mark>%%|%/%|%in%|\*\*|//|[<>=!]=|\S|$))""",
    re.VERBOSE,
)
_KEYWORD = re.compile(r"\s*([\w.]+)\s*=(?!=)")
_ATTRIBUTE = re.compile(r"\.([A-Za-z]\w*)")
_LEVEL = re.compile(r"\[(.*?)\](?=\s*(?:$|[-+*/:=,)]))", re.DOTALL)  # It may hold brackets itself.


def split(text: str, marks: str) -> list[str]:
    """Split text at these characters, where they stand outside all brackets and quotes."""
    pieces = []
    depth = 0
    start = 0
    for found in re.finditer(rf"{QUOTED}|[][(){{}}{re.escape(marks)}]", text):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0] in marks and not depth:
            pieces.append(text[start : found.start()].strip())
            start = found.end()
    return [*pieces, text[start:].strip()]


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Return the names that fit a pattern, in which * is any text and ? any one character."""
    wildcards = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
    return list(filter(re.compile(wildcards, re.DOTALL).fullmatch, names))


def bare(name: str) -> str:
    """Return a name without the backticks around it."""
    return name[1:-1] if re.fullmatch("`[^`]+`", name) else name


def called(node: ast.expr) -> str | None:
    """Return the name of the function that a node calls, if it does."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


class Parser:
    """It reads one text. `columns` tell the column first.treat from the method in age.mean()."""

    def __init__(self, text: str, columns: Container[str]) -> None:
        self.text = text
        self.columns = columns
        self.at = 0

    def expression(self) -> ast.expr:
        """Return the whole text as one expression."""
        node = self._expression(0)
        self._expect("")
        return node

    def equation(self) -> list[ast.expr]:
        """Return the expressions that equals signs part."""
        sides = [self._expression(COMPARISON)]
        while self._skip("=") or self._skip("=="):
            sides.append(self._expression(COMPARISON))
        self._expect("")
        return sides

    def _next(self) -> re.Match[str]:
        token = _TOKEN.match(self.text, self.at)
        assert token is not None  # Any character is a mark, and so is the end.
        return token

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found

    def _skip(self, mark: str) -> bool:
        return self._next()["mark"] == mark and bool(self._take(_TOKEN))

    def _expect(self, mark: str) -> None:
        if not self._skip(mark):
            self._fail()

    def _fail(self, advice: str = NOTATION) -> NoReturn:
        rest = self.text[self.at :].strip()
        fault = f'it cannot go on with "{rest}"' if rest else "it ends too soon"
        raise InputError(f'"{self.text}" cannot be used: {fault}. {advice}')

    def _expression(self, floor: int) -> ast.expr:
        """Read on while the operators bind more tightly than `floor`."""
        left = self._operand()
        last = 0
        while (mark := self._next()["mark"]) in INFIX and INFIX[mark][0] > floor:
            binding, kind = INFIX[mark]
            if binding == last == COMPARISON:
                self._fail("Write two comparisons as (a < x) & (x < b).")
            self._skip(mark)
            right = self._expression(COLON if binding == POWER else binding)
            last = binding
            if kind is ast.Slice:
                left = ast.Slice(left, right)
            elif issubclass(kind, ast.cmpop):
                left = ast.Compare(left, [kind()], [right])
            else:
                left = ast.BinOp(left, kind(), right)
        return left

    def _operand(self) -> ast.expr:
        if (mark := self._next()["mark"]) in PREFIX:
            self._skip(mark)
            binding, kind = PREFIX[mark]
            return ast.UnaryOp(kind(), self._expression(binding))
        node = self._atom()
        while True:
            if isinstance(node, ast.Name | ast.Attribute | ast.Call) and self._skip("("):
                node = self._call(node)
            elif attribute := self._take(_ATTRIBUTE):
                node = ast.Attribute(node, attribute[1])
            elif level := self._take(_LEVEL):
                node = ast.Subscript(node, ast.Name(level[1]))
            else:
                return node

    def _atom(self) -> ast.expr:
        for opening, closing in ("()", "[]", "{}"):
            if self._skip(opening):
                return self._bracketed(closing)
        token = self._next()
        if token["mark"] is not None or token["text"] == "``":
            self._fail()
        self._take(_TOKEN)
        if number := token["number"]:
            return ast.Constant(int(number) if number.isdecimal() else float(number))
        if token["name"]:
            return self._name(token["name"])
        return ast.Constant(re.sub(r"""\\(['"\\])""", r"\1", token["text"][1:-1]))

    def _name(self, name: str) -> ast.expr:
        """Return a name, or a column with pandas' attributes after it."""
        import pandas as pd

        column, dot, attribute = name.partition(".")
        while dot and name not in self.columns and not name.startswith("np."):
            attributes = attribute.split(".")
            if column in self.columns and hasattr(pd.Series, attributes[0]):
                self.at -= len(attribute) + 1
                return ast.Name(column)
            more, dot, attribute = attribute.partition(".")
            column = f"{column}.{more}"
        return ast.Name(name)

    def _bracketed(self, closing: str) -> ast.expr:
        items = [self._expression(0)]
        while self._skip(","):
            items.append(self._expression(0))
        self._expect(closing)
        if closing == "]":
            return ast.List(items)
        if closing == ")":
            return items[0] if len(items) == 1 else ast.Tuple(items)
        pairs: list[Any] = [item for item in items if isinstance(item, ast.Slice)]
        if len(pairs) == len(items):
            return ast.Dict([pair.lower for pair in pairs], [pair.upper for pair in pairs])
        if len(items) > 1:
            self._fail("Write a list as c(a, b).")
        return ast.Set(items)

    def _call(self, function: ast.expr) -> ast.expr:
        arguments = []
        keywords = []
        while not self._skip(")"):
            if keyword := self._take(_KEYWORD):
                keywords.append(ast.keyword(keyword[1], self._expression(0)))
            else:
                arguments.append(self._expression(0))
            if self._next()["mark"] != ")":
                self._expect(",")
        match function, arguments:
            case ast.Name("Q"), [ast.Constant(str(name))]:  # Patsy's backticks.
                return ast.Name(f"`{name}`")
        return ast.Call(function, arguments, keywords)
