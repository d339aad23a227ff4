"""For random typed tables and formulas, the command on any file gives the library's result."""

import numpy as np
import pandas as pd
import pytest

import conictest as ct

pytestmark = pytest.mark.filterwarnings("ignore")
ROWS = 96
TERMS = [
    ["x", "log(count + 1)", "poly(x, 2)", "I(x * count)", "cut(x, c(-9, 0, 1, 9))"],
    ["arm", "arm * z", "z:arm", "relevel(arm, ref='Treated')", "I(arm == 'control')"],
    ["flag", "flag/w", "flag * w", "ifelse(flag, w, 0)"],
    ["C(year)", "i(year, ref=2002)", "year", "factor(dose)", "dose", "C(year - 2000)"],
    ["factor(code)", "i(code, v)", "factor(version)"],
]
EFFECTS = ["", "", " | firm", " | firm[u]", " | site"]


def table(rng):
    """Return columns of every type, with labels that floats or missing codes would spoil."""

    def drawn(*levels):
        return rng.permutation(np.resize(levels, ROWS))

    data = pd.DataFrame(rng.normal(size=(ROWS, 7)), columns=["y1", "y2", *"xzwvu"])
    data["y2"] = data["y2"].mask(rng.random(ROWS) < 0.05)
    data["x"] = data["x"].mask(rng.random(ROWS) < 0.05)
    return data.assign(
        count=rng.poisson(4, ROWS).astype("int16"),
        arm=drawn("control", "Treated", "placebo"),
        flag=drawn(True, False),
        year=drawn(2001, 2002, 2003).astype("int32"),
        dose=drawn(0.5, 1.0, 2.25),
        code=drawn(-999, 1, 7).astype("int32"),
        version=pd.Categorical(drawn("3.1", "3.10", "3.9")),
        firm=10**17 + drawn(*range(8)),
        site=drawn("007", "7a", "b", "Zürich"),
    )


def write(data, path):
    """Return the table that the file then holds. Stata has no truth values, and no long ids."""
    if path.suffix == ".csv":
        data.to_csv(path, index=False)
    elif path.suffix == ".parquet":
        data.to_parquet(path)
    else:
        data = data.astype({"flag": "int8", "firm": str})
        data.to_stata(path, write_index=False, version=118)
    return data


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta"])
def test_the_command_gives_the_librarys_labels_and_numbers(seed, suffix, run, tmp_path):
    rng = np.random.default_rng(seed)
    data = write(table(rng), path := tmp_path / f"d.{suffix}")
    terms = [rng.choice(TERMS[j]) for j in rng.permutation(len(TERMS))[:3]]
    formula = f"y? ~ {' + '.join(terms)}{rng.choice(EFFECTS)}"
    clusters = rng.choice([None, "firm"])
    options = {"clusters": clusters, "nan_policy": "omit", "n_reflections": 50, "rng": 1}
    expected = ct.formula_test(formula, data, **options)
    flags = ["--cluster", clusters] if clusters else []
    flags += ["--drop", "cells", "--reflections", 50, "--seed", 1]
    record = run("regress", path, "--formula", formula, *flags)
    assert list(record["estimates"]) == [": ".join(name) for name in expected.estimates.index]
    for name in ("estimates", "adjusted_pvalues"):
        found = np.array(list(record[name].values()), float)
        np.testing.assert_allclose(found, getattr(expected, name), rtol=1e-9, err_msg=formula)
    assert record["pvalue"] == expected.pvalue
