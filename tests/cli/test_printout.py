"""What the command prints and saves of a result."""

import numpy as np
import pandas as pd
import pytest

import conictest as ct
from conictest.cli import main

DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 21))).add_prefix("y")


def printed(capsys, *arguments):
    assert main([*map(str, arguments), "--seed", "1"]) == 0
    return "".join(capsys.readouterr())


@pytest.mark.parametrize(("columns", "shown"), [(20, 20), (21, 5)])
def test_up_to_twenty_estimates_are_all_shown_with_their_errors(columns, shown, tmp_path, capsys):
    DATA.iloc[:, :columns].to_csv(tmp_path / "a.csv", index=False)
    lines = printed(capsys, "test", tmp_path / "a.csv").splitlines()
    rows = [line.split() for line in lines if line.startswith("  y")]
    assert len(rows) == shown
    for name, _, error, *_ in rows:
        assert float(error) == pytest.approx(DATA[name].sem(), rel=1e-3)


def test_each_caution_comes_once(tmp_path, capsys):
    DATA.cumsum().iloc[:, :5].assign(flat=2.5).to_csv(tmp_path / "a.csv", index=False)
    text = printed(capsys, "test", tmp_path / "a.csv", "--keep", "flat")
    assert text.count("lag-1 correlation") == text.count("constant") == 1


def test_the_printed_result_is_at_the_verdicts_level(tmp_path, capsys):
    DATA.to_csv(tmp_path / "a.csv", index=False)
    pvalue = ct.mean_test(DATA, rng=1).pvalue
    assert "too close" not in printed(capsys, "test", tmp_path / "a.csv")
    text = printed(capsys, "test", tmp_path / "a.csv", "--level", pvalue)
    assert "too close" in text and f"familywise level of {pvalue:g}" in text


def test_a_table_has_statas_labels_and_a_plot_may_have_only_intervals(tmp_path, capsys):
    data = DATA[["y0", "y1"]].assign(arm=np.resize(["a", "b"], 40))
    data.to_stata(tmp_path / "a.dta", write_index=False, variable_labels={"y0": "Weekly wage"})
    saving = "--output", tmp_path / "a.tex", "--plot", tmp_path / "a.svg"
    printed(
        capsys, "compare", tmp_path / "a.dta", "--group", "arm", *saving, "--plot-kind", "intervals"
    )
    assert "Weekly wage &" in (tmp_path / "a.tex").read_text()
    drawing = (tmp_path / "a.svg").read_text()
    assert "Weekly wage" in drawing and "under the null" not in drawing
