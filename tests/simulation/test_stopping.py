"""Stopping on both sides: its risk, and what becomes of the p-values."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from conictest.inference.resampling.stopping import Stopping, plain_pvalue, stopping_bounds
from conictest.simulation.draws.grid_cells import grid_cell
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.running.power_comparison import LEVELS, distribution, size_adjusted
from conictest.simulation.storage.batch_names import BatchNames

from helpers import build_method, study_with


def chances_of_error(total, alpha, bounds):
    """For each final count, by SciPy's hypergeometric law from one look to the next."""
    finals, errors = np.arange(1, total + 1), np.zeros(total)
    rejects, before, counts, alive = finals / total <= alpha, 1, np.array([1]), np.ones(1)
    for seen, (going, _) in bounds.items():
        now = np.arange(1, seen + 1)
        alive = stats.hypergeom.pmf(counts - 1, seen - 1, now[:, None] - 1, before - 1) @ alive
        reachable = np.flatnonzero(alive)
        now, alive = now[reachable], alive[reachable]
        law = stats.hypergeom.pmf(now - 1, total - 1, finals[:, None] - 1, seen - 1) * alive
        wrong = np.where(rejects[:, None], now >= going.stop, now < going.start)
        errors += (law * wrong).sum(axis=1)
        kept = (now >= going.start) & (now < going.stop)
        before, counts, alive = seen, now[kept], alive[kept]
    return errors


@pytest.mark.parametrize(("total", "alpha"), [(1000, 0.05), (200, 0.1), (333, 0.01), (100, 0.5)])
def test_no_final_count_has_a_chance_above_the_bound_of_another_decision(total, alpha):
    bounds = stopping_bounds(total, alpha)
    for seen, (going, pvalues) in bounds.items():
        for count, pvalue in pvalues.items():
            assert (count < going.start) == (pvalue <= alpha) == (count / seen <= alpha)
    errors = chances_of_error(total, alpha, bounds)
    assert 1e-5 < errors.max() <= 1e-4


def stopped(finals, rng):
    bounds, found = stopping_bounds(1000, 0.05), []
    for final in finals:
        values = np.append(1.0, 2.0 * (rng.permutation(999) < final - 1))
        runs = (values[a:b] for a, b in itertools.pairwise([0, *bounds, 1000]))
        found.append(plain_pvalue(runs, 1000, 0.05, bounds))
    return map(np.array, zip(*found, strict=True))


def test_the_estimates_give_the_distribution_and_the_size_adjusted_power_of_the_exact_pvalues():
    rng, levels = np.random.default_rng(0), (np.arange(4000) + 0.5) / 4000
    exact = [np.ceil(1000 * stats.norm.sf(stats.norm.ppf(levels) + mean)) for mean in (0, 0.3, 2)]
    (null, marks), (oversized, over_marks), (other, _) = found = [
        tuple(stopped(finals, rng)) for finals in exact
    ]
    assert marks.mean() > 0.95 and marks[null < 0.02].all()
    for finals, (pvalues, estimated) in zip(exact, found, strict=True):
        assert np.sum((pvalues <= 0.05) != (finals <= 50)) <= 1
        shares = [np.mean(finals / 1000 <= level) for level in LEVELS]
        # The lowest level is below 1 / 192, where a signal's share is only that of so few flips.
        assert_allclose(distribution(pvalues, estimated, 0.05)[1:], shares[1:], atol=0.02)
    assert_allclose(distribution(null, marks, 0.05)[:8], LEVELS[:8], atol=0.004)
    for finals, pvalues, estimated in ((exact[0], null, marks), (exact[1], oversized, over_marks)):
        right = size_adjusted(finals / 1000, exact[2] / 1000, 0.05, False).power
        assert size_adjusted(pvalues, other, 0.05, estimated).power == pytest.approx(
            right, abs=0.015
        )


@pytest.mark.parametrize(
    ("spec", "n2"),
    [
        ({"kind": "sparse", "k": 3, "solver": "forward"}, 0),
        ({"kind": "mean_test"}, 0),
        ({"kind": "adaptive"}, 0),
        ({"kind": "two_sample_test"}, 30),
    ],
)
def test_rejections_stop_early_and_keep_their_decision(spec, n2):
    draws = Draws(seed_record(5, grid_cell(30, 40, 0.5, 3, b=0.35, n2=n2)))
    full, early = (
        np.array(
            [build_method(spec)(Replication(draws, i, 1000, Stopping(*how))) for i in range(1, 31)]
        )
        for how in ((1,), (0.05, True))
    )
    rejects = full[:, 0] <= 0.05
    assert (rejects == (early[:, 0] <= 0.05)).all()
    assert early[rejects, 1].mean() > 0.5 and early[~rejects, 1].any()


def test_a_complete_list_of_reflections_is_not_in_random_order_so_no_rejection_stops():
    draws = Draws(seed_record(5, grid_cell(9, 4, 0, 4, b=5)))
    method = build_method({"kind": "sparse", "k": 1})
    assert method(Replication(draws, 1, 1000, Stopping(0.05, True))) == (2 / 512, False)


def test_each_way_to_stop_has_its_own_files(tmp_path):
    studies = [study_with(tmp_path, early_stopping=way) for way in ("both", True, False)]
    assert len({BatchNames.today(study).test_keys["T20"] for study in studies}) == 3
    assert len({BatchNames.today(study).test_keys["Wald"] for study in studies}) == 1
