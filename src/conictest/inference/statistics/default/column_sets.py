"""The further sets of columns on which a two-sided default looks for evidence.

Each column of a set is a combination of the hypotheses, so it is zero under the null.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import Design, column_lengths
from conictest.inference.linear.estimators import Estimators
from conictest.inference.linear.fit import MOST_UNMEASURED, Fit, Part
from conictest.inference.statistics.decorrelate import decorrelated, evened

# An outcome with a smaller share of the rows is mostly zeros once its gaps are filled.
LEAST_OBSERVED = 0.5
CANCELLED = 1e-13  # The clusters' totals of a unit column that are this short are rounding.


class ColumnSet(NamedTuple):
    """Estimators and outcomes, with a hypothesis in the place of each of the model's."""

    part: Part
    tested: BoolArray
    scales: FloatArray  # From each a'y to the data's units.
    dilution: float = 1.0  # How much more skew its columns may hide than the plain ones show.


def _all_rows(fit: Fit) -> Part:
    """Return the model's outcomes as one part. A gap counts as an error of zero."""
    model, side = fit.model, fit.regressors
    if not model.has_gaps:
        return fit.parts[0]
    errors = fit.by_row(lambda part, own: own.absorber.residuals(model.outcomes[:, part.outcomes]))
    errors = errors[side.absorber.rows] / np.where(fit.scales > 0, fit.scales, np.inf)
    errors *= model.observed.mean(axis=0) >= LEAST_OBSERVED
    return Part(side.estimators, errors, np.arange(len(fit.scales)))


def _null_scores(estimators: Estimators, errors: FloatArray) -> FloatArray:
    """Return each unit's part in each a'y, by unit, outcome and estimator."""
    return estimators.hat.products(errors, estimators.weights)


def _dilution(name: str, plain: FloatArray, left: FloatArray) -> float:
    """Net of its neighbours, a column is close to its own shocks. Their skew was diluted by at
    least the ratio of the spreads."""
    if name != "neighbours":
        return 1.0
    before, after = column_lengths(plain), column_lengths(left)
    return max(float(np.median(before[after > 0] / after[after > 0])), 1.0)


def _of_outcomes(fit: Fit, whole: Part) -> dict[str, ColumnSet]:
    """Return the outcomes net of the noise that they share."""
    estimators, count = whole.estimators, fit.model.per_outcome
    tested = fit.tested.reshape(-1, count)

    def guide(errors: FloatArray) -> FloatArray:
        """Rows are their own guide, so that no permutation changes the combinations."""
        if fit.model.units.labels is None:
            return errors
        scores = _null_scores(estimators, errors)
        scores[
            :, column_lengths(scores.reshape(len(scores), -1)).reshape(-1, count) < CANCELLED
        ] = 0
        return scores.transpose(2, 0, 1).reshape(-1, errors.shape[1])

    errors = whole.errors * tested.any(axis=1)
    lost = max(fit.regressors.absorber.rank - 1, 0) if fit.model.units.labels is None else 0
    if not (plain := guide(errors)).any():
        return {}
    sets = {}
    for name, design in decorrelated(Design(errors), evened(Design(plain)), lost).items():
        left = design.unit[:, : design.p]
        usable = (tested & design.nonzero[:, None]).ravel()
        scales = np.outer(fit.scales * design.scale, fit.regressors.gains).ravel()
        dilution = _dilution(name, plain, guide(left) * design.scale)
        sets[name] = ColumnSet(replace(whole, errors=left), usable, scales, dilution)
    return sets


def _of_coefficients(fit: Fit, whole: Part) -> dict[str, ColumnSet]:
    """Return one outcome's estimates net of the noise that they share."""
    estimators, sets = whole.estimators, {}
    plain = _null_scores(estimators, whole.errors)[:, 0] * fit.tested
    if not plain.any():
        return {}
    guide = evened(Design(plain))
    for name, design in decorrelated(Design(estimators.weights * fit.tested), guide).items():
        weights = design.unit[:, : design.p] * design.nonzero
        combined = Estimators(estimators.hat, weights, estimators.marginal)
        left = _null_scores(combined, whole.errors)[:, 0] * design.scale
        scales, dilution = (
            fit.scales * design.scale * fit.regressors.gains,
            _dilution(name, plain, left),
        )
        sets[name] = ColumnSet(
            replace(whole, estimators=combined), design.nonzero, scales, dilution
        )
    return sets


def _alone(fit: Fit, whole: Part) -> ColumnSet:
    """Return each tested column given only the nuisance. Correlated ones show far more that way.

    The errors are measured in the full model, unless that uses up most of the rows.
    """
    model, side, hat = fit.model, fit.regressors, whole.estimators.hat
    if 2 * side.rank <= side.room or model.has_gaps:
        part = replace(whole, estimators=Estimators(hat, side.unit, marginal=False))
    else:
        errors = side.absorber.residuals(model.outcomes) / np.where(fit.scales > 0, fit.scales, 1)
        part = Part(side.alone(), errors, whole.outcomes)
    measured = part.estimators.shares.sum(axis=0) >= 1 - MOST_UNMEASURED
    tested = np.outer(whole.errors.any(axis=0), measured).ravel()
    return ColumnSet(
        part, tested, np.outer(fit.scales, 1 / np.where(measured, side.lengths, 1)).ravel()
    )


def further_sets(fit: Fit) -> dict[str, ColumnSet]:
    """Return the sets that may help, by name."""
    outcomes, side = fit.model.outcomes.shape[1], fit.regressors
    if fit.model.count == 1:
        return {}
    whole = _all_rows(fit)
    sets = (_of_outcomes if outcomes > 1 else _of_coefficients)(fit, whole)
    if not fit.marginal and fit.model.contrasts is None and np.count_nonzero(~side.absorbed) > 1:
        sets["alone"] = _alone(fit, whole)
    return {name: one for name, one in sets.items() if one.tested.any()}
