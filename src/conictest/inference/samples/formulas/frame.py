"""A formula's variables, each evaluated once on all rows, as in R's model frame."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from conictest.arrays import BoolArray, IntArray
from conictest.errors import InputError, listing, suggestion
from conictest.inference.labels import Hypothesis, in_pandas, is_labelled
from conictest.inference.linear.model import Covariate, Model, Nuisance
from conictest.inference.results.estimand import Estimand
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.description import name_of
from conictest.inference.samples.formulas.columns import (
    Column,
    Product,
    check_size,
    columns_of,
    product_columns,
)
from conictest.inference.samples.formulas.expressions import (
    Evaluator,
    finite_rows,
    known_rows,
    made_infinite,
    no_column,
)
from conictest.inference.samples.formulas.factors import Factor, Levels, Numbers
from conictest.inference.samples.formulas.functions import Coded, is_numeric
from conictest.inference.samples.formulas.hypotheses import Tested, read_test
from conictest.inference.samples.formulas.meaning import estimand
from conictest.inference.samples.formulas.parts import Parts, Pattern, Variable
from conictest.inference.samples.formulas.syntax import bare, called, matching
from conictest.inference.samples.inputs import as_matrix, as_numbers
from conictest.inference.samples.weights import Weighting, row_count
from conictest.options import TWO_WAY


def _table(data: Any) -> Any:
    try:
        frame = pd.DataFrame(data) if isinstance(data, Mapping) else in_pandas(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"data's columns do not make a table: {error}.") from None
    if not is_labelled(frame) or frame.ndim != 2:
        raise InputError(f"data must be a table with named columns. Got {type(data).__name__}.")
    if not frame.columns.is_unique:
        raise InputError(
            f"data repeats the column(s) {listing(frame.columns[frame.columns.duplicated()])}."
        )
    if frame.empty:
        raise InputError(f"data is empty: its shape is {frame.shape}.")
    return frame


def _by_row(frame: Any, name: str, value: Any) -> Any:
    """Return an argument that names a column, or has a value for each row, in the rows' order."""
    if isinstance(value, str) and value not in frame.columns:
        raise no_column(value, frame.columns)
    if value is None or isinstance(value, str):
        return value and frame[value]
    if name == "clusters" and isinstance(value, list | tuple) and 1 < len(value) < len(frame):
        raise InputError(TWO_WAY)
    aligned = Rows(len(frame), frame.index).align(name, value)
    if row_count(aligned) != len(frame):
        raise InputError(
            f"{name} must name a column, or have a value for each of {len(frame)} rows."
        )
    return np.asarray(aligned)


def _column_of(value: Any) -> Any:
    return value.values if isinstance(value, Coded) else value


def _is_category(value: Any) -> bool:
    return isinstance(value, Coded) or not is_numeric(value)


def _is_constant_within(groups: IntArray, factor: Factor) -> bool:
    values = factor.codes if isinstance(factor, Levels) else factor.matrix(False)
    first_rows = np.unique(groups, return_index=True)[1]
    return np.array_equal(values, values[first_rows][groups])


def _is_absorbed(effects: list[Covariate], product: Product) -> bool:
    """Say whether one set of fixed effects gives a product of factors."""
    sets: list[Any] = [one.values for one in effects]
    return any(all(_is_constant_within(groups, one) for one in product) for groups in sets)


class ModelFrame:
    """The values of a formula's outcomes and variables, and the rows that lack them."""

    def __init__(
        self,
        formula: str,
        data: Any,
        reference: Mapping[str, object] | None = None,
        clusters: Any = None,
        weights: Any = None,
    ) -> None:
        frame = _table(data)
        self.formula = formula
        self._names = {str(name): name for name in frame.columns}
        self.parts = parts = Parts.of(formula, self._names)
        if reference is not None and not isinstance(reference, Mapping):
            raise InputError(
                f'reference must map a column to a level, as {{"arm": {reference!r}}}.'
            )
        self._reference = {bare(str(name)): level for name, level in (reference or {}).items()}

        self._weights = weights
        rows = Rows(len(frame), frame.index)
        self._weighting = Weighting(_by_row(frame, "weights", weights), rows)
        self.is_present = self._weighting.kept  # A row of weight zero is not.
        self._clusters = _by_row(frame, "clusters", clusters)
        self._cluster_column = name_of(clusters)
        self.index = frame.index
        self._frame = frame.reset_index(drop=True)
        names = parts.read_by([*parts.computed, *parts.variables])
        self._evaluate = Evaluator({name: self._read(name) for name in names}, len(frame))
        self._values = {variable: self._value(variable) for variable in parts.variables}
        roles = (name for name in (clusters, weights) if isinstance(name, str))
        self.outcomes = self._outcomes({*parts.read_by(parts.variables), *roles})

    def _read(self, name: str) -> Any:
        if name not in self._names:
            raise no_column(name, self._names)
        try:
            return known_rows(self._frame[self._names[name]].rename(name))
        except (TypeError, NotImplementedError):
            raise InputError(f'"{name}" must hold numbers or labels, one in each row.') from None

    def _is_number(self, variable: Variable, value: Any) -> bool:
        is_slope = variable in (*self.parts.regressors, *self.parts.trends)
        return is_slope and not _is_category(value) and variable.text not in self._reference

    def _value(self, variable: Variable) -> Any:
        try:
            value = self._evaluate(variable.node)
        except RecursionError:
            raise InputError("An expression is too long. Make its column first.") from None
        if not isinstance(_column_of(value), pd.Series | pd.DataFrame):
            raise InputError(f"{variable.text} does not give a value for each row.")
        is_as_given = isinstance(variable.node, ast.Name)  # Then what is infinite is a gap.
        return finite_rows(value) if is_as_given and self._is_number(variable, value) else value

    @property
    def slopes(self) -> list[str]:
        """The columns that are terms of their own, as numbers."""
        alone = (term[0] for term in self.parts.terms if len(term) == 1)
        columns = (one for one in alone if isinstance(one.node, ast.Name))
        return [one.text for one in columns if self._is_number(one, self._values[one])]

    def _matched(self, pattern: Pattern, used: set[str]) -> Any:
        """Return the columns that a name or a pattern picks. A pattern leaves out those in use."""
        if pattern.text in used:
            raise InputError(f'"{pattern.text}" is an outcome, so it can have no other part.')
        free = [name for name in self._names if name not in used]
        found = [pattern.text] if pattern.text in self._names else matching(pattern.text, free)
        if not found:
            raise InputError(f'No column fits "{pattern.text}". {suggestion(pattern.text, free)}')
        picked = self._frame[[self._names[name] for name in found]]
        numbers = as_numbers("The left side", picked)
        return pd.DataFrame(np.where(np.isinf(numbers), np.nan, numbers), columns=picked.columns)

    def _computed(self, variable: Variable) -> Any:
        """Return an expression's columns. C(x) gives a dummy for each level."""
        value = self._value(variable)
        if (rows := _column_of(value).index).empty:
            raise InputError(f"The outcome {variable.text} has no finite value.")
        if not isinstance(value, Coded) and not is_numeric(value):
            raise InputError(f"The outcome {variable.text} is a category. Compare it with a level.")
        factor: Factor = Numbers(variable, value)
        if isinstance(value, Coded):
            factor = Levels.of(variable, value, rows, np.ones(len(rows), bool), [])
        check_size([[(factor, False)]], len(rows))
        columns = product_columns((factor,), [(factor, False)], len(rows))
        values = {column.long_name: column.values for column in columns}
        return pd.DataFrame(values, rows).reindex(self._frame.index)

    def _outcomes(self, used: set[str]) -> Any:
        """Return the left side's columns, and after them its expressions. A gap is NaN."""
        patterns = [one for one in self.parts.outcomes if isinstance(one, Pattern)]
        tables = [self._matched(pattern, used) for pattern in patterns]
        table = pd.concat([*tables, *map(self._computed, self.parts.computed)], axis=1)
        return table.loc[:, ~table.columns.duplicated()]

    @property
    def gaps(self) -> dict[str, BoolArray]:
        """The rows that lack each variable of the right side, or their cluster."""
        rows = self._frame.index
        gaps = {one.text: ~rows.isin(_column_of(x).index) for one, x in self._values.items()}
        if self._clusters is not None:
            gaps["cluster"] = np.asarray(pd.isna(self._clusters))
        gaps = {name: missing & self.is_present for name, missing in gaps.items()}
        return {name: missing for name, missing in gaps.items() if missing.any()}

    def rows_with_all(self, gaps: Mapping[str, BoolArray]) -> BoolArray:
        """Return the rows that are present and have none of these gaps. There must be some."""
        complete = ~np.any([~self.is_present, *gaps.values()], axis=0)
        if not complete.any():
            raise InputError(f"No row has all of {listing(gaps)}.")
        return np.asarray(complete)

    @property
    def outcome_gaps(self) -> dict[str, BoolArray]:
        """The rows that lack each outcome."""
        gaps = np.isnan(self.outcomes.to_numpy()) & self.is_present[:, None]
        return {str(self.outcomes.columns[j]): gaps[:, j] for j in np.flatnonzero(gaps.any(axis=0))}

    def _chosen(self) -> dict[Variable, list[Any]]:
        """Return the variables that `reference` names: categories, or failing those, columns."""
        chosen: dict[Variable, list[Any]] = {}
        for name, level in self._reference.items():
            named = [one for one in self.parts.regressors if name in (one.text, one.core.text)]
            categories = [one for one in named if _is_category(self._values[one])]
            if not named:
                known = (one.core.text for one in self.parts.regressors)
                raise InputError(f'reference names "{name}". {suggestion(name, known)}')
            chosen |= {one: [level] for one in categories or named}
        return chosen

    @staticmethod
    def _factor(variable: Variable, value: Any, rows: Any, used: BoolArray, chosen: Any) -> Factor:
        if _is_category(value) or (chosen and value.ndim == 1):
            return Levels.of(variable, value, rows, used, chosen)
        return Numbers.of(variable, value.loc[rows])

    def _effects(self, rows: Any) -> Iterable[Covariate]:
        for term, trends in self.parts.effects:
            columns = [_column_of(self._values[variable]).loc[rows] for variable in term]
            crossed = pd.concat(columns, axis=1, ignore_index=True)
            codes = crossed.groupby(list(crossed), observed=True, sort=False).ngroup().to_numpy()
            name = ":".join(variable.label for variable in term)
            name += f"[{', '.join(one.label for one in trends)}]" if trends else ""
            slopes = np.column_stack([self._trend(one, rows) for one in trends]) if trends else None
            yield Covariate(f"{name} ({codes.max() + 1} levels)", codes, True, slopes)

    def _trend(self, variable: Variable, rows: Any) -> Any:
        if _is_category(self._values[variable]):
            raise InputError(f"{variable.text} is a category, so no level can have a slope in it.")
        return self._values[variable].loc[rows].to_numpy(float)

    def _refuse_infinite(self, kept: BoolArray) -> None:
        """Stop at what the formula has made infinite, in the rows that are kept."""
        rows = self._frame.index[kept]
        counts = np.isinf(self.outcomes[kept]).sum().to_dict()
        for variable, value in self._values.items():
            if self._is_number(variable, value):
                counts[variable.text] = len(rows) - len(finite_rows(value.loc[rows]))
        for text, count in counts.items():
            if count:
                raise made_infinite(text, count)

    def _columns(self, kept: BoolArray, effects: list[Covariate]) -> list[Column]:
        rows = self._frame.index[kept]
        chosen = self._chosen()
        used = self.outcomes[kept].notna().to_numpy().any(axis=1)
        if not used.any():
            raise InputError("No row has both an outcome and every regressor.")
        factors = {
            one: self._factor(one, self._values[one], rows, used, chosen.get(one, []))
            for one in self.parts.regressors
        }
        # As in fixest, a truth value beside i() is a number.
        for term in self.parts.terms:
            for one in term if any(called(one.node) == "i" for one in term) else ():
                if isinstance(factors[one], Numbers):
                    factors[one] = replace(factors[one], spans_intercept=False)
        terms = [tuple(map(factors.__getitem__, term)) for term in self.parts.terms]
        return columns_of(terms, len(rows), partial(_is_absorbed, effects))

    def _nuisance(
        self, columns: list[Column], tested: Tested, effects: list[Covariate]
    ) -> Nuisance:
        named = set(tested.named)
        others = [column for column in columns if column not in named]
        covariates = [Covariate(one.term_name, one.values, False) for one in others if one.term]
        covariates += [Covariate("a sum of terms", values, False) for values in tested.free.T]
        has_intercept = bool(effects) or any(not column.term for column in others)
        return Nuisance([*covariates, *effects], has_intercept)

    def model(
        self, kept: BoolArray, test: Any, pairwise: bool = False, block_length: Any = None
    ) -> tuple[Model, Estimand]:
        """Return the model on some rows, which have every regressor, and what it estimates."""
        self._refuse_infinite(kept)
        effects = list(self._effects(self._frame.index[kept]))
        columns = self._columns(kept, effects)
        tested = read_test(test, pairwise, columns, self._names)
        nuisance = self._nuisance(columns, tested, effects)

        observed, about = as_matrix("The left side", self.outcomes[kept], "omit")
        offset = tested.offset[:, None]
        X = tested.columns
        labels = None if self._clusters is None else np.asarray(self._clusters)[kept]
        rows = Rows(len(X), self.index[kept])
        Y = observed - offset if block_length == "auto" else observed
        units = read_units(Y, X, nuisance, labels, block_length, rows)
        units = replace(units, column=self._cluster_column)
        names: list[Any] = [
            Hypothesis(outcome, one.label)
            for outcome in about.names or ()
            for one in tested.equations
        ]
        origin = np.tile([one.value for one in tested.equations], Y.shape[1])
        weights = self._weighting.values
        weights = None if weights is None else weights[kept[self.is_present]]
        about = replace(about, names=names, flattened=True)
        model = Model.of(observed, X, nuisance, units, about, weights)
        model = replace(model, contrasts=tested.contrasts)
        meaning = estimand(model, self._weights, tested, columns, partial(_is_absorbed, effects))
        return model.about(origin, offset), meaning
