"""What reaches a user's function from the config, and which cells share their random numbers."""

import numpy as np
import pytest
import yaml

from conictest import InputError
from conictest.simulation.config.checks import load_study
from conictest.simulation.draws.seeds import Draws, seed_record

from helpers import default_config, run_study, study_with

ECHO = """
def design(rng, **parameters): return {"given": parameters, "x": rng.random()}
def fit(given, x, **options): return x
"""
OWN = {
    "design": "users:design",
    "tests": [{"name": "A", "kind": "custom", "function": "users:fit"}],
}


def from_file(folder, text):
    (folder / "mine.yaml").write_text(text)
    config = default_config() | OWN | yaml.safe_load(text)
    return load_study(config, [folder / "mine.yaml"])


def drawn(study):
    return [Draws(seed_record(1, cell)).data(1).arguments for cell in study.cells]


@pytest.mark.parametrize("where", ["parameters: {a: [%s]}", "also: [{a: [%s]}]"])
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
        ("{name: t, df: 3.0}", {"df": 3.0, "name": "t"}, "t(df=3)"),
    ],
)
def test_a_parameter_reaches_the_design_as_it_was_typed(
    module, tmp_path, where, typed, value, column
):
    module(ECHO)
    study = from_file(tmp_path, where % typed)
    assert repr(drawn(study)[-1]["given"]["a"]) == repr(value)
    assert repr(study.cells[-1].column("a")) == repr(column)


def test_the_spelling_of_a_number_moves_no_seed(module, tmp_path):
    module(ECHO)
    studies = [from_file(tmp_path, f"parameters: {{a: [{a}]}}") for a in ("20", "20.0", '"2E1"')]
    assert len({drawn(study)[0]["x"] for study in studies}) == 1
    assert len({study.cell_key(study.cells[0]) for study in studies}) == 3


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
