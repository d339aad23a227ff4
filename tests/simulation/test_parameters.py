"""What reaches a user's function from the config, and which cells share their random numbers."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from conictest import InputError
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.files import read_json, write_json
from conictest.simulation.study.checks import load_study

from helpers import invocation, run_study, study_with

ECHO = """
def design(rng, **parameters): return {"given": parameters, "x": rng.random()}
def fit(given, x, **options): return x
"""
OWN = {
    "design": "users:design",
    "tests": [{"name": "A", "kind": "custom", "function": "users:fit"}],
}


def from_file(folder, text, *settings):
    own = {key: value for key, value in OWN.items() if f"{key}:" not in text}
    called = invocation(folder, f"{yaml.safe_dump(own)}\n{text}".removeprefix("{}"), *settings)
    return load_study(called.config(), called.files)


def drawn(study):
    """Each cell's data, as a job draws them from the cell's file of seeds."""
    found = []
    for cell in study.cells:
        write_json(Path("seeds.json"), seed_record(1, cell))
        found.append(Draws(read_json(Path("seeds.json"))).data(1).arguments)
    return found


@pytest.mark.parametrize(
    "where", ["parameters: {a: [%s]}", "also: [{a: [%s]}]", "parameters={a: [%s]}"]
)
@pytest.mark.parametrize(
    ("typed", "value", "column"),
    [
        ("0.0", 0.0, 0),
        ("3", 3, 3),
        ("1e3", 1000, 1000),
        ("1e-3", 0.001, 0.001),
        ('"2E1"', "2E1", "2E1"),
        ("'007'", "007", "007"),
        ("[1.0, 2]", [1.0, 2], "[1, 2]"),
        ("{name: t, df: 3.0}", {"name": "t", "df": 3.0}, "t(df=3)"),
        ("{2: b, 1: a}", {2: "b", 1: "a"}, '{"1": "a", "2": "b"}'),
        ("'050'", "050", "050"),
        ("'yes'", "yes", "yes"),
        ("false", False, "false"),
        ("2020-01-02", "2020-01-02", "2020-01-02"),
        ("['2E1', 2E1]", ["2E1", 20], '["2E1", 20]'),
    ],
)
def test_a_parameter_reaches_the_design_as_it_was_typed(
    module, tmp_path, where, typed, value, column
):
    module(ECHO)
    is_setting = "=" in where
    study = from_file(tmp_path, *([""] if is_setting else []), where % typed)
    assert repr(drawn(study)[-1]["given"]["a"]) == repr(value)
    assert repr(study.cells[-1].column("a")) == repr(column)


def test_the_spelling_of_a_number_moves_no_seed(module, tmp_path):
    module(ECHO)
    studies = [from_file(tmp_path, f"parameters: {{a: [{a}]}}") for a in ("20", "20.0", '"2E1"')]
    assert len({drawn(study)[0]["x"] for study in studies}) == 1
    assert len({BatchNames.today(study).cell_key(study.cells[0]) for study in studies}) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters: {a: [050]}", r'parameters.a\[0\]: .* base 8. .* "050" in quotes'),
        ("parameters: {a: [2:1]}", '"2:1" in quotes'),
        ("parameters: {a: [1:30.5]}", '"1:30.5" in quotes'),
        ("parameters: {a: [no, yes]}", 'Write true, or "yes" in quotes'),
        ("parameters: {a: [{On: 1}]}", 'Write true, or "On" in quotes'),
        ("also: [{a: [[off]]}]", 'Write false, or "off" in quotes'),
        ("seed: 010", "seed: .* base 8"),
        ("parameters: {a: ['1', 1]}", "'1' and 1 would look alike"),
        ("parameters: {a: [true, 'true']}", "would look alike"),
        ('parameters: {a: ["x y", "x\\ny"]}', "would look alike"),
        ("parameters: {a: [{x: 1, y: 2}, {y: 2, x: 1}]}", "would look alike"),
        ("parameters: {a: [1]}\nalso: [{a: ['1']}]", "would look alike"),
        ("parameters: {a: [!!set {x}]}", "holds only numbers"),
    ],
)
def test_a_value_that_would_not_arrive_as_typed_stops_the_run(module, tmp_path, text, message):
    module(ECHO)
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, text)


def test_our_own_keys_take_the_words_that_can_mean_only_one_thing(module, tmp_path):
    module(ECHO)
    config = from_file(tmp_path, "title: no\nearly_stopping: no\nparameters: {on: [1]}").config
    assert (config["title"], config["early_stopping"]) == ("no", False)
    assert config["parameters"] == {"on": [1]}


def test_the_order_of_a_mapping_moves_no_seed_but_shares_no_results(module, tmp_path):
    module(ECHO)
    typed = ("{1: a, 2: b}", "{2: b, 1: a}", "{'1': a, '2': b}", "{'2': b, '1': a}")
    entry = 'tests: [{name: A, kind: custom, function: "users:fit", options: {a: %s}}]'
    studies = [from_file(tmp_path, f"parameters: {{a: [{a}]}}\n{entry % a}") for a in typed]
    assert len({drawn(study)[0]["x"] for study in studies}) == 1
    assert len({BatchNames.today(study).cell_key(study.cells[0]) for study in studies}) == 4
    assert len({BatchNames.today(study).test_keys["A"] for study in studies}) == 4


@pytest.mark.parametrize("changes", [OWN, {"grid": {"n": 30, "p": 100, "rho": 0, "s": 0}}])
def test_a_test_that_changes_its_options_does_so_for_one_replication(module, tmp_path, changes):
    module(ECHO + "def pop(*data, left, x=0, given=0): return left.pop()")
    tests = [
        {"name": "A", "kind": "custom", "function": "users:pop", "options": {"left": [1, 0.01]}}
    ]
    results = run_study(tmp_path, **changes | {"tests": tests}, repetitions=3)
    assert results.replications["pvalue"].tolist() == [0.01] * 3


def test_a_tests_options_keep_their_types_too(module, tmp_path):
    module(ECHO)
    entry = '{name: "A{a}", kind: custom, function: "users:fit", vary: {a: [0.0]}, options: %s}'
    study = from_file(tmp_path, f"tests: [{entry % '{b: 1e-3, c: 1.0}'}]")
    assert repr(study.tests["A0"]["options"]) == "{'b': 0.001, 'c': 1.0, 'a': 0.0}"


def test_a_base_of_zero_does_not_truncate_the_effect(module, tmp_path):
    module(
        "def design(rng, base):\n"
        "    means = np.full(3, base); means[0] += 0.9\n"
        "    return {'X': means + rng.normal(size=(60, 3))}"
    )
    tests = [{"name": "A", "kind": "hotelling"}]
    results = run_study(
        tmp_path, **OWN | {"tests": tests}, parameters={"base": 0.0}, repetitions=20
    )
    assert results.rates["rate"].tolist() == [1]


def test_cells_share_their_draws_only_along_same_draws(module, tmp_path):
    module(ECHO)
    settings = OWN | {"parameters": {"sigma": [1, 2], "effect": [0, 1, 2]}}
    apart, shared = (
        np.reshape([one["x"] for one in drawn(study_with(tmp_path, **settings, **more))], (2, 3))
        for more in ({}, {"same_draws": "effect"})
    )
    assert len(np.unique(apart)) == 6
    assert (shared == shared[:, :1]).all() and shared[0, 0] != shared[1, 0]
    with pytest.raises(InputError, match='same_draws.efect: .* Did you mean "effect"'):
        study_with(tmp_path, **settings, same_draws=["efect"])
