"""A formula's right side as columns of numbers, of which some are tested."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.inference.linear.model import Covariate
from conictest.inference.samples.formulas import formula_errors, matching
from conictest.inference.samples.inputs import declared_levels
from conictest.options import as_number

INTERCEPT = "Intercept"
_WRAPPER = re.compile(r"\bC\((`[^`]*`|[^(),`]*)(?:,[^[]*)?\)(?=\[|$|:)")
_LEVEL = re.compile(r"(.*?)\[T\.(.*)\]", re.DOTALL)


def _short(name: str) -> str:
    """Return a term's or a column's name as people write it: since[-2] for C(since)[T.-2]."""
    return _WRAPPER.sub(lambda found: found[1].strip("`"), name).replace("[T.", "[")


def with_levels(name: str, column: Any, reference: Mapping[str, Any]) -> Any:
    """Return a column as formulaic is to see it. Categories have their reference first.

    Levels keep a declared order, and are otherwise sorted, so the rows' order never matters.
    """
    import pandas as pd

    if column.dtype.kind in "biuf" and name not in reference:
        return column if isinstance(column.dtype, np.dtype) else column.astype(float)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).astype(pd.CategoricalDtype(declared_levels(column)))
    column = column.cat.remove_unused_categories()
    levels = list(column.cat.categories)
    if name not in reference:
        return column
    wanted = reference[name]
    first = [level for level in levels if level == wanted] or [
        level for level in levels if as_number(level) == as_number(wanted)
    ]
    if not first:
        raise InputError(f"{name} has no level {wanted!r}. {suggestion(wanted, levels)}")
    return column.cat.reorder_categories([first[0], *(one for one in levels if one != first[0])])


@dataclass(frozen=True)
class Column:
    """One column of the right side."""

    name: str  # formulaic's.
    term: str
    values: FloatArray
    reference: str | None  # The level that a category's dummy is compared with.

    @property
    def label(self) -> str:
        """Its name in the results, such as arm[drug vs placebo]."""
        short = _short(self.name)
        return short if self.reference is None else f"{short[:-1]} vs {self.reference}]"

    def covariate(self) -> Covariate:
        """Return it as part of the nuisance."""
        return Covariate(_short(self.term), self.values, False)


def evaluate(terms: Any, frame: Any) -> list[Column]:
    """Return the columns of some terms, on every row. What is not known is NaN."""
    from formulaic import model_matrix

    with formula_errors(), np.errstate(all="ignore"):
        matrix = model_matrix(terms, frame, context={}, na_action="ignore")
    spec, columns = matrix.model_spec, []
    values = matrix.to_numpy(dtype=float, na_value=np.nan)
    for term, places in spec.term_indices.items():
        names, reference = [spec.column_names[j] for j in places], None
        dummies = [_LEVEL.fullmatch(name) for name in names]
        if len(term.factors) == 1 and term.factors[0] in spec.factor_contrasts and all(dummies):
            shown = {dummy[2] for dummy in dummies if dummy}
            levels = map(str, spec.factor_contrasts[term.factors[0]].levels)
            reference = next((level for level in levels if level not in shown), None)
        title = INTERCEPT if str(term) == "1" else str(term)
        columns += [
            Column(name, title, values[:, j], reference)
            for name, j in zip(names, places, strict=True)
        ]
    return columns


def tested_among(columns: Sequence[Column], test: str | Sequence[str] | None) -> list[Column]:
    """Return the columns that some terms, names or patterns pick. None picks all regressors."""
    if test is None:
        return [one for one in columns if one.term != INTERCEPT] or list(columns)
    picked = set()
    for wanted in [test] if isinstance(test, str) else test:
        wanted = INTERCEPT if str(wanted) == "1" else str(wanted)
        factors = set(_short(wanted).split(":"))
        spellings = {one.name: (one.name, _short(one.name)) for one in columns}
        found = (
            [one.name for one in columns if set(_short(one.term).split(":")) == factors]
            or [one.name for one in columns if wanted == one.label]
            or [name for name, spelt in spellings.items() if matching(wanted, spelt)]
        )
        if not found:
            known = dict.fromkeys(_short(name) for one in columns for name in (one.term, one.name))
            raise InputError(
                f'test names "{wanted}", which the formula lacks. {suggestion(wanted, known)}'
            )
        picked |= set(found)
    if not picked:
        raise InputError("test is empty. Name a term of the formula.")
    return [one for one in columns if one.name in picked]


def all_pairs(tested: Sequence[Column]) -> tuple[FloatArray, list[str]]:
    """Return the contrast of each level of one category with each earlier one, and their names."""
    if len({one.term for one in tested}) > 1 or tested[0].reference is None:
        raise InputError(
            "pairwise compares the levels of one category, so test must name one. It names "
            f"{listing(dict.fromkeys(_short(one.term) for one in tested))}."
        )
    name = _short(tested[0].term)
    levels = [tested[0].reference, *(_short(one.name)[len(name) + 1 : -1] for one in tested)]
    means = np.eye(len(levels))[1:]  # Each level's, from the coefficients.
    pairs = list(itertools.combinations(range(len(levels)), 2))
    contrasts = np.column_stack([means[:, later] - means[:, earlier] for earlier, later in pairs])
    return contrasts, [f"{name}[{levels[later]} vs {levels[earlier]}]" for earlier, later in pairs]
