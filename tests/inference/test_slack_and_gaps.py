"""One-sided tests with columns far below zero, and columns that keep their own rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.cli import main
from conictest.simulation.draws.matrix import signal_pattern

import specification as spec
from helpers import QUIET, SHARED, needs_shared_data, sample

pytestmark = QUIET
RNG = np.random.default_rng(4)
GROUP, OTHERS = np.arange(40) < 16, RNG.normal(0.3, 1, (40, 2))
DESIGNS = {
    "mean": (lambda Y, **o: ct.mean_test(Y, **o), np.ones((40, 1))),
    "groups": (lambda Y, **o: ct.two_sample_test(Y[:16], Y[16:], **o), np.c_[GROUP, np.ones(40)]),
    "slope": (
        lambda Y, **o: ct.regression_test(Y, GROUP, OTHERS, **o),
        np.c_[GROUP, np.ones(40), OTHERS],
    ),
    "alpha": (lambda Y, **o: ct.alpha_test(Y, OTHERS, **o), np.c_[np.ones(40), OTHERS]),
}
EACH = pytest.mark.parametrize(("test", "regressors"), DESIGNS.values(), ids=DESIGNS)


@EACH
@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_slack_columns_are_set_aside_and_change_no_pvalue(test, regressors, alternative, sign):
    Y = sign * (sample(40, 30) + np.outer(regressors[:, 0], np.where(np.arange(30) < 6, 0.3, -4)))
    whole, few = (test(one, alternative=alternative, rng=1) for one in (Y, Y[:, :6]))
    assert whole.slack == list(range(6, 30)) and "24 column(s) far on" in repr(whole)
    assert whole.pvalue == few.pvalue
    assert_array_equal(whole.adjusted_pvalues, [*few.adjusted_pvalues, *[1] * 24])
    assert (sign * whole.estimates[6:] < -2).all()
    assert test(Y[:, 6:], alternative=alternative, rng=1).pvalue == 1


def test_a_cone_sets_them_aside_only_if_asked():
    X, options = sample(40, 30) - 4 * (np.arange(30) >= 6), {"alternative": "greater", "rng": 1}
    few, kept = (ct.conic_test(one, ct.Sparse(1), **options) for one in (X[:, :6], X))
    dropped = ct.conic_test(X, ct.Sparse(1), drop_slack=True, **options)
    assert dropped.pvalue == few.pvalue < kept.pvalue and not kept.slack
    assert ct.estimate_test([2, -9], np.eye(2), **options).slack == [1]
    with pytest.raises(ct.InputError, match="one-sided"):
        ct.conic_test(X, ct.Sparse(1), drop_slack=True)


def test_the_slack_pattern():
    pattern = {"name": "slack", "depth": 2, "share": 0.5}
    assert signal_pattern(pattern, 6, 2).tolist() == [1, 1, 0, -2, -2, -2]


def test_the_command_lists_the_forecasts_that_beat_a_benchmark(save, capsys, run):
    losses = pd.DataFrame(
        5 + sample(60, 4) + [0, -2, 0, 3], columns=["walk", "good", "same", "bad"]
    )
    path = save(losses.rename(index="day {}".format))
    record = run("test", path, "--benchmark", "walk", "--seed", 1)
    assert (record["better"], record["slack"], record["reject"]) == (["good"], ["bad"], True)
    assert record["estimates"]["good"] == pytest.approx((losses["walk"] - losses["good"]).mean())
    assert main(["test", str(path), "--benchmark", "good"]) == 0
    assert "no forecast beats good" in (text := capsys.readouterr().out) and "own: none." in text


def with_gaps(Y):
    return np.where(np.random.default_rng(0).random(Y.shape) < 0.2, np.nan, Y)


@EACH
def test_each_column_is_fitted_on_its_own_rows(test, regressors):
    Y = with_gaps(sample(40, 8, 0.3) + np.outer(regressors[:, 0], [30] + [0] * 7))
    result = test(Y, nan_policy="omit", rng=1)
    fits = [sm.OLS(y, regressors, missing="drop").fit(cov_type="HC2") for y in Y.T]
    assert_allclose(result.estimates, [fit.params[0] for fit in fits])
    widths = np.diff(result.confidence_interval(), axis=0)[0] / [fit.bse[0] for fit in fits]
    assert widths.min() > 5 and widths.max() < 7 and widths.std() < 0.2
    assert result.pvalue == result.adjusted_pvalues[0] == 0.001 and result.grs is None
    with pytest.raises(ct.InputError, match="missing"):
        test(Y)


@EACH
def test_without_gaps_omit_changes_no_number(test, regressors):
    plain, omit = (test(sample(40, 8), rng=1, nan_policy=how) for how in ("raise", "omit"))
    assert_array_equal(plain.null_distribution, omit.null_distribution)
    assert_array_equal(plain.confidence_interval(), omit.confidence_interval())


def test_a_mean_with_gaps_flips_each_columns_own_t():
    X = with_gaps(sample(9, 4, shift=0.5))
    flipped = [stats.ttest_1samp(r[:, None] * X, 0, nan_policy="omit") for r in spec.all_signs(9)]
    t = np.abs([one.statistic for one in flipped])
    result = ct.mean_test(X + 2, popmean=2, nan_policy="omit", symmetric=True)
    assert result.adjusted_pvalues.min() == np.mean(t.max(axis=1) >= t[0].max() - 1e-9)


@EACH
def test_a_column_with_too_few_rows_is_named_and_has_no_estimate(test, regressors):
    Y = sample(40, 4)
    Y[2:, 3] = np.nan
    with pytest.warns(ct.ConicWarning, match="too few rows: 3"):
        result = test(Y, nan_policy="omit")
    assert np.isnan([result.estimates[3], result.adjusted_pvalues[3], result.qvalues[3]]).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("groups", {"equal_var": True}),
        *((name, {"cone": ct.Sparse(1)}) for name in ("groups", "slope", "alpha")),
        ("alpha", {"cone": "adaptive"}),
    ],
)
def test_only_the_default_works_with_gaps(name, options):
    with pytest.raises(ct.InputError, match="same rows in all"):
        DESIGNS[name][0](with_gaps(sample(40, 4)), nan_policy="omit", **options)


def test_the_command_drops_cells(run, save, error):
    X = pd.DataFrame(with_gaps(sample(40, 3))).add_prefix("x").assign(x3=[1.5, 2] + [None] * 38)
    path = save(X.rename(index="row {}".format))
    record = run("test", path, "--drop", "cells")
    assert record["estimates"] == pytest.approx(X.mean().to_dict() | {"x3": None})
    assert "same rows in all" in error("test", path, "--drop", "cells", "--k", 1)


@needs_shared_data
def test_the_public_losses_and_portfolios_run_as_they_are(run):
    record = run("test", SHARED / "economics/Loss.rda", "--benchmark", "sGARCH-norm", "--k", 1)
    assert (round(record["statistic"] * 1999**0.5, 6), record["support"]) == (
        1.794298,
        ["apARCH-snorm"],
    )
    files = "100_Portfolios_10x10.CSV", "F-F_Research_Data_5_Factors_2x3.csv"
    record = run("alpha", *(SHARED / "french" / name for name in files), "--drop", "cells")
    assert (record["p"], record["reject"]) == (100, True) and "no GRS" in record["assumption"]
