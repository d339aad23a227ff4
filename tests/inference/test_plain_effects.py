"""No test misses an overwhelming effect, or loses a rejection as the effect grows.

This is the table of workflow/studies/designs.py, on one sample for each cell.
"""

import runpy
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conictest as ct

from helpers import QUIET, ROOT, SHARED, needs_shared_data, sample

TABLE = runpy.run_path(str(ROOT / "workflow/studies/designs.py"))
EFFECTS = (0.5, 2, 8, 32, 1000)


@pytest.mark.parametrize("name", TABLE["SETTINGS"])
@pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
def test_a_plain_effect_is_found_and_a_much_larger_one_too(name):
    design, rng = TABLE["SETTINGS"][name], np.random.default_rng(0)
    for kind in TABLE["KINDS"]:
        Y, others, x = design.draw(rng, kind, 30)
        found = False
        for effect in EFFECTS:
            shifted = Y + np.outer(effect * x, np.arange(30) == 0)
            # The t of a partial response has a ceiling, so there only the textbook test can say.
            endless = effect == EFFECTS[-1] and kind != "partial response"
            overwhelming = endless or design.textbook(shifted, others)[0] < 1e-7
            result = design.ours(shifted, others, rng=1)
            if overwhelming or found:
                assert result.pvalue <= 0.05, (kind, effect)
                assert result.adjusted_pvalues[0] <= 0.05, (kind, effect)
            found = max(result.pvalue, result.adjusted_pvalues[0]) <= 0.05


@QUIET
def test_the_interval_of_17_responders_in_20_excludes_zero():
    for seed in range(10):
        X = sample(20, 100, seed=seed)
        X[:17, 0] += 6
        low, high = ct.mean_test(X, rng=1).confidence_interval()
        assert 0 < low[0] < 5.1 < high[0] < 10


@QUIET
def test_rare_counts_do_not_hide_fourfold_changes_in_groups_of_four():
    rng, found = np.random.default_rng(0), 0
    for _ in range(10):
        means = np.tile(np.append(np.full(100, 50), np.geomspace(0.1, 400, 1900)), (8, 1))
        means[:4, :100] *= 4
        counts = rng.poisson(means * rng.gamma(20, 1 / 20, means.shape))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Ignoring column|.*fitted without any error")
            found += ct.two_sample_test(counts[:4], counts[4:]).pvalue <= 0.05
    assert found >= 9


@QUIET
def test_a_rare_event_in_large_groups_is_found_beside_measurements():
    first, second = sample(1000, 30), sample(1000, 30, seed=1)
    first[:, 0], second[:, 0] = np.arange(1000) % 20 == 0, np.arange(1000) % 100 == 0
    assert ct.two_sample_test(first, second, rng=1).adjusted_pvalues[0] <= 0.005


@QUIET
def test_a_verdict_that_its_own_columns_contradict_says_so(run, save):
    X = pd.DataFrame(sample(30, 20)).add_prefix("x")
    X["x7"] += 3
    missed = ct.conic_test(X, ct.Coordinates(["x1"]), rng=1)
    assert missed.pvalue > 0.05
    assert "x7 are significant on their own, and column(s) x7 have intervals" in repr(missed)
    assert "joint test" not in repr(ct.conic_test(X, ct.Sparse(1), rng=1))
    assert "joint test" not in repr(ct.conic_test(X, ct.Coordinates(["x1"]), popmean=X.mean()))
    record = run("test", save(X), "--vector", ",".join(["1"] + ["0"] * 19), "--seed", 1)
    assert not record["reject"] and "x7 are significant" in record["warnings"][-1]


@needs_shared_data
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("scale", "least"), [(np.positive, 50), (np.log, 60)])
def test_the_plainest_tumour_genes_are_found(scale, least):
    import rdata

    (table,) = rdata.read_rda(SHARED / "formats/GSE6631.rda").values()
    values = scale(np.asarray(table, float).T)
    X = values[1::2] - values[::2]
    adjusted = ct.mean_test(X, rng=1).adjusted_pvalues
    found = adjusted[np.argsort(-np.abs(stats.ttest_1samp(X, 0).statistic))] <= 0.05
    assert found[:5].all() and found.sum() >= least


@needs_shared_data
def test_golubs_ten_largest_t_are_significant(run):
    record = run("compare", SHARED / "groups/golub.csv.gz", "--group", "group", "--seed", 1)
    t, adjusted = (pd.Series(record[key]) for key in ("t_statistics", "adjusted_pvalues"))
    assert (adjusted[t.abs().nlargest(10).index] <= 0.05).all()
