"""The parts of a formula such as "wage + hours ~ arm * age | site", before any is evaluated."""

import ast
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from conictest.errors import InputError
from conictest.inference.samples.formulas.expressions import columns_read
from conictest.inference.samples.formulas.functions import MOST_COLUMNS
from conictest.inference.samples.formulas.syntax import (
    QUOTED,
    Parser,
    bare,
    called,
    matching,
    split,
)

FORM = 'Write it as "y1 + y2 ~ x + z", with any fixed effects after "|".'
INSTRUMENTS = (
    "The formula has a part with instruments, which formula_test does not fit. Fit it with a "
    "package such as pyfixest, and give its estimates and their covariance to estimate_test."
)
WRAPPERS = ("C", "factor", "as.factor", "relevel", "i")  # They only make a column a category.


@dataclass(frozen=True)
class Variable:
    """A column or an expression. Two are equal if they differ only in spaces and backticks."""

    key: str
    node: ast.expr = field(compare=False)
    text: str = field(compare=False)

    @classmethod
    def of(cls, node: ast.expr) -> "Variable":
        """Return a node as a variable. The braces of {a + b} are no part of it."""
        node = node.elts[0] if isinstance(node, ast.Set) else node
        text = ast.unparse(node)
        if isinstance(node, ast.Name):
            return cls(f"`{bare(text)}`", node, bare(text))
        return cls(re.sub(r"`([\w.]+)`", r"\1", text), node, text)

    @property
    def label(self) -> str:
        """Its name in the results, such as year for C(year)."""
        return self.core.text

    @property
    def core(self) -> "Variable":
        """What it makes a category of, or else itself."""
        if isinstance(self.node, ast.Call) and called(self.node) in WRAPPERS and self.node.args:
            return Variable.of(self.node.args[0]).core
        return self


Term = tuple[Variable, ...]  # A product. The intercept is the empty one.


def _distinct(terms: Iterable[Iterable[Variable]]) -> list[Term]:
    first: dict[frozenset[Variable], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return list(first.values())


def _not_a_term(node: ast.expr, why: str) -> InputError:
    text = ast.unparse(node).replace(" ** ", "^")
    spelling = text.replace(":", " * ") if isinstance(node, ast.Slice) else text
    return InputError(f"In a formula, {text} {why}. For its arithmetic, write I({spelling}).")


def single_term(node: ast.expr) -> Term:
    """Return a variable as a term. fixest's i(x, z, ref=r) is i(x, ref=r):z."""
    if not isinstance(node, ast.Call) or called(node) != "i":
        return (Variable.of(node),)
    others = [*node.args[1:2], *(one.value for one in node.keywords if one.arg == "var")]
    keywords = [one for one in node.keywords if one.arg != "var"]
    references = node.args[2:]
    if others and not any(isinstance(one, ast.Name) for one in ast.walk(others[0])):
        others, references = [], others  # As in fixest, i(x, 2) is i(x, ref=2).
    keywords += [ast.keyword("ref", value) for value in references]
    return tuple(map(Variable.of, [ast.Call(node.func, node.args[:1], keywords), *others]))


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    """Return each term times each other one. It stops as soon as they are too many."""
    products: dict[frozenset[Variable], Term] = {}
    for one, other in itertools.product(left, right):
        products.setdefault(frozenset(one + other), one + other)
        if len(products) > MOST_COLUMNS:
            raise InputError(
                f"The formula has over {MOST_COLUMNS:,} interactions, which is the limit. Keep to "
                "those of two or three variables, as in (a + b + c)^2."
            )
    return _distinct(products.values())


def _crossed(node: ast.expr, left: list[Term], right: list[Term]) -> list[Term]:
    products = _products(left, right)
    if len(_distinct([*left, *right, *products])) == len(_distinct([*left, *right])):
        raise _not_a_term(node, "crosses a term with itself, which adds nothing")
    return products


def _is_list(node: ast.expr) -> bool:
    return called(node) == "c" or isinstance(node, ast.List | ast.Tuple)


def _power(node: ast.expr, base: list[Term], degree: int) -> list[Term]:
    terms = _crossed(node, base, base) if degree > 1 else base
    for _ in range(min(degree, len(base)) - 2):
        terms = _products(terms, base)
    return terms


def _summands(node: ast.expr) -> list[tuple[bool, ast.expr]]:
    """Return the parts of a sum, each with whether it is added."""
    parts = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        parts.append((isinstance(node.op, ast.Add), node.right))
        node = node.left
    signed = []
    for added, part in [(True, node), *reversed(parts)]:
        while isinstance(part, ast.UnaryOp) and not isinstance(part.op, ast.Invert):
            added = added == isinstance(part.op, ast.UAdd)
            part = part.operand
        signed.append((added, part))
    return signed


def _sum(node: ast.expr, is_whole_side: bool = False) -> list[Term]:
    terms: list[Term] = [()] if is_whole_side else []
    for added, part in _summands(node):
        if is_whole_side and isinstance(part, ast.Constant) and part.value in (0, 1):
            terms = [()] * (added == bool(part.value)) + [term for term in terms if term]
        elif added:
            terms += _operand(part, part if is_whole_side else node)
        else:
            removed = set(map(frozenset, _operand(part, node)))
            if removed.isdisjoint(map(frozenset, terms)):
                raise _not_a_term(node, f"removes the term {ast.unparse(part)}, which is not there")
            terms = [term for term in terms if frozenset(term) not in removed]
    return _distinct(terms)


def _operand(node: ast.expr, whole: ast.expr) -> list[Term]:
    if isinstance(node, ast.Constant):
        if isinstance(node.value, str):
            raise InputError(f"A column's name goes in backticks, not in quotes: `{node.value}`.")
        raise _not_a_term(whole, "has a number in place of a term")
    return _terms(node)


def _terms(node: ast.expr) -> list[Term]:
    """Return the terms that Wilkinson and Rogers' (1973) operators give."""
    match node:
        case ast.BinOp(_, ast.Add() | ast.Sub()) | ast.UnaryOp(ast.USub() | ast.UAdd()):
            return _sum(node)
        case ast.Slice(ast.expr() as left, ast.expr() as right):
            return _crossed(node, _operand(left, node), _operand(right, node))
        case ast.BinOp(left, ast.Mult(), right):
            first = _operand(left, node)
            second = _operand(right, node)
            return _distinct([*first, *second, *_crossed(node, first, second)])
        case ast.BinOp(left, ast.Div(), right):
            outer = _operand(left, node)
            return _distinct([*outer, *_crossed(node, [sum(outer, ())], _operand(right, node))])
        case ast.Compare(left, [ast.In()], [right]) if not _is_list(right):
            return _crossed(node, _operand(left, node), [sum(_operand(right, node), ())])
        case ast.BinOp(base, ast.Pow(), ast.Constant(int(degree))) if degree > 0:
            return _power(node, _operand(base, node), degree)
        case ast.BinOp(ast.Constant(), ast.BitOr()):
            raise InputError("Random effects are not fitted. Give that column as the clusters.")
        case ast.BinOp(_, ast.Pow()):
            raise _not_a_term(node, "is no term")
    return [single_term(node)]


def _right_side(text: str, columns: Collection[str]) -> list[Term]:
    node = Parser(text, columns).expression()
    is_logical = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd)
    if is_logical or (isinstance(node, ast.Compare) and not isinstance(node.ops[0], ast.In)):
        # x + age > 40 would be the one variable (x + age) > 40.
        raise InputError(f'Put each condition of "{text}" in I(), as in I(age > 40).')
    terms = _sum(node, is_whole_side=True)
    if not terms:
        raise InputError(f'The right side "{text}" has no term. To test means, write "y ~ 1".')
    return sorted(terms, key=len)


class Effect(NamedTuple):
    """A set of fixed effects: one for each combination of some levels, with any trends of each."""

    levels: Term
    trends: Term = ()


def _columns_of_effect(texts: list[str], whole: str, columns: Collection[str]) -> Term:
    nodes = (ast.Name(x) if x in columns else Parser(x, columns).expression() for x in texts)
    term = tuple(map(Variable.of, nodes))
    if any(isinstance(one.node, ast.BinOp | ast.Constant) for one in term):
        raise InputError(f"Fixed effects are columns, as in a + b, a^b or a[x]. Got {whole}.")
    return term


def _fixed_effects(text: str, columns: Collection[str]) -> Iterator[Effect]:
    for whole in split(text, "+"):
        if whole == "0":  # fixest's way to say that there are none.
            continue
        crossed = whole
        trends = []
        sloped = re.fullmatch(r"((?:`[^`]*`|[^\[`])+)\[(.*)\]", whole, re.DOTALL)
        if sloped and whole not in columns:
            crossed = sloped[1]
            trends = split(sloped[2], ",")
        if trends and trends[0].startswith("["):
            raise InputError(
                f"Slopes without their own fixed effects, as in {whole}, are not absorbed. Write "
                'them with single brackets, or before the bar, as in "C(id):x".'
            )
        levels = _columns_of_effect(split(crossed, "^:"), whole, columns)
        yield Effect(levels, _columns_of_effect(trends, whole, columns))


class Pattern(NamedTuple):
    """Outcomes as the data have them: one column, or all that fit a pattern."""

    text: str


def _is_expression(text: str, columns: Collection[str]) -> bool:
    try:
        read = columns_read(Parser(text, columns).expression(), columns)
    except InputError:
        return False
    return all(name in columns for name in read)


def _outcome(text: str, columns: Collection[str]) -> Iterator[Pattern | Variable]:
    if bare(text) in columns:
        yield Pattern(bare(text))
        return
    if listed := re.fullmatch(r"(?:c|cbind)\s*\((.*)\)", text, re.DOTALL):
        for item in split(listed[1], ","):
            yield from _outcome(item, columns)
        return
    has_brackets = re.search(r"[({]", re.sub(QUOTED, "", text))
    if not has_brackets and not _is_expression(text, columns):
        yield Pattern(bare(text))
    elif not has_brackets and (fits := matching(text, columns)):
        raise InputError(
            f"{text} is a product, and also a pattern that fits {fits[0]}. Write I({text}) for the "
            f"product, or `{text}` for the pattern."
        )
    else:
        yield Variable.of(Parser(text, columns).expression())


@dataclass(frozen=True)
class Parts:
    """A formula's outcomes, the terms of its right side, and its sets of fixed effects."""

    outcomes: list[Pattern | Variable]
    terms: list[Term]
    effects: list[Effect]
    columns: Collection[str]  # Those of the data.

    @classmethod
    def of(cls, formula: Any, columns: Collection[str]) -> "Parts":
        """Read a formula about data with these columns."""
        sides = split(formula, "~") if isinstance(formula, str) else []
        if len(sides) > 2 and len(split(sides[1], "|")) > 1:
            raise InputError(INSTRUMENTS)
        if len(sides) != 2:
            raise InputError(f"The formula must be text with one ~ in it. Got {formula!r}. {FORM}")
        right, *absorbed = split(sides[1], "|")
        if re.search(r"[|+]\s*[(\[][^()\[\]~]*\w[^()\[\]~]*~", re.sub(QUOTED, "x", f"+{sides[1]}")):
            raise InputError(INSTRUMENTS)  # As lfe and linearmodels write them.
        outcomes = split(sides[0], "+")
        if len(absorbed) > 1 or not all([right, *absorbed, *outcomes]):
            raise InputError(f"The formula {formula!r} has an empty or a further part. {FORM}")
        try:
            return cls(
                [one for text in outcomes for one in _outcome(text, columns)],
                _right_side(right, columns),
                [term for text in absorbed for term in _fixed_effects(text, columns)],
                columns,
            )
        except RecursionError:
            raise InputError("The formula is nested too deeply. Make its columns first.") from None

    @property
    def regressors(self) -> list[Variable]:
        """The variables of the terms."""
        return list(dict.fromkeys(one for term in self.terms for one in term))

    @property
    def categories(self) -> list[Variable]:
        """Those of the fixed effects."""
        return list(dict.fromkeys(one for effect in self.effects for one in effect.levels))

    @property
    def trends(self) -> list[Variable]:
        """Those in which the levels of a fixed effect have slopes of their own."""
        return list(dict.fromkeys(one for effect in self.effects for one in effect.trends))

    @property
    def variables(self) -> list[Variable]:
        """All those of the right side."""
        return list(dict.fromkeys([*self.regressors, *self.categories, *self.trends]))

    def only_categories(self, with_reference: Collection[str]) -> list[str]:
        """Return the columns that become categories as they stand, and are read in no other way."""
        direct = [one.core for one in self.categories]
        others = [*self.computed, *self.trends]
        for one in self.regressors:
            is_category = one.core != one or one.text in with_reference
            (direct if is_category else others).append(one.core)
        others += [one for one in direct if not isinstance(one.node, ast.Name)]
        return [name for name in self.read_by(direct) if name not in self.read_by(others)]

    @property
    def computed(self) -> list[Variable]:
        """The outcomes that are expressions."""
        return [one for one in self.outcomes if isinstance(one, Variable)]

    def read_by(self, variables: Iterable[Variable]) -> list[str]:
        """Return the columns that some variables read."""
        names = (name for one in variables for name in columns_read(one.node, self.columns))
        return list(dict.fromkeys(names))
