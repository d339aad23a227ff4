"""A labelled argument is aligned or refused, and never used by position."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import conictest as ct
from conictest.inference.resampling.permutations import Shuffles
from conictest.inference.resampling.schemes import Units

from helpers import QUIET, sample

pytestmark = QUIET
IDS = pd.Index([f"s{i}" for i in range(30)])
Y = pd.DataFrame(sample(30, 4), IDS, list("abcd"))
X, AGE = (pd.Series(column, IDS) for column in sample(30, 2, seed=1).round(2).T)
SITE = pd.Series(np.arange(30) // 3 + 10**17, IDS)
SEEDED = {"rng": 1, "n_reflections": 60}


def outcomes(Y, x, age, site, popmean, halves):
    results = [
        ct.regression_test(Y, x, {"age": age}, clusters=site, **SEEDED),
        ct.coefficient_test(x, Y, age, clusters=site, **SEEDED),
        ct.alpha_test(Y, x, clusters=site, **SEEDED),
        ct.two_sample_test(*halves, clusters=site, **SEEDED),
        ct.mean_test(Y, popmean=popmean, clusters=site, **SEEDED),
    ]
    return [[result.statistic, result.pvalue, *np.asarray(result.estimates)] for result in results]


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_pandas_polars_and_arrow_give_the_result_of_arrays(seed):
    rng = np.random.default_rng(seed)
    frame = Y + rng.normal(size=Y.shape)
    means = pd.Series(rng.normal(size=4), Y.columns)
    plain = [part.to_numpy() for part in (frame, X, AGE, SITE, means)]
    expected = outcomes(*plain, np.split(plain[0], [15]))
    shuffled = [part.sample(frac=1, random_state=rng) for part in (X, AGE, SITE, means)]
    assert_allclose(outcomes(frame, *shuffled, (frame[:15], frame[15:].iloc[:, ::-1])), expected)
    one_row = {name: [value] for name, value in shuffled[3].items()}
    for table, column in ((pl.DataFrame, pl.Series), (pa.table, pa.array)):
        whole = table({name: frame[name].to_numpy() for name in frame})
        found = outcomes(whole, *map(column, plain[1:4]), table(one_row), (whole[:15], whole[15:]))
        assert_allclose(found, expected)


def test_mappings_go_by_their_keys_and_decimals_are_numbers():
    expected = ct.regression_test(Y, X, AGE, clusters=SITE, **SEEDED)
    decimals = AGE.map(lambda age: Decimal(str(age)))
    found = ct.regression_test(
        Y, X[::-1].to_dict(), decimals, clusters=SITE[::-1].to_dict(), **SEEDED
    )
    assert (found.pvalue, found.statistic) == (expected.pvalue, expected.statistic)
    assert_allclose(ct.mean_test(Y, popmean=Y.mean()[::-1].to_dict(), **SEEDED).pvalue, 1)


def test_an_index_that_only_counts_is_no_label():
    expected = ct.regression_test(Y, X, **SEEDED).statistic
    assert ct.regression_test(Y, X.reset_index(drop=True), **SEEDED).statistic == expected


def test_a_covariance_in_polars_goes_by_its_names():
    expected = ct.conic_statistic(Y.mean(), Y.cov(), ct.Full()).statistic
    m, S = pl.from_pandas(Y).mean(), pl.from_pandas(Y.iloc[:, ::-1].cov())
    assert ct.conic_statistic(m, S, ct.Full()).statistic == pytest.approx(expected)


COUNTED = Y.reset_index(drop=True)
MASKED = np.ma.masked_greater(X.to_numpy(), 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.regression_test(Y, X.rename({"s0": "other"})), "lacks row.s. s0"),
        (lambda: ct.regression_test(COUNTED, X.set_axis(range(1, 31))), "different indexes"),
        (lambda: ct.regression_test(Y.to_numpy(), X, AGE[::-1]), "another order"),
        (lambda: ct.regression_test(COUNTED, X, AGE[::-1]), "another order"),
        (lambda: ct.regression_test(Y, X.rename({"s0": "s1"})), "repeats row labels"),
        (lambda: ct.regression_test(Y, MASKED), "missing"),
        (lambda: ct.regression_test(Y, AGE, MASKED[:, None]), "missing"),
        (lambda: ct.mean_test(Y.to_numpy(), clusters=SITE.to_dict()), "no entry"),
        (lambda: ct.mean_test(Y, clusters=set(IDS)), "no order"),
        (lambda: ct.mean_test(Y, popmean=pl.DataFrame(dict.fromkeys("abce", 0.0))), "each column"),
        (
            lambda: ct.two_sample_test(
                COUNTED[::2], COUNTED[1::2], clusters=SITE.set_axis(COUNTED.index)
            ),
            "another order",
        ),
    ],
    ids=range(11),
)
def test_what_cannot_be_aligned_is_refused(call, message):
    with pytest.raises(ct.InputError, match=message):
        call()


def test_a_thousand_resamplings_are_allowed_at_any_size():
    assert Shuffles(Units(600_000)).count(1000) == 1000
