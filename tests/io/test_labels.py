"""A label survives every format, and rows are matched by it."""

import io
import itertools

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import scipy.io
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.io.formats import delimited
from conictest.io.options import ReadOptions
from conictest.io.tables.reading import read_table

from helpers import QUIET, sample

DATA = pd.DataFrame(sample(24, 4).round(3), columns=["u", "v", "w", "z"])
FAMILIES = np.arange(24) // 3
QUICK = ("--k", 1, "--reflections", 256)
# Within each family, a float would take many of the labels for one.
AWKWARD = [
    [str(10**17 + i) for i in range(24)],
    [f"{1 + i // 3}.1{'0' * (i % 3)}" for i in range(24)],
    ["0" * (i % 4) + str(1 + i // 4) for i in range(24)],
    [f"{10 ** (i % 3)}e{i // 3 * 3 + 3 - i % 3}" for i in range(24)],
    [f"{word} {i}" for i in range(6) for word in ("Zoë", "zoë", 'a,"b"', "2020-01;")],
]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv.gz": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "ods": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path),
    "rds": lambda frame, path: rdata.write_rds(
        path, frame.reset_index(drop=True).astype(_plain(frame))
    ),
    "mat": lambda frame, path: scipy.io.savemat(path, _arrays(frame, object)),
    "npz": lambda frame, path: np.savez(path, **_arrays(frame, str)),
}
SHEET_FORMATS = list(WRITERS)[:-2]


def _plain(frame):
    return {name: object for name in frame if frame[name].dtype.kind not in "if"}


def _arrays(frame, text):
    return {"X": frame[DATA.columns].to_numpy(), "who": frame["who"].to_numpy().astype(text)}


@QUIET
@pytest.mark.filterwarnings("ignore:.*count as two labels")
@settings(
    max_examples=8,
    derandomize=True,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(st.sampled_from(AWKWARD), st.sampled_from(AWKWARD), st.integers(0, 10**6))
def test_every_format_gives_one_result_however_rows_and_sheet_are_shuffled(
    run, tmp_path, names, clusters, seed
):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=DATA.shape).round(4), columns=DATA.columns)
    about = pd.DataFrame({"who": names, "family": np.array(clusters)[FAMILIES]})
    about["arm"] = np.where(FAMILIES % 2, "b", "a")
    expected = ct.two_sample_test(
        X[FAMILIES % 2 == 0],
        X[FAMILIES % 2 == 1],
        ct.Sparse(1),
        clusters=np.sort(FAMILIES)[np.argsort(FAMILIES % 2, kind="stable")],
    )
    sheets = itertools.cycle(rng.permutation(SHEET_FORMATS))
    for form, other in zip([*WRITERS, "turned"], sheets, strict=False):
        table = X.assign(who=names).sample(frac=1, random_state=rng)
        path, sheet = tmp_path / f"d.{form}", tmp_path / f"sheet.{other}"
        WRITERS[other](about.sample(frac=1, random_state=rng), sheet)
        if form == "turned":
            table.set_index("who").T.rename_axis("gene").to_csv(path)
        else:
            WRITERS[form](table, path)
        flags = ["--group", "arm", "--levels", "a,b", "--cluster", "family", *QUICK]
        flags += ["--keep", "family"]  # Some of its labels differ only in case.
        record = run(
            "compare", path, "--samples", sheet, *flags, *["--transpose"] * (form == "turned")
        )
        found = record["n"], record["p"], record["statistic"], record["pvalue"]
        assert found == pytest.approx((24, 4, expected.statistic, expected.pvalue)), (form, other)


@pytest.mark.parametrize("labels", AWKWARD[:4], ids=range(4))
@pytest.mark.parametrize("place", [0, 3])
def test_a_label_among_numbers_keeps_its_spelling(tmp_path, labels, place):
    frame = pd.DataFrame(sample(480, 5)).add_prefix("x")
    frame.insert(place, "family", labels * 20)
    frame.to_csv(path := tmp_path / "data", index=False)
    assert read_table(path, ReadOptions(tags=("family",))).cells["family"] == labels * 20


def test_a_row_of_ids_in_a_transposed_table_keeps_its_digits(tmp_path):
    frame = pd.DataFrame(sample(200, 24).astype(str)).add_prefix("s").rename(lambda i: f"g{i}")
    frame.iloc[100] = AWKWARD[0]
    frame.to_csv(path := tmp_path / "data")
    table = read_table(path, ReadOptions(transpose=True, tags=("g100",)))
    assert table.cells["g100"] == AWKWARD[0]


def test_whole_numbers_beside_gaps_and_codes_that_share_a_label_stay_apart(run, tmp_path):
    ids = pd.array([*(2**60 + FAMILIES), None], "Int64")
    gappy = pd.concat([DATA, DATA[:1]], ignore_index=True).assign(ward=ids)
    gappy.to_parquet(tmp_path / "d.parquet")
    labels = {"ward": {code: "North" if code < 4 else "South" for code in range(8)}}
    pyreadstat.write_sav(
        DATA.assign(ward=FAMILIES), tmp_path / "d.sav", variable_value_labels=labels
    )
    for name in ("d.parquet", "d.sav"):
        record = run("test", tmp_path / name, "--cluster", "ward", "--drop", "rows", *QUICK)
        assert record["min_pvalue"] == 2 / 2**8


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(501, 525), pd.RangeIndex(24, name="nr"), pd.Index(np.linspace(0.5, 9, 24) ** 2)],
    ids=["consecutive", "named", "float"],
)
def test_an_index_is_a_label(run, tmp_path, index):
    paths = tmp_path / "a.parquet", tmp_path / "b.parquet"
    (3 * DATA).set_axis(index).to_parquet(paths[0])
    DATA.set_axis(index).sample(frac=1, random_state=0).to_parquet(paths[1])
    record = run("test", *paths, *QUICK)
    assert (record["p"], record["statistic"]) == pytest.approx(
        (4, (DATA.mean() / DATA.std(ddof=0)).abs().max())
    )


def test_an_index_that_only_one_file_has_shuffled_gives_a_warning(run, tmp_path):
    (3 * DATA).to_parquet(tmp_path / "a")
    DATA.sample(frac=1, random_state=0).to_parquet(tmp_path / "b")
    assert "another order" in run("test", tmp_path / "a", tmp_path / "b", *QUICK)["warnings"][0]


@pytest.mark.parametrize("form", ["parquet", "npy"])
def test_missing_codes_match_in_single_precision(run, error, tmp_path, form):
    def saved(code):
        table = pd.concat([DATA, DATA[:1].assign(v=code)], ignore_index=True).astype("float32")
        path = tmp_path / f"d.{form}"
        table.to_parquet(path) if form == "parquet" else np.save(path, table.to_numpy())
        return path

    assert run("test", saved(-99.99), "--drop", "rows", *QUICK)["n"] == 24
    assert "--missing=-999.9." in error("test", saved(-999.9))
    assert run("test", saved(-999.9), "--missing=-999.9", "--drop", "rows", *QUICK)["n"] == 24


def test_advice_on_a_new_missing_code_keeps_the_codes_in_use(error, save):
    gappy = DATA.assign(u=[-999, *DATA["u"][1:]], v=[*DATA["v"][:-1], 777])
    assert "--missing=-999,777." in error("test", save(gappy), "--drop", "rows")


def test_a_group_called_na(run, error, save, tmp_path):
    table = DATA.assign(region=["NA", "EU"] * 12)
    assert "list it in --levels" in error("compare", save(table), "--group", "region")
    table.to_parquet(tmp_path / "typed")
    for source in ([save(table), "--levels", "NA,EU"], [tmp_path / "typed"]):
        assert run("compare", *source, "--group", "region", *QUICK)["groups"] == ["NA", "EU"]


@pytest.mark.parametrize("odd", ["ILL", "i ll"])
def test_two_spellings_of_a_level_or_of_a_cluster_stop(run, error, save, odd):
    path = save(DATA.assign(state=[odd, "well", *["ill", "well"] * 11]))
    assert f'"{odd}"' in error("compare", path, "--group", "state", "--levels", "ill,well")
    assert '--keep "state"' in error("test", path, "--cluster", "state")
    assert run("test", path, "--cluster", "state", "--keep", "state", *QUICK)["min_pvalue"] == 2 / 8


def test_two_files_may_spell_a_cluster_differently(run, save):
    files = [
        save(part.assign(site=[form.format(i) for i in FAMILIES + 100]), name)
        for part, form, name in ((DATA, "{}", "a.csv"), (DATA[::-1], "{}.0", "b.csv"))
    ]
    assert run("compare", *files, "--cluster", "site", *QUICK)["min_pvalue"] >= 1 / 2**8


@pytest.mark.parametrize("cell", ["A1048576", "XFD9", "XFD1048576"])
def test_a_far_cell_with_only_a_format_is_ignored(tmp_path, cell):
    DATA.to_excel(buffer := io.BytesIO(), index=False)
    book = openpyxl.load_workbook(buffer)
    book.active[cell].number_format = "0.00"
    book.save(tmp_path / "data")
    assert_array_equal(read_table(tmp_path / "data", ReadOptions()).values, DATA)


def test_matlab_of_version_4_and_a_struct_beside_a_vector(run, tmp_path):
    scipy.io.savemat(path := tmp_path / "d.mat", {"M": DATA.to_numpy()}, format="4")
    assert_array_equal(read_table(path, ReadOptions()).values, DATA)
    study = {"signal": DATA.to_numpy().T, "kind": np.arange(24) % 2}
    scipy.io.savemat(path, {"times": np.linspace(0, 1, 9), "study": study})
    assert_array_equal(read_table(path, ReadOptions(transpose=True)).values, DATA)
    found = run("compare", path, "--transpose", "--group", "kind", *QUICK)["t_statistics"]
    assert_allclose(
        list(found.values()), stats.ttest_ind(DATA[::2], DATA[1::2], equal_var=False)[0]
    )


def test_too_little_memory_is_an_error_and_no_damage(error, save, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(delimited, "_split", exhausted)
    assert "not enough memory" in error("test", save(DATA))
