"""Formulas as people type them, on an invented panel.

The estimates in formulas.csv are from R 4.5's lm, and each t is from sandwich 3.1's HC2.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import conictest as ct
from conictest.cli import main

pytestmark = pytest.mark.filterwarnings("ignore")
HERE = Path(__file__).parent
PANEL = pd.read_csv(HERE / "panel.csv")
CASES = pd.read_csv(HERE / "formulas.csv", keep_default_na=False).to_dict("records")
# The message of a case that may stop gives this spelling, which then works.
SPELLINGS = {"age^2": "I(age^2)", "age**2": "I(age^2)"}
each_case = pytest.mark.parametrize(
    "case", CASES, ids=lambda one: f"{one['formula']} {one['test']}"
)


def check(case, analyse):
    """`analyse` returns the table of a formula, or raises InputError."""
    formula = case["formula"]
    typed = [one for one in SPELLINGS if formula.endswith(f"+ {one}")]
    if case["must"] == "stop" or typed:
        with pytest.raises(ct.InputError) as stop:
            analyse(formula)
        assert (SPELLINGS[typed[0]] if typed else case["word"]) in str(stop.value)
        if not typed:
            return
        assert case["must"] == "right, or stop"
        formula = formula.removesuffix(typed[0]) + SPELLINGS[typed[0]]
    table = analyse(formula)
    for ours, theirs in (("estimate", "estimates"), ("t", "t")):
        np.testing.assert_allclose(table[ours], np.array(case[theirs].split(), float), rtol=2e-6)


@each_case
@pytest.mark.parametrize("kind", ["int64", "int8"])
def test_a_formula_gives_what_r_gives_or_stops(case, kind):
    data, options = PANEL.astype({"age": kind, "educ": kind}), json.loads(case["options"])
    options |= {"test": case["test"] or None, "n_reflections": 20}
    check(case, lambda formula: ct.formula_test(formula, data, **options).to_frame())


@each_case
def test_so_does_the_command(case, tmp_path, capsys):
    options, output = json.loads(case["options"]), tmp_path / "out.csv"
    flags = ["--exclude", "id", "--reflections", "20", "--output", str(output)]
    flags += ["--test", case["test"]] if case["test"] else []
    flags += ["--drop", "cells"] if "nan_policy" in options else []
    for name, level in options.get("reference", {}).items():
        flags += ["--reference", f"{name}={level}"]

    def analyse(formula):
        if main(["regress", str(HERE / "panel.csv"), "--formula", formula, *flags]):
            raise ct.InputError(capsys.readouterr().err)
        return pd.read_csv(output)

    check(case, analyse)
