"""polars and Arrow tables, arrays with more axes, and the docstrings' examples."""

import datetime
import doctest

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import conictest as ct

from helpers import sample

COLUMNS = dict(zip("abc", sample(12, 3, shift=0.5).T, strict=True))
MAKERS = pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pa.table])


@MAKERS
def test_they_give_what_pandas_gives(make):
    ours, expected = (ct.mean_test(one(COLUMNS), rng=1) for one in (make, pd.DataFrame))
    pd.testing.assert_series_equal(ours.adjusted_pvalues, expected.adjusted_pvalues)
    labels = ["x", "y"] * 6
    ours = ct.regression_test(make(COLUMNS), pl.Series(labels), make({"z": list("uuv") * 4}), rng=1)
    expected = ct.regression_test(pd.DataFrame(COLUMNS), labels, list("uuv") * 4, rng=1)
    assert ours.pvalue == expected.pvalue


@MAKERS
@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([datetime.date(2020, 1, day + 1) for day in range(12)], "not numeric: 'odd'"),
        ([f"{i:03d}" for i in range(12)], "not numeric: 'odd'"),
        ([None, *range(11)], "missing.*column 'odd'"),
    ],
    ids=["dates", "text ids", "null"],
)
def test_their_labels_and_gaps_are_refused(make, column, message):
    with pytest.raises(ct.InputError, match=message):
        ct.mean_test(make(COLUMNS | {"odd": column}))


def test_further_axes_are_flattened_and_keep_their_index():
    X = sample(15, 24).reshape(15, 4, 6)
    X[:, 2, 5] += 3
    result, flat = (ct.conic_test(one, ct.Sparse(1), rng=1) for one in (X, X.reshape(15, -1)))
    assert result.support == [(2, 5)]
    assert_array_equal(result.adjusted_pvalues, flat.adjusted_pvalues)
    assert result.confidence_interval().low[2, 5] > 1
    assert ct.two_sample_test(X, np.flip(X, 1), ct.Sparse(1), rng=1).support in ([(2, 5)], [(1, 5)])


@pytest.mark.parametrize("name", [name for name in ct.__all__ if name.islower()])
def test_each_functions_docstring_has_an_example_that_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(ct, name), globs={})
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0
