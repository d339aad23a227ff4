"""Samples in which each column has a regressor of its own: many coefficients, or rows with gaps.

The products of a regressor and the null model's residuals, summed by unit, have mean zero under
the null (Hemerik, Goeman and Finos 2020). So they are a table like any other.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Design, column_lengths
from conictest.cones.signs import decompose
from conictest.errors import InputError, listing, warn
from conictest.inference.resampling.schemes import Flips, Units
from conictest.inference.samples.inputs import Columns
from conictest.inference.samples.sample import Sample

LEAST_UNITS = 3


def score_sample(
    x: FloatArray,
    errors: FloatArray,
    columns: Columns,
    units: Units,
    refitted: Callable[[FloatArray], FloatArray],
) -> Sample:
    """Return a table whose means are the coefficients of each column of errors on that of x.

    Both are net of the covariates. A column of x that is zero is set aside, with no estimate.
    """
    sizes = column_lengths(x)
    used = sizes > 0
    x = x / np.where(used, sizes, 1.0)
    scores = units.totals(x * errors) * (units.count / np.where(used, sizes, 1.0))
    scheme, origin = Flips(units.summed()), np.where(used, 0.0, np.nan)
    return Sample(Design(scores), columns, scheme, origin, None, units.totals(x * x), refitted)


def own_rows(sample: Sample) -> Sample:
    """Return the same model with each column fitted on the rows that it has, if any has gaps."""
    design, units, gaps = sample.design, sample.scheme.units, sample.columns.gaps
    if gaps is None:
        return sample
    others = np.empty((design.n, 0)) if sample.basis is None else sample.basis
    labels = np.arange(design.n) if units.labels is None else units.labels
    x, errors = np.zeros((2, design.n, design.p))
    patterns, kinds = np.unique(~gaps.T, axis=0, return_inverse=True)
    for kind, rows in enumerate(patterns):
        basis, place = decompose(others[rows])[0], np.ix_(rows, kinds.ravel() == kind)
        own, left = (v - basis @ (basis.T @ v) for v in (design.response[rows], design.data[place]))
        size = own @ own
        if size <= 1e-14 * design.response_length**2 or len(set(labels[rows])) < LEAST_UNITS:
            continue
        # A row that fits itself, such as the only one of its group, leaves no error to measure.
        if np.all((own**2 / size + (basis**2).sum(axis=1) < 1 - 1e-8) | (own**2 < 1e-16 * size)):
            left[:, column_lengths(left) <= 1e-13 * column_lengths(design.data[place])] = 0.0
            x[place], errors[place] = own[:, None], left
    if not (usable := column_lengths(x) > 0).any():
        raise InputError("No column has enough rows without a gap to be tested.")
    if not usable.all():
        warn(f"Ignoring column(s) with too few rows: {listing(sample.columns.at(~usable))}.")
    loadings = units.totals(others, design.target)
    columns = replace(sample.columns, gaps=None)
    scores = score_sample(x, errors, columns, units, lambda r: ((r @ loadings) ** 2).sum(axis=1))
    return replace(scores, origin=scores.origin + sample.origin)
