"""The further sets of columns on which a two-sided default looks for evidence.

Each column of a set is a combination of the hypotheses, so it is zero under the null.
A hypothesis that is not tested, or that rests on rare events, enters none.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import column_lengths
from conictest.inference.linear.estimators import Estimators, ratio
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.linear.regressors import Regressors
from conictest.inference.statistics.decorrelate import decorrelated, evened

# An outcome with a smaller share of the rows is mostly zeros once its gaps are filled.
LEAST_OBSERVED = 0.5
MOST_USED = 0.5  # A full model that uses up more of the rows measures errors poorly.
CANCELLED = 1e-13  # The clusters' totals of a unit column that are this short are rounding.


class ColumnSet(NamedTuple):
    """Estimators and outcomes, with a hypothesis in the place of each of the model's."""

    parts: Sequence[Part]
    sides: Sequence[Regressors]  # Those of each part.
    tested: BoolArray
    scales: FloatArray  # From each a'y to the data's units.
    dilution: float = 1.0  # How much more skew its columns may hide than the plain ones show.

    @property
    def is_combined(self) -> bool:
        """Whether its estimators are combinations of the plain ones, for the same errors."""
        return self.parts[0].estimators.combination is not None


def _all_rows(fit: Fit) -> Part:
    """Return the model's outcomes as one part. A gap counts as an error of zero."""
    model = fit.model
    side = fit.regressors
    if not model.has_gaps:
        return fit.parts[0]
    errors = fit.by_row(lambda part: part.errors)[side.absorber.rows]
    errors *= model.observed.mean(axis=0) >= LEAST_OBSERVED
    return Part(side.estimators, errors, np.arange(len(fit.scales)))


def _null_scores(estimators: Estimators, errors: FloatArray) -> FloatArray:
    """Return each unit's part in each a'y, by unit, outcome and estimator."""
    return estimators.hat.products(errors, estimators.weights)


def _dilution(plain: FloatArray, left: FloatArray) -> float:
    """Net of its neighbours, a column is close to its own shocks. Their skew was diluted by at
    least the ratio of the spreads."""
    before = column_lengths(plain)
    after = column_lengths(left)
    return max(float(np.median(before[after > 0] / after[after > 0])), 1.0)


def _of_outcomes(fit: Fit, entering: BoolArray) -> dict[str, ColumnSet]:
    """Return the outcomes net of the noise that they share."""
    whole = _all_rows(fit)
    estimators = whole.estimators
    count = fit.model.per_outcome
    tested = entering.reshape(-1, count) & fit.regressors.tested

    def guide(errors: FloatArray) -> FloatArray:
        """Rows are their own guide, so that no permutation changes the combinations."""
        if fit.model.units.labels is None:
            return errors
        scores = _null_scores(estimators, errors) * fit.regressors.tested
        lengths = column_lengths(scores.reshape(len(scores), -1)).reshape(-1, count)
        scores[:, lengths < CANCELLED] = 0.0
        return scores.transpose(2, 0, 1).reshape(-1, errors.shape[1])

    errors = whole.errors if tested.all() else whole.errors * tested.any(axis=1)
    lost = max(fit.regressors.absorber.rank - 1, 0) if fit.model.units.labels is None else 0
    if not (plain := guide(errors)).any():
        return {}
    sets = {}
    for name, (left, lengths) in decorrelated(errors, evened(plain), lost).items():
        usable = (tested & (lengths > 0)[:, None]).ravel()
        scales = np.outer(fit.scales * lengths, fit.regressors.gains).ravel()
        dilution = _dilution(plain, guide(left) * lengths) if name == "neighbours" else 1.0
        parts = [replace(whole, errors=left)]
        sets[name] = ColumnSet(parts, [fit.regressors], usable, scales, dilution)
    return sets


def _of_coefficients(fit: Fit, entering: BoolArray) -> dict[str, ColumnSet]:
    """Return one outcome's estimates net of the noise that they share."""
    (part,) = fit.parts
    sets = {}
    estimators = part.estimators
    plain = _null_scores(estimators, part.errors)[:, 0] * entering
    if not plain.any():
        return {}
    # Marginal estimators are too many to be combined by a square matrix.
    columns = estimators.weights if fit.marginal else np.eye(len(fit.tested))
    for name, (unit, lengths) in decorrelated(columns * entering, evened(plain)).items():
        if fit.marginal:
            new = Estimators(estimators.hat, unit, marginal=True)
        else:
            new = estimators.combined(unit)
            lengths = ratio(lengths, column_lengths(np.asarray(new.combination)))
        left = _null_scores(new, part.errors)[:, 0] * lengths
        dilution = _dilution(plain, left) if name == "neighbours" else 1.0
        parts = [replace(part, estimators=new)]
        sets[name] = ColumnSet(parts, fit.sides, lengths > 0, fit.scaling * lengths, dilution)
    return sets


def _alone(fit: Fit, entering: BoolArray) -> ColumnSet:
    """Return each tested column without the other ones. Correlated columns show far more that way.

    The errors are measured in the full model, unless that uses up most of the rows.
    """
    in_full_model = fit.regressors.rank <= MOST_USED * fit.regressors.room
    parts = []
    measured = np.zeros_like(entering)
    scales = np.zeros(fit.model.count)
    for part, side in zip(fit.parts, fit.sides, strict=True):
        estimators, gains = side.alone(in_full_model)
        parts.append(replace(part, estimators=estimators))
        measured[part.places] = estimators.are_measured
        scales[part.places] = np.outer(fit.scales[part.outcomes], gains)
    return ColumnSet(parts, fit.sides, entering & measured, scales)


def further_sets(fit: Fit, entering: BoolArray) -> dict[str, ColumnSet]:
    """Return the sets that may help, by name. They are made of the hypotheses that are entering."""
    if np.count_nonzero(entering) < 2:
        return {}
    combine = _of_outcomes if fit.model.outcomes.shape[1] > 1 else _of_coefficients
    sets = combine(fit, entering)
    has_several = any(np.count_nonzero(side.tested) > 1 for side in fit.sides)
    if has_several and not fit.marginal and fit.model.contrasts is None:
        sets["alone"] = _alone(fit, entering)
    return {name: one for name, one in sets.items() if one.tested.any()}
