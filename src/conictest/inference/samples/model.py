"""The linear model under every design: each column on one regressor, given some covariates."""

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.cones.design import column_lengths
from conictest.cones.signs import decompose
from conictest.errors import InputError
from conictest.inference.resampling.schemes import Flips, Units
from conictest.inference.samples.inputs import Columns, as_design
from conictest.inference.samples.sample import Sample


def rotate_out(factors: FloatArray, matrix: FloatArray) -> FloatArray:
    """Return Q'matrix, where Q is the last n - m columns of the factors' Householder QR.

    Residuals would be dependent, and flipping them rejects too often. These n - m rows are
    independent under normal errors, and each stays close to one original row.
    """
    if not factors.shape[1]:
        return matrix
    unit = factors / column_lengths(factors)
    # Q, and so the p-value, depends on the order of the factors. Let their values fix that order.
    order = np.lexsort(np.abs(unit).round(9))
    (reflectors, scales), _ = scipy.linalg.qr(unit[:, order], mode="raw")
    rotated = scipy.linalg.lapack.dormqr(
        "L", "T", reflectors, scales, matrix, 64 * matrix.shape[1]
    )[0]
    rows: FloatArray = np.ascontiguousarray(rotated[factors.shape[1] :])
    rows[:, column_lengths(rows) <= 1e-13 * column_lengths(matrix)] = 0.0  # The factors span these.
    return rows


def residuals(matrix: FloatArray, covariates: FloatArray) -> FloatArray:
    """Return what is left of the columns once the covariates and a constant are regressed out."""
    centred = covariates - covariates.mean(axis=0)
    lengths = column_lengths(centred)
    basis = decompose(centred[:, lengths > 0] / lengths[lengths > 0])[0]
    left: FloatArray = matrix - matrix.mean(axis=0) - basis @ (basis.T @ matrix)
    return left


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
    used = lengths[:, 0] > 1e-9 * lengths.max()
    matrix = matrix - basis @ (basis.T @ matrix)
    summed, spanned = (
        units.totals(part, weights)[used] / lengths[used] for part in (matrix, basis)
    )
    if spanned.size:
        directions, sizes, _ = np.linalg.svd(spanned, full_matrices=False)
        spanned = directions[:, sizes > 1e-9]
    return summed, lengths[used], spanned


def linear_model(
    name: str,
    matrix: FloatArray,
    columns: Columns,
    x: FloatArray,
    covariates: FloatArray,
    units: Units,
    empty: str = "zero",
) -> Sample:
    """Return the sample for a test that x has the coefficient zero in every column's regression.

    Its rows are the null model's residuals, for a statistic that refits after each resampling.
    """
    basis, sizes = np.linalg.qr(covariates / column_lengths(covariates))[0], column_lengths(matrix)
    matrix, x = (part - basis @ (basis.T @ part) for part in (matrix, x))
    matrix[:, column_lengths(matrix) <= 1e-13 * sizes] = 0.0
    return Sample(as_design(name, matrix, columns, x, empty), columns, Flips(units), basis=basis)


def rotated(model: Sample, matrix: FloatArray, x: FloatArray, covariates: FloatArray) -> Sample:
    """Return the model of these data with its covariates rotated out. A cone does not refit."""
    units, response = model.scheme.units, x[:, None]
    if units.labels is not None:
        matrix, response, covariates = _by_unit(matrix, x, covariates, units)
    if len(matrix) - covariates.shape[1] < 2:
        raise InputError(
            f"There are only {units}, and the other regressors use up {covariates.shape[1]} of "
            "them. At least 2 must be left, and 6 to reject at level 0.05."
        )
    matrix = rotate_out(covariates, matrix) * model.design.nonzero
    design = as_design(
        "the data", matrix, model.columns, rotate_out(covariates, response)[:, 0], ""
    )
    return Sample(design, model.columns, Flips(units.summed(units.count - design.n)))
