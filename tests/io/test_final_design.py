"""A guess that could change the verdict stops the run, whatever the names and layout."""

import re
import struct
import time
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import stats

from conictest.io.labels import twins

from helpers import QUIET, ROOT, sample

pytestmark = QUIET
CASES, QUICK = ROOT / "tests/io/cases", ("--reflections", 100, "--seed", 1)
NAMES = ["pain", "sleep", "mood"]


def trial(seed, visits=1):
    """Twelve people in each of six wards, which differ in level and in their share treated."""
    rng, ward = np.random.default_rng(seed), np.repeat(range(1, 7), 12)
    treated = np.tile(range(12), 6) < np.array([10, 2, 9, 3, 10, 2])[ward - 1]
    people = pd.DataFrame({"person": [f"P{i:02}" for i in range(72)], "ward": ward})
    rows = pd.concat([people.assign(drug=np.where(treated, "new", "old"))] * visits)
    level = 3.0 * (rows[["ward"]].to_numpy() % 2)
    rows[NAMES] = (rng.normal(size=(len(rows), 3)) + level).round(3)
    return rows.set_axis([f"r{i}" for i in range(len(rows))]).rename_axis("record")


def layouts(rows, folder):
    """Yield the arguments for one trial as a table, long, with a sheet, and as changes."""
    about = ["person", "ward", "drug"]
    rows.to_csv(folder / "wide.csv")
    yield [folder / "wide.csv"]
    rows.to_parquet(folder / "wide.parquet")
    yield [folder / "wide.parquet"]
    rows.reset_index().melt(["record", *about]).to_csv(folder / "long.csv", index=False)
    yield [folder / "long.csv", "--long", "record,variable,value"]
    rows[about].to_csv(folder / "sheet.csv")
    rows[NAMES].to_csv(folder / "values.csv")
    yield [folder / "values.csv", "--samples", folder / "sheet.csv"]
    rows[NAMES].T.to_csv(folder / "turned.csv")
    yield [folder / "turned.csv", "--transpose", "--samples", folder / "sheet.csv"]
    after = rows.assign(**{name: 2 * rows[name] for name in NAMES}, time="after")
    pd.concat([after, rows.assign(time="before")]).to_csv(folder / "times.csv")
    yield [folder / "times.csv", "--condition", "time", "--pair-by", "record"]


@pytest.mark.parametrize("seed", range(2))
def test_every_layout_gives_the_same_answer_or_the_same_stop(seed, run, error, tmp_path):
    answers = []
    for layout in layouts(trial(seed, visits=2), tmp_path):
        command = ["compare", *layout, "--group", "drug", *QUICK]
        assert '--cluster "person"' in error(*command, "--fixed-effects", "ward"), layout
        command += ["--cluster", "person"]
        assert '--fixed-effects "ward"' in error(*command, "--covariates", "ward"), layout
        record = run(*command, "--fixed-effects", "ward")
        answers.append([record["n"], record["pvalue"], *record["estimates"].values()])
    np.testing.assert_allclose(answers, [answers[0]] * 6, atol=1e-9)


def said(record):
    return " ".join(record["warnings"])


def test_a_slope_stops_only_if_the_data_follow_no_line(run, save, error):
    rows = trial(0).assign(dose=np.tile(range(1, 5), 18))
    rows["pain"] += rows["dose"]
    command = "compare", save(rows), "--group", "drug", *QUICK
    assert run(*command, "--numeric", "ward", "--covariates", "dose")["n"] == 72
    formula = "regress", command[1], *QUICK, "--formula"
    assert "write C(ward)" in error(*formula, "pain ~ drug + ward")
    assert run(*formula, "pain ~ drug + C(ward)")["n"] == 72


def test_pairs_as_fixed_effects_give_the_mean_change(run, save):
    rows = trial(0, visits=2).drop(columns="ward").assign(drug=np.repeat(["new", "old"], 72))
    flags = "--group", "drug", "--fixed-effects", "person"
    record = run("compare", save(rows), *flags, *QUICK)
    changes = rows[NAMES][:72].to_numpy() - rows[NAMES][72:].to_numpy()
    np.testing.assert_allclose(list(record["estimates"].values()), changes.mean(axis=0))


def test_lists_add_up_and_take_patterns_and_ranges(run, save, error):
    rows = trial(1).drop(columns="ward").assign(z1=sample(72, 1), z2=sample(72, 1, seed=1))
    command = "compare", save(rows), "--group", "drug", *QUICK
    expected = run(*command, "--covariates", "z1,z2")["estimates"]
    for lists in (["z?"], ["z1:z2"], ["z1", "z2"]):
        flags = [part for one in lists for part in ("--covariates", one)]
        assert run(*command, *flags)["estimates"] == expected
    assert run(*command, "--exclude", "z1", "--exclude", "z2")["p"] == 3
    assert "--group is given twice" in error(*command, "--group", "person")


def test_text_among_numbers_is_placed_and_can_be_called_missing(run, save, error):
    rows = trial(2).drop(columns="ward").astype({"mood": object})
    rows.loc["r3", "mood"] = "<LOD"
    path = save(rows)
    for command in (
        ("compare", path, "--group", "drug", "--covariates", "mood"),
        ("regress", path, "--outcome", "mood", "--exclude", "drug"),
        ("compare", path, "--group", "drug"),
    ):
        message = error(*command)
        assert all(part in message for part in ("line 5", "saved.csv", '--missing "<LOD"'))
        assert run(*command, "--missing", "<LOD", "--drop", "rows", *QUICK)["n"] == 71


def test_a_set_aside_column_stops_only_if_it_would_be_found(run, error, tmp_path):
    rows = trial(3).drop(columns="ward")
    healed = (rows["drug"] == "new") ^ (np.arange(72) % 6 == 0)
    rows = rows.assign(healed=healed * 1, coin=np.arange(72) % 2)
    meanings = {name: {0: "no", 1: "yes"} for name in ("healed", "coin")}
    rows.to_stata(tmp_path / "d.dta", value_labels=meanings)
    command = "compare", tmp_path / "d.dta", "--group", "drug", *QUICK
    assert '--keep "healed"' in error(*command)
    assert "healed" in run(*command, "--keep", "healed")["estimates"]
    assert list(run(*command, "--exclude", "healed")["estimates"]) == NAMES


@pytest.mark.parametrize("name", ["schooling", "time", "age"])
def test_numbers_that_are_set_aside_for_their_name_stop_if_they_go_with_what_is_tested(
    name, run, error, save
):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(sample(72, 3), columns=NAMES).assign(drug=["new", "old"] * 36)
    is_new = rows["drug"] == "new"
    unrelated = rng.integers(8, 30, 72)
    assert run("compare", save(rows.assign(**{name: unrelated})), "--group", "drug")["p"] == 3
    rows[name] = unrelated + 12 * is_new
    compare = "compare", save(rows), "--group", "drug"
    assert f'--keep "{name}"' in error(*compare)
    assert run(*compare, "--keep", name, *QUICK)["pvalue"] <= 0.05
    regress = "regress", save(rows.assign(drug=is_new + rows["pain"] / 9)), "--outcome", "drug"
    assert f'--keep "{name}"' in error(*regress)


def test_so_does_an_outcome_that_fits_a_formulas_pattern(error, save):
    rows = pd.DataFrame(sample(72, 3), columns=NAMES).assign(drug=["new", "old"] * 36)
    rows["time"] = np.random.default_rng(0).integers(8, 30, 72) + 12 * (rows["drug"] == "new")
    assert '"time" would be set aside' in error("regress", save(rows), "--formula", "* ~ drug")


def test_columns_that_a_formula_does_not_use_decide_nothing(run, save):
    rows = trial(0, visits=2).assign(visit=np.repeat([1, 2], 72), person_id=lambda x: x["person"])
    command = "regress", save(rows), "--formula", "pain ~ drug", *QUICK
    assert run(*command, "--cluster", "ward")["n"] == 144
    assert '--cluster "person"' in said(run(*command))


@pytest.mark.parametrize("odd", ["-999", "Inf", "-99.99"])
def test_no_category_cluster_or_group_is_missing_for_its_number(odd, run, save):
    rows = pd.DataFrame(sample(72, 3), columns=NAMES)
    path = save(rows.assign(kind=[odd, "1"] * 36, place=np.resize([odd, *"12345678"], 72)))
    assert run("compare", path, "--group", "kind", "--cluster", "place", *QUICK)["n"] == 72
    assert run("regress", path, "--formula", "pain ~ C(kind) | place", *QUICK)["n"] == 72


def test_only_labels_that_may_be_one_are_twins():
    assert twins(["low-dose", "Low dose", "St. Paul", "St Paul", "arm_1", "Arm 1"]) == [
        ("low-dose", "Low dose"),
        ("St. Paul", "St Paul"),
        ("arm_1", "Arm 1"),
    ]
    assert twins(["CD4+", "CD4-", "1-12", "11-2", "-1", "1", "1.1", "11"]) == []


@pytest.mark.parametrize("extra", ["unit,,kg", ",,(kg)", "#types,text,number"])
def test_a_sheets_other_rows_are_set_aside_and_its_gap_is_placed(extra, run, error, tmp_path):
    values = pd.DataFrame(sample(8, 3), [f"m{i}" for i in range(8)], NAMES)
    values.to_csv(tmp_path / "values.csv")
    rows = [f"m{i},{'ab'[i % 2]},{'' if i == 5 else 20.5 + i}" for i in range(8)]
    (tmp_path / "mice.csv").write_text("\n".join(["mouse,diet,mass", extra, *rows, "Total,,166"]))
    command = "compare", tmp_path / "values.csv", "--samples", tmp_path / "mice.csv"
    welch = stats.ttest_ind(values[::2], values[1::2], equal_var=False).statistic
    np.testing.assert_allclose([*run(*command, "--group", "diet")["t_statistics"].values()], welch)
    message = error(*command, "--group", "diet", "--covariates", "mass")
    assert 'mice.csv: "mass" is missing in line 8.' in message


def test_a_usual_missing_code_among_lower_values_is_not_dropped_in_silence(run, save):
    values = pd.DataFrame((900 * sample(40, 3)).round(), columns=NAMES).rename_axis("id")
    values.iloc[7, 1] = -999
    assert "--missing none" in said(run("test", save(values), "--drop", "rows", *QUICK))


def test_a_gct_file_says_which_columns_are_samples(run, tmp_path):
    values = sample(5, 8).round(3)
    rows = ["\t".join(map(str, [f"p{i}", i / 7, 0.5, *row])) for i, row in enumerate(values)]
    header = "\t".join(["id", "s0", "s1", *(f"s{j}" for j in range(2, 9)), "pool"])
    (tmp_path / "d.gct").write_text("\n".join(["#1.3", "5\t8\t2\t0", header, *rows]))
    estimates = run("test", tmp_path / "d.gct", *QUICK)["estimates"]
    np.testing.assert_allclose(list(estimates.values()), values.mean(axis=1))


def test_a_workbooks_stale_values_are_warned_of(run, tmp_path):
    book = openpyxl.Workbook()
    for row in [NAMES, *sample(12, 3).tolist()]:
        book.active.append(row)
    book.active["C2"] = "=A2+B2"
    book.save(tmp_path / "a.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0.5</v>", old.read(name)))
    assert "out of date" in said(run("test", tmp_path / "b.xlsx", *QUICK))


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/New_York"])
def test_rs_local_midnights_keep_their_month_in_any_zone(zone, run, monkeypatch):
    monkeypatch.chdir(CASES / "r-local-time")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        record = run("alpha", "returns.rds", "factors.csv", "--excess", *QUICK)
    time.tzset()
    assert record["grs"] == pytest.approx(0.09356461)


def test_quarterly_periods_in_parquet_match_by_date(run, tmp_path):
    quarters = pd.period_range("2001Q1", periods=30, freq="Q", name="when")
    data = pd.DataFrame(sample(30, 4), quarters, [*NAMES, "market"])
    data[NAMES].to_parquet(tmp_path / "funds.parquet")
    data[["market"]][::-1].to_csv(tmp_path / "market.csv")
    record = run("alpha", tmp_path / "funds.parquet", tmp_path / "market.csv", "--excess", *QUICK)
    assert record["alphas"]["pain"] == pytest.approx(np.polyfit(data["market"], data["pain"], 1)[1])


def test_a_matlab_object_beside_the_table_is_passed_over(run, tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    empty = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    empty += element(1, b"") + element(6, struct.pack("<I", 1))
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, empty))
    scipy.io.savemat(path := tmp_path / "d.mat", {"X": sample(12, 3)})
    path.write_bytes(path.read_bytes() + opaque)
    estimates = run("test", path, *QUICK)["estimates"]
    np.testing.assert_allclose(list(estimates.values()), sample(12, 3).mean(axis=0))
