"""A coefficient's robust t and skewness in many resamplings, from a few sums of each column."""

import numpy as np

from conictest.arrays import FloatArray
from conictest.solvers.jit import inlined, kernel
from conictest.solvers.lanes import (
    DOUBLES,
    if_greater,
    load,
    maximum,
    multiply_add,
    splat,
    square_root,
    store,
)

NO_SPREAD = 1e-8  # With less of its variance left by the fit, a column's skewness is rounding.


@inlined
def _combined(sums: FloatArray, weights: FloatArray, row: int, i: int, at: int) -> FloatArray:
    total = splat(sums, 0.0)
    for m in range(weights.shape[1]):
        total = multiply_add(splat(sums, weights[row, m]), load(sums, (m, i, at)), total)
    return total


@kernel
def studentise(
    sums: FloatArray,
    columns: FloatArray,
    fitted: FloatArray,
    curved: FloatArray,
    permuted: bool,
) -> None:
    """Overwrite sums[0] with t, and unless `permuted`, sums[-1] with the estimate's skewness.

    z = sums[:-1] are linear in the data, and start with the coefficients b of the regressors. The
    rows of `columns` are each column's uncentred variance V, its least variance, and then D.

        variance = V - b' fitted z                              (plus sums[-1] if permuted)
        third moment = sums[-1] - 3 b'D + (b x b)' curved z     (for the leading b only)
    """
    last, leading = len(sums) - 1, int(np.sqrt(len(curved)))
    zero, one = splat(sums, 0.0), splat(sums, 1.0)
    for i in range(sums.shape[1]):
        for at in range(0, sums.shape[2], DOUBLES):
            third, whole = load(sums, (last, i, at)), load(columns, (0, at))
            variance = whole + third if permuted else whole
            for j in range(len(fitted)):
                b = load(sums, (j, i, at))
                variance = variance - b * _combined(sums, fitted, j, i, at)
                third = third - splat(sums, 3.0) * b * load(columns, (2 + j, at))
            scale = one / square_root(maximum(variance, load(columns, (1, at))))
            for j in range(leading):
                for m in range(leading):
                    pair = load(sums, (j, i, at)) * load(sums, (m, i, at))
                    third = third + pair * _combined(sums, curved, j * leading + m, i, at)
            store(sums, (0, i, at), load(sums, (0, i, at)) * scale)
            skew = third * scale * scale * scale
            least = splat(sums, NO_SPREAD) * whole
            store(sums, (last, i, at), if_greater(variance, least, skew, zero))
