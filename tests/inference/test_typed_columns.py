"""A column's type and an index's level names are believed."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import conictest as ct

from helpers import QUIET, sample

pytestmark = QUIET
Y, X, Z = sample(36, 3), sample(36, 1, seed=1)[:, 0], sample(36, 1, seed=2)[:, 0]
CODES = np.arange(36) % 4


def slopes(Y=Y, x=X, covariates=None, **options):
    return np.asarray(ct.regression_test(Y, x, covariates, n_reflections=20, **options).estimates)


def test_a_multiindex_is_matched_by_its_levels_names():
    index = pd.MultiIndex.from_product([list("abcdef")] * 2, names=["importer", "exporter"])
    table, x = pd.DataFrame(Y, index), pd.Series(X, index)
    assert_allclose(slopes(table, x.swaplevel().sort_index()), slopes())
    first, second = (pd.DataFrame(sample(9, 36, seed=seed), columns=index) for seed in (0, 1))
    result = ct.two_sample_test(first, second.swaplevel(axis=1), n_reflections=50)
    assert_allclose(result.estimates, first.mean() - second.mean())


DATES = (np.datetime64("2020-01-01") + CODES).astype("datetime64[ns]")
DICTIONARY = pd.Series(pd.arrays.ArrowExtensionArray(pa.array(CODES).dictionary_encode()))


@pytest.mark.parametrize(
    "covariates",
    [DATES, DATES[:, None], {"day": DATES}, DICTIONARY, DICTIONARY.to_frame(), DICTIONARY.array],
    ids=range(6),
)
def test_dates_and_dictionaries_are_categories(covariates):
    assert_allclose(slopes(covariates=covariates), slopes(covariates=CODES.astype(str)))


def test_xarrays_and_wide_integers_are_numbers():
    assert_allclose(slopes(xr.DataArray(Y), xr.DataArray(X), xr.DataArray(Z)), slopes(covariates=Z))
    wide = pl.Series("z", CODES, pl.Int128)
    for covariates in (wide, wide.to_frame()):
        assert_allclose(slopes(covariates=covariates), slopes(covariates=CODES))


def test_a_boolean_with_nulls_is_a_number_with_gaps():
    table = pl.DataFrame({"won": [True, None, False, True, True] * 6})
    for data in (table, table["won"]):
        assert_allclose(ct.mean_test(data, nan_policy="omit").estimates, 0.75)


@pytest.mark.parametrize("first", ["control", "treated"])
def test_a_one_sided_slope_against_the_declared_order_is_warned_of(first):
    labels = [first, *({"control", "treated"} - {first})] * 18
    x = pd.Categorical(labels, ["control", "treated"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        slopes(x=x)
        slopes(x=x, alternative="greater")
    assert sum("declared" in str(one.message) for one in caught) == (first == "control")
