"""A cone's strategy for the nuisance. A cone is not refitted, so the nuisance is rotated out.

The rotation mixes rows, so it needs errors of one variance, and a dense column for each level.
"""

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import column_lengths
from conictest.errors import InputError
from conictest.inference.linear.absorb import ABSORBED, PASSES
from conictest.inference.linear.model import Covariate, Model, Nuisance
from conictest.inference.resampling.schemes import Flips, Units
from conictest.inference.samples.inputs import as_design
from conictest.inference.samples.sample import Sample
from conictest.inference.samples.weights import NEEDS_DEFAULT

ROTATED_AWAY = 1e-13  # A column with this share of its length left was in the factors' span.
SORTED_DIGITS = 9  # Rounding must not decide the factors' order.


def centred(matrix: FloatArray) -> FloatArray:
    """Return the columns less their means. A constant one becomes exactly zero."""
    left: FloatArray = matrix - matrix[0]
    left -= left.mean(axis=0)
    return left


def _columns(covariate: Covariate) -> FloatArray:
    values = covariate.values[:, None]
    if not covariate.is_category:
        return values.astype(float)
    dummies = (values == np.arange(values.max() + 1)).astype(float)
    trends = () if covariate.trends is None else covariate.trends.T
    return np.hstack([dummies, *(dummies * trend[:, None] for trend in trends)])


def _dense(nuisance: Nuisance, n: int) -> FloatArray:
    """Return independent columns that span the nuisance, the earlier covariates first."""
    if not nuisance.intercept:
        return np.column_stack([np.empty((n, 0)), *(one.values for one in nuisance.covariates)])
    kept = [np.ones(n)]
    basis = np.empty((n, 0))
    for covariate in nuisance.covariates:
        columns = centred(_columns(covariate))
        for column, size in zip(columns.T, column_lengths(columns), strict=True):
            left = column / (size or 1.0)
            for _ in range(PASSES):
                left = left - basis @ (basis.T @ left)
            if (new := np.linalg.norm(left)) > ABSORBED:
                kept.append(column)
                basis = np.column_stack([basis, left / new])
    return np.column_stack(kept)


def rotate_out(factors: FloatArray, matrix: FloatArray) -> FloatArray:
    """Return Q'matrix, where Q is the last n - m columns of the factors' Householder QR.

    Residuals would be dependent, and flipping them rejects too often. These n - m rows are
    independent under normal errors, and each stays close to one original row.
    """
    if not factors.shape[1]:
        return matrix
    unit = factors / column_lengths(factors)
    # Q, and so the p-value, depends on the order of the factors. Let their values fix that order.
    order = np.lexsort(np.abs(unit).round(SORTED_DIGITS))
    (reflectors, scales), _ = scipy.linalg.qr(unit[:, order], mode="raw")
    rotated = scipy.linalg.lapack.dormqr(
        "L", "T", reflectors, scales, matrix, 64 * matrix.shape[1]
    )[0]
    rows: FloatArray = np.ascontiguousarray(rotated[factors.shape[1] :])
    rows[:, column_lengths(rows) <= ROTATED_AWAY * column_lengths(matrix)] = 0.0
    return rows


def _by_unit(
    matrix: FloatArray, x: FloatArray, covariates: FloatArray, units: Units
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the same regression with one row for each unit, and the same coefficient of x.

    Rotating the rows themselves would mix the units. So each unit first becomes its sum, weighted
    by what the covariates leave of x.
    """
    basis = np.linalg.qr(covariates / column_lengths(covariates))[0]
    weights = x - basis @ (basis.T @ x)
    lengths = np.sqrt(units.totals(weights[:, None], weights))
    used = lengths[:, 0] > ABSORBED * lengths.max()
    matrix = matrix - basis @ (basis.T @ matrix)
    summed, spanned = (
        units.totals(part, weights)[used] / lengths[used] for part in (matrix, basis)
    )
    if spanned.size:
        directions, sizes, _ = np.linalg.svd(spanned, full_matrices=False)
        spanned = directions[:, sizes > ABSORBED]
    return summed, lengths[used], spanned


def rotated(model: Model, tested: BoolArray) -> Sample:
    """Return a model of one tested column as rows without a nuisance. Untested ones become 0."""
    if model.is_weighted:
        raise InputError(NEEDS_DEFAULT)
    units = model.units
    covariates = _dense(model.nuisance, model.n)
    matrix = model.outcomes
    response = model.tested
    if model.nuisance.intercept:
        matrix = centred(matrix)
        response = centred(response)
    if units.labels is not None:
        matrix, response, covariates = _by_unit(matrix, response[:, 0], covariates, units)
    if len(matrix) - covariates.shape[1] < 2:
        raise InputError(
            f"There are only {units}, and the other regressors use up {covariates.shape[1]} of "
            "them. At least 2 must be left, and 6 to reject at level 0.05."
        )
    matrix = rotate_out(covariates, matrix) * tested
    design = as_design(
        "the data", matrix, model.columns, rotate_out(covariates, response)[:, 0], ""
    )
    return Sample(design, model.columns, Flips(units.summed(units.count - design.n)))
