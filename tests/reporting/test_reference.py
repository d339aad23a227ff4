"""The committed runs meet the project's bounds, and today's code reproduces them."""

import json
import runpy

import numpy as np
import pytest

from conictest.reporting.findings import Findings
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.storage.batch_files import read_batch
from conictest.simulation.storage.jobs import run_batch
from conictest.simulation.storage.stored import StoredStudy

from helpers import ROOT
from stored import (
    REFERENCE,
    STUDIES,
    adjusted_power,
    cost_of_checks,
    default_designs,
    measures,
    null_checks,
    settings,
)
from stored import rates as table

KEEPER = runpy.run_path(str(ROOT / "workflow/keep_reference.py"))


def load(folder):
    study = StoredStudy(folder)
    return study, {key[:2]: one for key, one in study.measured.items() if key[2] == "rejection"}


def test_every_study_but_the_smoke_test_is_committed():
    files = {path.stem for path in ROOT.glob("workflow/studies/*.yaml")}
    assert files - {"smoke"} == set(STUDIES)


@pytest.mark.parametrize("study", ["", *STUDIES])
def test_a_committed_study_is_that_of_its_config_and_of_a_clean_commit(study, monkeypatch):
    monkeypatch.chdir(ROOT)
    folder = REFERENCE / study
    assert not list(KEEPER["faults"](StoredStudy(folder).provenance, folder.name))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda run: run["config"].update(repetitions=200), "in repetitions"),
        (lambda run: run["config"]["also"][0].update(repetitions=40), "in also"),
        (lambda run: run.update(commit=f"{run['commit']}-dirty"), "no clean commit"),
        (lambda run: run.update(study_commit=None), "no clean commit"),
        (lambda run: run.update(changed_settings=["config.yaml"]), "edits to config.yaml"),
    ],
)
def test_a_shortened_or_dirty_run_is_not_kept(change, fault, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    change(run := StoredStudy(REFERENCE / "hard").provenance)
    (tmp_path / "provenance.json").write_text(json.dumps(run))
    with pytest.raises(SystemExit, match=fault):
        KEEPER["keep"](tmp_path, tmp_path / "hard")
    assert not (tmp_path / "hard").exists()


@pytest.mark.parametrize("test", ["T1_published", "T20_published", "T20d_published", "PE", "Wald"])
def test_all_five_columns_agree_with_the_paper(test):
    verdict = Findings.of(StoredStudy(REFERENCE)).comparison.verdict(test)
    assert len(verdict.pairs) == 54
    assert verdict.rms_z <= 1.35
    assert verdict.max_z <= 4
    assert verdict.agrees


def test_no_block_of_t20_is_off():
    blocks = Findings.of(StoredStudy(REFERENCE)).comparison.blocks("T20_published")
    assert len(blocks) == 6
    assert max(abs(np.mean([one.difference for one in block.pairs])) for block in blocks) <= 0.02


def pooled_size(study, rates, test):
    null = [rates[cell, test].value for cell in study.cells if cell.column("s") == 0]
    assert len(null) == 18
    return sum(null) / 18


@pytest.mark.parametrize(
    "test", ["T1_published", "T20_published", "T20d_published", "T1", "T20", "T20d"]
)
def test_reflection_tests_hold_their_size(test):
    assert 0.045 <= pooled_size(*load(REFERENCE), test) <= 0.055


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        (".", "n30_p100_rho0_s1"),
        ("beyond", "n30_p100_rho0_s1"),
        ("robustness", "n30_p100_rho0.5_s0_errors-lognormal"),
        ("karmakar", "n40_p25_rho0.5_s1_errors-multivariate_t_pattern-linear_n2-50"),
    ],
)
def test_todays_code_reproduces_a_cell_of_the_reference(folder, name, tmp_path):
    study, rates = load(REFERENCE / folder)
    cell = next(cell for cell in study.cells if cell.name == name)
    path, work = tmp_path / f"1-{study.config['repetitions']}.a.npz", study.batch_names.work(cell)
    run_batch(path, Draws(seed_record(20191112, cell)), work)
    counts = dict(zip(work.tests, read_batch(path).decisions.sum(axis=1), strict=True))
    for test in cell.tests:
        assert counts[study.batch_names.test_keys[test]] == rates[cell, test].hits


def hard(family, test="Ours"):
    """The null cells of one family of hard cases, and those with effects."""
    cells = measures("hard", test)
    cells = cells[cells["setting"].str.startswith(family)]
    null = cells.query("effect == 0")
    assert len(null) and null["repetitions"].min() >= 2000
    return null, cells.query("effect == 1")


@pytest.mark.parametrize(
    ("family", "bound"),
    [
        ("skewed", 0.07),
        ("mixed(lognormal=10; normal=10)", 0.07),
        ("mixed(lognormal=50; normal=50)", 0.07),
        ("mixed", 0.11),
    ],
)
def test_the_default_holds_its_size_and_familywise_error_on_30_skewed_rows(family, bound):
    assert hard(family)[0][["rejection", "familywise_error"]].max(axis=None) <= bound


def test_a_common_effect_is_found_as_often_as_by_holms_test_and_nearly_as_by_max_t():
    ours, any_column, holm = (
        hard("common_slope", test)[1]["rejection"].item()
        for test in ("Ours", "Any column", "Textbook")
    )
    assert ours >= max(0.7 * any_column, holm)


def test_with_few_clusters_one_hypothesis_is_falsely_discovered_no_more_often_than_the_level():
    null = hard("few_clusters")[0]
    assert len(null) == 10 and null["false_discovery_rate"].max() <= 0.055


def test_the_default_holds_its_size_under_skew_and_gains_power_under_other_covariances():
    rates = table("robustness")
    null = rates[(rates["s"] == 0) & ~rates["errors"].isin(["serial", "clustered"])]
    assert (
        0.045
        <= null["Mean"][null["errors"].isin(["normal", "t", "heteroskedastic"])].mean()
        <= 0.055
    )
    assert null["Mean"].max() <= 0.07 and rates["Mean_blocks"].max() <= 0.09
    shifted = rates.query("s > 0 and errors == 'normal'")
    gains = shifted.eval("Mean - Adaptive")
    assert gains.mean() >= 0.08 and gains.min() >= -0.12
    assert shifted["Mean"].mean() >= 0.64
    assert table("beyond").query("s > 0")["Mean"].mean() >= 0.65


@pytest.mark.parametrize(
    ("pattern", "size", "familywise_error", "coverage"),
    [
        ("^events|^claims|^rare_outcomes", 0.06, 0.06, 0.93),
        (r"^series\(p=1;", 0.09, 1, 0),
        ("^undeclared", 0.12, 1, 0),
        ("^skewed_clusters|^unlike_groups|^three_treated", 0.07, 0.07, 0.93),
    ],
)
def test_the_defaults_act_on_their_checks(pattern, size, familywise_error, coverage):
    cells = null_checks(pattern)
    assert cells["repetitions"].min() >= 2000
    assert cells["rejection"].max() <= size
    assert cells["familywise_error"].max() <= familywise_error
    assert cells["coverage"].min() >= coverage


def test_ten_or_more_series_hold_their_size():
    cells = null_checks(r"^series\(p=(?:10|25|100);")
    over = cells.loc[cells["rejection"] > 0.07, ["setting", "repetitions"]]
    assert len(cells) == 33
    # This cell is over the bound with 10,000 samples, and the manual states it as a limit.
    assert over.to_numpy().tolist() == [['series(p=10; phi=0.06; test="mean")', 10_000]]


def test_the_checks_leave_power_and_the_size_on_gene_counts_within_their_bounds():
    assert settings(measures("checks"), "first=")["rejection"].min() >= 0.80
    assert cost_of_checks() <= 0.02
    assert measures("margins", "mean_test")["rejection"].max() <= 0.25


def test_the_two_group_default_holds_its_size_and_leads_in_power():
    rates = table("groups")
    alike = rates.query("s == 0 and (errors == 'normal' or spread == 1)")["Default"]
    assert alike.max() <= 0.065 and alike.mean() <= 0.055
    assert rates.query("s == 0 and n == 40")["Default"].max() <= 0.10
    best = adjusted_power("groups")[["MaxT", "BS", "CQ", "SD", "Gumbel"]].mean().max()
    assert rates.query("s > 0")["Default"].mean() > best


def test_the_defaults_find_what_a_valid_textbook_test_finds():
    null, shifted = default_designs()
    plain = shifted.query("is_plain")
    assert len(plain) > 100 and plain["rejection"].mean() >= 0.95
    # This cell is under the bound with 10,000 samples, and the manual states it as a limit.
    missed = plain.loc[plain["rejection"] < 0.80, ["setting", "data", "repetitions"]]
    assert missed.to_numpy().tolist() == [["mean, clusters of 2 and 8", "partial response", 10_000]]
    assert shifted.query("p == 10")["rejection"].min() >= 0.95
    assert null["rejection"].max() <= 0.075


def test_coefficients_inequalities_and_gaps_have_the_sizes_that_the_manual_gives():
    null = measures("estimators", r"(?!estimate)\w+_test").query("signal == 'none'")
    gaps = null["setting"].str.contains('of="groups"|of="slopes"')
    assert (len(null), gaps.sum()) == (22, 4)
    assert null["rejection"][~gaps].max() <= 0.06 and null["rejection"][gaps].max() <= 0.07
    assert null["rejection"].mean() <= 0.05


def test_ordinary_regressions_hold_their_level_and_find_their_effects():
    cells = measures("regressions")
    assert cells.query("effect == 0")["rejection"].max() <= 0.075
    assert cells["familywise_error"].max() <= 0.075
    assert cells.query("warned < 0.95")["coverage"].min() >= 0.92
    least = {"ten": 0.95, "funds": 0.80, "wages": 0.65, "with_dummies": 0.80, "beside": 0.70}
    least["with_dummies(normal=5"] = 0.90
    for name, share in least.items():
        assert cells[cells["setting"].str.startswith(name)]["found"].min() >= share


def test_random_designs_hold_their_level():
    cells = measures("surprises").query("errors == 'normal'")
    assert len(cells) == 10
    assert cells["familywise_error"].max() <= 0.075 and cells["coverage"].min() >= 0.92


def test_arms_and_discoveries_hold_their_rates_and_keep_up_with_the_textbook():
    ours, textbook = measures("families"), measures("families", "Textbook")
    assert max(ours.query("effect == 0")["rejection"].max(), ours["familywise_error"].max()) <= 0.07
    assert ours["false_discovery_rate"].max() <= 0.06
    # This cell is over the bound with 10,000 samples, and the manual states it as a limit.
    behind = ours.loc[
        textbook["discovered"] - ours["discovered"] > 0.10, ["setting", "repetitions"]
    ]
    assert behind.to_numpy().tolist() == [["arms(sizes=[30, 15, 15]; spreads=[1, 2, 1])", 10_000]]


def test_the_usual_tests_give_the_second_published_table():
    folder = REFERENCE / "karmakar"
    comparison = Findings.of(StoredStudy(folder)).comparison
    assert [comparison.verdict(test).word for test in comparison.tests] == ["agrees"] * 4
    pairs = comparison.pairs
    laws = {(key.place("rho"), key.place("errors")) for key in pairs}
    assert (len(pairs), len(laws)) == (288, 9)
    assert np.mean([pair.z**2 for pair in pairs.values()]) ** 0.5 <= 1.35


def test_the_reference_results_stay_small():
    assert sum(path.stat().st_size for path in REFERENCE.rglob("*") if path.is_file()) < 10**7


def test_the_adaptive_test_holds_its_size():
    assert 0.045 <= pooled_size(*load(REFERENCE / "beyond"), "Adaptive") <= 0.055


def test_the_adaptive_test_matches_the_best_test_picked_with_hindsight():
    study, rates = load(REFERENCE / "beyond")
    gains = [
        rates[cell, "Adaptive"].value
        - max(rates[cell, test].value for test in ("T1", "T20", "T20d"))
        for cell in study.cells
        if cell.column("s")
    ]
    assert len(gains) == 36
    assert sum(gains) >= 0
    assert min(gains) >= -0.20
