"""Sample sheets, classes inside a matrix, --rows, and subjects who come twice."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from helpers import sample

NAMES = [f"mouse-{i}" for i in (3, 14, 15, 9, 26, 5, 35, 8, 97, 93, 2, 38)]
GENES = ["Ids", "AGE", "Grp", "Hand1", "Ppid", *(f"g{j}" for j in range(14)), "MAX"]
DATA = pd.DataFrame(sample(12, 20).round(3) + 6, pd.Index(NAMES, name="animal"), GENES)
MATRIX = DATA.T.rename_axis(index="symbol", columns=None)
DIET = ["fat", "lean"] * 6
SHEET = pd.DataFrame({"diet": DIET}, DATA.index).sample(frac=1, random_state=1)
WELCH = stats.ttest_ind(DATA[::2], DATA[1::2], equal_var=False).statistic
QUICK = ("--reflections", 20)
BY_DIET = ("--group", "diet", "--levels", "fat,lean", *QUICK)


def t_of(record):
    return list(record["t_statistics"].values())


@pytest.mark.parametrize("turned", [True, False])
@pytest.mark.parametrize("spell", [str, lambda name: name.replace("-", ".").upper()])
def test_a_sheet_is_joined_by_name_and_what_it_lacks_is_named(run, save, turned, spell):
    more = MATRIX.assign(**{"mouse-1": 1.5 * MATRIX["mouse-3"]})
    path, sheet = save(more if turned else more.T), save(SHEET.rename(spell), "sheet.csv")
    record = run(
        "compare",
        path,
        *["--transpose"] * turned,
        "--samples",
        sheet,
        *BY_DIET,
        "--keep",
        "AGE,Ids,Ppid",
    )
    assert_allclose(t_of(record), WELCH)
    assert "does not list: mouse-1." in " ".join(record["notes"])


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (SHEET.rename({"mouse-26": "mouse-62"}), '"mouse-62".*Did you mean "mouse-26"'),
        (SHEET.rename({"mouse-26": "mouse-5"}), '"mouse-5" 2 times'),
        (SHEET.rename(lambda name: f"rat{name}"), "none of the names"),
    ],
)
def test_a_sheet_that_does_not_fit_stops(error, save, sheet, message):
    said = error(
        "compare", save(MATRIX), "--transpose", "--samples", save(sheet, "s.csv"), *BY_DIET
    )
    assert re.search(message, said)


def test_a_sheet_serves_as_the_same_columns_inside_the_file_would(run, save):
    about = pd.DataFrame({"diet": DIET, "litter": np.arange(12) // 2, "grams": sample(12, 1)[:, 0]})
    about = about.set_axis(DATA.index)
    inside = save(DATA.add_prefix("x").join(about), "one.csv")
    apart = (
        save(MATRIX.rename("x{}".format)),
        "--transpose",
        "--samples",
        save(about[::-1], "s.csv"),
    )
    for command, flags in (
        ("compare", "--group diet --cluster litter --covariates grams"),
        ("test", "--condition diet --pair-by litter --exclude grams"),
    ):
        one, two = (
            run(command, *files, *flags.split(), "--seed", 1) for files in ([inside], apart)
        )
        assert (one["estimates"], one["pvalue"]) == (pytest.approx(two["estimates"]), two["pvalue"])


@pytest.mark.parametrize("place", [0, 7, 20])
@pytest.mark.parametrize("classes", [DIET, [1, 2] * 6])
def test_a_row_of_classes_may_be_anywhere(run, save, place, classes):
    row = pd.DataFrame([classes], ["diet"], NAMES)
    batch = pd.DataFrame([["p", "q", "r"] * 4], ["plate"], NAMES)
    table = pd.concat([batch, MATRIX[:place].astype(object), row, MATRIX[place:]])
    assert_allclose(
        t_of(run("compare", save(table), "--transpose", "--group", "diet", *QUICK)), WELCH
    )


@pytest.mark.parametrize(("codes", "groups"), [("0 1", ["fat", "lean"]), ("1 0", ["0", "1"])])
def test_a_gct_file_with_its_cls(run, error, tmp_path, codes, groups):
    table = MATRIX.rename_axis("Name").assign(Description="na")[["Description", *NAMES]]
    (gct := tmp_path / "d.gct").write_text("#1.2\n20\t12\n" + table.to_csv(sep="\t"))
    (cls := tmp_path / "d.cls").write_text(f"12 2 1\n# fat lean\n{' '.join([codes] * 6)}\n")
    record = run("compare", gct, "--transpose", "--samples", cls, *QUICK)
    assert record["groups"] == groups
    assert_allclose(np.abs(t_of(record)), np.abs(WELCH))
    assert run("compare", gct, "--samples", cls, "--k", 1)["groups"] == list(groups)


@pytest.mark.parametrize(
    "extra", [{"pI": MATRIX.mean(axis=1)}, {"avg mass 2": 300 + 20 * MATRIX["mouse-2"]}]
)
@pytest.mark.parametrize("leading", [True, False])
def test_a_column_unlike_the_samples_stops_and_the_advice_is_right(
    run, error, save, extra, leading
):
    path = save(MATRIX.assign(**extra)[[*extra, *NAMES] if leading else [*NAMES, *extra]])
    said = error("test", path, "--transpose")
    assert f'"{next(iter(extra))}"' in said and '--rows "mouse-3:mouse-38"' in said
    for rows in ("mouse-3:mouse-38", "mouse*"):
        found = run("test", path, "--transpose", "--rows", rows, *QUICK)["estimates"]
        assert found == pytest.approx(DATA.mean().to_dict())


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("mouse-14:mouse-5", range(1, 6)),
        ("mouse-9*,@1:@2", [0, 1, 3, 8, 9]),
        ("@8:@12", range(7, 12)),
    ],
)
def test_rows_are_chosen_as_columns_are(run, error, save, rows, kept):
    table = DATA.add_prefix("x")
    long = save(table.melt(ignore_index=False), "long.csv"), "--long", "animal,variable,value"
    for source in ([save(table)], long):
        found = run("test", *source, "--rows", rows, *QUICK)["estimates"]
        assert found == pytest.approx(table.iloc[list(kept)].mean().to_dict())
    assert 'no observation "mouse-4"' in error("test", save(table), "--rows", "mouse-4")


def test_no_gene_is_taken_for_an_id_and_a_row_named_like_a_covariate_is_pointed_out(run, save):
    counts = (40 * MATRIX).round().astype(int)
    counts.loc["Grp"], counts.loc["Ids"], counts.loc["age"] = [0, 1] * 6, range(12), counts.iloc[1]
    record = run("test", save(counts), "--transpose", "--k", 1, *QUICK)
    assert record["p"] == 21 and '"age" is tested' in record["warnings"][0]


def test_a_survey_platforms_own_columns_are_set_aside(run, save):
    own = {"submitdate": "2024-05-06", "lastpage": [3, 4, 4] * 4, "interviewtime": DATA["g1"] ** 3}
    table = DATA.add_prefix("x").assign(diet=DIET)
    assert_allclose(t_of(run("compare", save(table.assign(**own)), *BY_DIET)), WELCH)
    assert run("compare", save(table.assign(duration=DATA["g1"])), *BY_DIET)["p"] == 21


def visits(ids, name):
    before = DATA.add_prefix("x").reset_index(drop=True).assign(**{name: ids, "diet": DIET})
    after = before.assign(**(before.filter(like="x") + sample(12, 20, seed=5)))
    table = pd.concat([after.assign(week="w8"), before.assign(week="w0")], ignore_index=True)
    return table.set_index(name), sample(12, 20, seed=5)


@pytest.mark.parametrize(
    ("ids", "name"), [(NAMES, "who"), (range(1, 13), "Participant"), (np.arange(12) // 2, "rat")]
)
def test_arms_are_compared_on_the_changes_of_complete_pairs(run, error, save, ids, name):
    table, changes = visits(list(ids), name)
    path = save(table.iloc[[i for i in range(24) if i not in (2, 17)][::-1]])
    flags = "--condition", "week", "--condition-levels", "w8,w0", *BY_DIET
    said = error("compare", path, *flags)
    assert "--pair-by order" not in said and "--drop rows" in said
    record = run("compare", path, *flags, "--drop", "rows")
    fat, lean = changes[[0, 4, 6, 8, 10]], changes[[1, 3, 7, 9, 11]]
    assert_allclose(t_of(record), stats.ttest_ind(fat, lean, equal_var=False).statistic)
    assert "Dropped 2 row(s) without a partner" in " ".join(record["notes"])


def test_two_files_keep_their_complete_pairs_and_an_arm_may_not_change(run, error, save):
    table, changes = visits(NAMES, "who")
    files = save(table[1:12].filter(like="x"), "a.csv"), save(table[12:23].filter(like="x"))
    found = run("test", *files, "--drop", "rows", *QUICK)["estimates"]
    assert_allclose(list(found.values()), changes[1:11].mean(axis=0))
    table["diet"] = ["lean", *table["diet"][1:]]
    assert "same in both rows" in error("compare", save(table), "--condition", "week", *BY_DIET)
