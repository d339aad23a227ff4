"""What a config may say, and what each change to it invalidates."""

from types import SimpleNamespace

import pytest
import yaml

from conictest import InputError
from conictest.pipeline.plan import Plan
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.study.checks import load_study
from conictest.simulation.study.reading import read_config

from helpers import ROOT, default_config, invocation, study_with


def one_test(**entry):
    return {"tests": [{"name": "T", **entry}]}


REGRESSION = {"design": "regression"} | one_test(kind="coefficient_test")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sead": 1}, 'sead: unknown key. Did you mean "seed"'),
        ({"grid": {"roh": [0]}}, 'grid.roh: unknown key. Did you mean "rho"'),
        (
            {"grid": {"n": [30, 100]}},
            'no signal size for n=100, s=1. Add "- {n: 100, s: 1, b: ...}"',
        ),
        ({"grid": {"p": [10]}}, "s=20 non-zero means do not fit in p=10"),
        ({"grid": {"n": [20], "s": [0]}}, "tests[6] (T20): The statistic does not exist: k = 20"),
        ({"grid": {"rho": [1]}}, "grid.rho[0]: 1 will not do. Write a list of correlations"),
        ({"grid": {"rho": [-0.5]}}, "cannot be the correlation among 100 variables"),
        ({"grid": {"rho": [float("nan")]}}, "grid.rho[0]: 'nan' will not do"),
        ({"grid": {"rho": ["0,5"]}}, "grid.rho[0]: '0,5' will not do"),
        ({"grid": {"n": []}}, "grid.n: it is empty"),
        ({"grid": {"n": [4], "s": [0]}}, "n=4 rows have only 16 reflections"),
        ({"grid": {"errors": ["nromal"]}}, 'Did you mean "normal"'),
        ({"grid": {"errors": [{"name": "t", "df": 2}]}}, "Write df > 2"),
        ({"grid": {"errors": [{"name": "t", "dof": 3}]}}, 'Did you mean "df"'),
        ({"grid": {"errors": ["no_such_module:f"]}}, 'cannot import "no_such_module:f"'),
        ({"levels": [0.0001]}, "Write at least 10000"),
        (
            {"alpha": 0.001, "grid": {"n": [10], "s": [0]}} | one_test(kind="sparse", k=1),
            "its smallest p-value is 0.00195",
        ),
        (
            {"grid": {"n": [3], "n2": [3], "s": [0]}} | one_test(kind="two_sample_test"),
            "only 20 permutations, so its smallest p-value is 0.1",
        ),
        (one_test(kind="mean_test", block_length=6), "too few blocks"),
        (one_test(kind="sparse", vary={"k": [1, 0]}), "tests[0] (T (k=0)): vary.k: 0 will not do"),
        (one_test(kind="hotelling", only={"roh": [0]}), 'Did you mean "rho"'),
        (one_test(kind="alpha_test"), "Give a `design`"),
        ({"parameters": {"n": [3]}}, "belongs to a study with a `design`"),
        ({"design": "regresion"}, 'Did you mean "regression"'),
        (REGRESSION | {"parameters": {"efect": [1]}}, 'Did you mean "effect"'),
        (REGRESSION | {"parameters": {"level": [1]}}, "the results have a column of this name"),
        (REGRESSION | {"parameters": {"n": [30, 2.5]}}, "n must be a whole number"),
        (REGRESSION | {"parameters": {"errors": ["nromal"]}}, 'Did you mean "normal"'),
        (REGRESSION | {"under_null": {"effect": 0}}, "under_null.effect: it is no parameter"),
        (REGRESSION | one_test(kind="alpha_test"), "alpha_test needs excess_returns, factors"),
        (REGRESSION | one_test(kind="conic_test"), 'needs "cone"'),
        ({"tables": [{"name": "a", "measure": "coverage"}]}, "Add it to `measures`"),
        ({"tables": [{"name": "a", "measure": "rejection", "rows": ["m"]}]}, 'have no "m"'),
        ({"tables": [{"name": "../a", "measure": "rejection"}]}, "tables[0].name"),
        ({"measures": ["bais"]}, 'Did you mean "bias"'),
        ({"measures": ["model_se"]}, "Add `quantities: all`"),
        ({"measures": ["numpy:mean", "statistics:mean"]}, 'another measure is named "mean"'),
        ({"figures": [{"name": "a", "measure": "rejection", "x": "m"}]}, 'have no "m"'),
        ({"figures": [{"name": "a"}]}, "needs a `measure`"),
        ({"figures": [{"name": "a", "kind": "zip"}]}, "a zip plot needs `quantities`"),
        ({"tables": [{"name": "a", "measure": "failed", "rows": "quantity"}]}, "`quantities: all`"),
        ({"published": {"file": "a.csv"}}, "published.source: missing"),
        ({"published": {"file": "a.csv", "source": "A", "repetitions": 9}}, "cannot open it"),
        ({"reflections": 19}, "Write at least 20"),
        ({"alpha": 5}, "alpha: 5 will not do"),
        ({"seed": None}, "seed: it is empty"),
        ({"repetitions": True}, "repetitions: True will not do"),
        ({"repetitions": 2.5}, "repetitions: 2.5 will not do"),
        ({"signal": [{"n": 30, "s": 1}]}, "signal[0].b: missing"),
        ({"signal": [{"n": 30, "s": 1, "b": b} for b in (1, 2)]}, "a second size for n=30, s=1"),
        ({"tests": ["T1"]}, "tests[0]: 'T1' will not do"),
        ({"tests": [{"name": "W", "kind": "hotelling"}] * 2}, "another test has this name"),
        (one_test(kind="spares", k=2), 'Did you mean "sparse"'),
        (one_test(kind="sparse"), 'needs "k"'),
        (one_test(kind="hotelling", k=3), 'takes no "k"'),
        (one_test(kind="sparse", k=2, solver="foward"), 'Did you mean "forward"'),
        (one_test(kind="sparse", k=20, solver="exact"), "The limit is 1e+11"),
        (one_test(kind="full"), "n = 30 rows and p = 100"),
        (one_test(kind="coordinates", columns=[100]), "Positions run from 0 to 99"),
        (one_test(kind="two_sample_test"), "Give grid.n2"),
        ({"grid": {"n2": [20]}} | one_test(kind="mean_test"), "Write kind: two_sample_test"),
        ({"grid": {"n2": [1]}}, "grid.n2[0]: 1 will not do"),
        ({"grid": {"spread": [2]}}, "grid.spread"),
        ({"grid": {"n": [2], "n2": [3], "s": [0]}}, "only 10 permutations"),
        ({"grid": {"errors": ["like"]}}, "like needs a file"),
        ({"grid": {"errors": [{"name": "like", "file": "absent.csv"}]}}, "Write rho: [0]"),
        ({"also": [{"rho": [2]}]}, "also[0]: grid.rho[0]"),
        ({"results_dir": "~nobody-here/out"}, "there is no user"),
        (one_test(kind="hotelling", only={"p": [7]}), "only.p leaves no cell"),
    ],
)
def test_each_fault_is_named_with_its_fix(tmp_path, changes, message):
    with pytest.raises(InputError) as caught:
        study_with(tmp_path, **changes)
    assert message in str(caught.value)


@pytest.mark.parametrize("key", ["grid", "signal", "tests"])
@pytest.mark.parametrize("value", [None, 3, "text", [[1]], [None], {"x": 1}])
def test_a_malformed_section_is_an_input_error(tmp_path, key, value):
    with pytest.raises(InputError, match=key):
        load_study(default_config() | {"results_dir": str(tmp_path), key: value})


def test_a_key_given_twice_is_refused(tmp_path):
    (tmp_path / "twice.yaml").write_text("seed: 1\nalpha: 0.1\nseed: 2\n")
    with pytest.raises(InputError, match="twice.yaml: seed is given twice, on lines 1 and 3"):
        read_config(tmp_path / "twice.yaml")


def test_a_config_may_have_a_byte_order_mark_windows_line_ends_and_merges(tmp_path):
    text = "a: &a {x: 1, y: 2}\r\nb: {<<: *a, y: Größe}\r\n"
    (tmp_path / "a.yaml").write_bytes(text.encode("utf-8-sig"))
    assert read_config(tmp_path / "a.yaml") == {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": "Größe"}}


def test_a_run_will_not_replace_files_that_no_run_wrote(tmp_path):
    with pytest.raises(InputError, match="which no run put there"):
        study_with(tmp_path, results_dir=str(ROOT / "results/reference"))


def test_two_runs_cannot_share_a_results_folder(tmp_path):
    called = invocation(tmp_path, f"results_dir: {tmp_path / 'results'}")
    first, second = Plan(called), Plan(called)
    first.start(SimpleNamespace(touch=True))
    with pytest.raises(InputError, match="Another run"):
        second.start(SimpleNamespace(touch=True))


def files(study):
    return {path for cell in study.cells for path in BatchNames.today(study).batch_files(cell)}


def test_spellings_of_a_number_name_the_same_files(tmp_path):
    grid = {
        "n": [250.0, "30", 30],
        "rho": [0.0, "5e-1", ".7", -0.0],
        "errors": [{"name": "normal"}],
        "strength": 1.0,
    }
    respelt = study_with(tmp_path, grid=grid, repetitions="1e3", alpha="5e-2")
    assert len(respelt.cells) == 54
    assert files(respelt) == files(study_with(tmp_path))


@pytest.mark.parametrize("changes", [{"seed": 1}, {"alpha": 0.01}, {"reflections": 999}])
def test_a_changed_setting_shares_no_file_with_the_old(tmp_path, changes):
    assert not files(study_with(tmp_path, **changes)) & files(study_with(tmp_path))


def test_a_changed_signal_size_renames_only_its_own_cells(tmp_path):
    signal = default_config()["signal"]
    signal[0]["b"] = 0.8
    new = files(study_with(tmp_path, signal=signal)) - files(study_with(tmp_path))
    assert len({path.parent for path in new}) == 9
    assert all(path.parent.name.startswith("n30_") and "_s1-" in path.parent.name for path in new)


def test_one_at_a_time_varies_each_axis_from_its_first_value(tmp_path):
    grid = {
        "n": 30,
        "p": 100,
        "rho": 0.5,
        "s": [0, 1],
        "errors": ["normal", "t"],
        "strength": [1, 2],
    }
    crossed = study_with(tmp_path, grid=grid).cells
    single = study_with(tmp_path, grid=grid | {"combine": "one_at_a_time"}).cells
    assert (len(crossed), len(single)) == (6, 5)
    assert [cell.name for cell in set(crossed) - set(single)] == [
        "n30_p100_rho0.5_s1_errors-t_strength-2"
    ]


def test_vary_sweeps_the_options_of_tests_and_of_generators(tmp_path):
    entry = {"name": "T{k}", "label": "T_{k}", "kind": "sparse", "vary": {"k": [1, 12]}}
    other = {"name": "Mean", "kind": "mean_test", "vary": {"symmetric": [True, False]}}
    errors = [{"name": "t", "vary": {"df": [3, 4]}}]
    swept = study_with(tmp_path, tests=[entry, other], grid={"errors": errors})
    assert list(swept.tests) == ["T1", "T12", "Mean (symmetric=True)", "Mean (symmetric=False)"]
    assert swept.tests["T12"]["label"] == "T_{12}"
    tests = [{"name": str(k), "kind": "sparse", "k": k} for k in (1, 12)]
    tests += [{"name": str(x), "kind": "mean_test", "symmetric": x} for x in (True, False)]
    errors = [{"name": "t", "df": df} for df in (3, 4)]
    assert files(swept) == files(study_with(tmp_path, tests=tests, grid={"errors": errors}))


def test_a_one_sided_test_can_reject_with_half_as_many_reflections(tmp_path):
    tests = one_test(kind="sparse", k=1, alternative="greater")
    assert study_with(tmp_path, alpha=0.001, grid={"n": [10], "s": [0]}, **tests).cells


def test_the_results_folder_is_read_as_a_shell_reads_it(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for spelling in ("~/out", "$HOME/out", f"{tmp_path}//out/"):
        assert study_with(tmp_path, results_dir=spelling).folder == tmp_path / "out"


@pytest.mark.parametrize("path", sorted(ROOT.glob("workflow/studies/*.yaml")), ids=lambda p: p.stem)
def test_every_committed_study_is_a_valid_config(tmp_path, path, monkeypatch):
    monkeypatch.chdir(ROOT)
    changes = yaml.safe_load(path.read_text()) | {"results_dir": str(tmp_path)}
    assert study_with(tmp_path, **changes).cells
