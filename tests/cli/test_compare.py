"""`conictest compare`, on made-up tables and on public data with known answers."""

import numpy as np
import pandas as pd
import pytest

import conictest as ct
from conictest.cli import main

from helpers import SHARED, needs_shared_data, sample

DATA = pd.DataFrame(sample(30, 6).round(3), index=[f"S{i}" for i in range(30)]).add_prefix("x")
ARM = np.array(["drug", "placebo", "placebo"] * 10)
TRIAL = DATA.assign(
    arm=ARM, age=np.arange(30) * 7 % 40 + 20, site=np.arange(30) % 4 + 1
).rename_axis("id")
DRUG, PLACEBO = DATA[ARM == "drug"], DATA[ARM == "placebo"]


def test_one_file_or_two_give_the_librarys_result(run, save):
    expected = ct.two_sample_test(DRUG, PLACEBO, rng=1)
    files = save(DRUG, "a.csv"), save(PLACEBO.iloc[:, ::-1], "b.csv")
    for arguments in ((save(TRIAL), "--group", "arm"), files):
        record = run("compare", *arguments, "--seed", 1)
        assert (record["pvalue"], record["group_sizes"]) == (expected.pvalue, [10, 20])
        assert record["estimates"] == pytest.approx(expected.estimates.to_dict())


def test_the_text_says_which_is_subtracted_and_the_output_has_every_column(save, capsys, tmp_path):
    flags = "--group", "arm", "--levels", "placebo,drug", "--output", tmp_path / "out.csv"
    assert main(list(map(str, ["compare", save(TRIAL), *flags, "--plot", tmp_path / "a.svg"]))) == 0
    assert "placebo (n = 20) minus drug (n = 10)" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out.csv", index_col="column")
    assert table["estimate"].to_dict() == pytest.approx((PLACEBO.mean() - DRUG.mean()).to_dict())
    assert ((table["low"] < table["estimate"]) & (table["estimate"] < table["high"])).all()


def test_covariates_are_numbers_or_categories(run, save):
    record = run("compare", save(TRIAL), "--group", "arm", "--covariates", "age,site", "--k", 2)
    about = TRIAL[["age", "site"]].astype({"site": str})
    assert record["statistic"] == pytest.approx(
        ct.regression_test(DATA, ARM, about, ct.Sparse(2)).statistic
    )
    assert '"site" is taken as categories' in " ".join(record["notes"])


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (TRIAL, "--group site --k 1", "more than two groups"),
        (TRIAL, "--group site --reference 7", "is no group"),
        (TRIAL, "--group arm --levels drug,plazebo", 'Did you mean "placebo"'),
        (TRIAL, "--group amr", 'Did you mean "arm"'),
        (TRIAL, "", "--group COLUMN"),
        (TRIAL.assign(arm=["a"] + ["b"] * 29), "--group arm", "only one row"),
        (TRIAL.assign(arm=[None, *ARM[1:]]), "--group arm", "missing in line 2"),
        (TRIAL.assign(ward=ARM), "--group arm --covariates ward", "determine arm"),
        (TRIAL.assign(age=[-99, *range(30, 59)]), "--group arm --covariates age", "is -99"),
        (TRIAL, "--group arm --covariates age --rival chen_qin", "does not go with"),
    ],
    ids=range(10),
)
def test_bad_requests_name_their_cause(error, save, table, flags, message):
    assert message in error("compare", save(table), *flags.split())


def test_a_one_sample_test_points_to_compare(run, save):
    assert 'conictest compare --group "arm"' in run("test", save(TRIAL), "--k", 1)["warnings"][0]


def largest_t(record):
    name, t = max(record["t_statistics"].items(), key=lambda item: abs(item[1]))
    return name, round(t, 6)


@needs_shared_data
class TestPublicData:
    @pytest.mark.parametrize(
        ("file", "flags", "name", "t"),
        [
            ("groups/golub.csv.gz", "--group group", "X95735_at", -10.577748),
            ("groups/golub.csv.gz", "--group group --equal-var", "M27891_at", -10.255974),
            ("groups/swiss_banknotes.csv", "--group group --block-length 1", "Diagonal", 28.914855),
            ("groups/covid19.csv.gz", "--group group --k 1", "8344", -11.116463),
            ("formats/AlonDS.rda", "--group grouping", "genes.1772", 5.644285),
            ("formats/auto8.dta", "--group foreign --exclude rep78", "turn", 9.478584),
            (
                "formats/electric.sav",
                "--group CHD --columns AGE,DBP58,CHOL58,CGT58,HT58,WT58 --drop rows",
                "CGT58",
                -2.507066,
            ),
        ],
    )
    def test_the_largest_t(self, run, file, flags, name, t):
        assert largest_t(run("compare", SHARED / file, *flags.split(), "--reflections", 20)) == (
            name,
            t,
        )

    @pytest.mark.parametrize(
        ("file", "rival", "z"),
        [
            ("golub.csv.gz", "bai_saranadasa", 20.939616),
            ("golub.csv.gz", "chen-qin", 22.421176),
            ("covid19.csv.gz", "srivastava_du", 2.546068),
            ("swiss_banknotes.csv", "hotelling", (2412.4507 / 198) ** 0.5),
        ],
    )
    def test_the_rivals(self, run, file, rival, z):
        record = run("compare", SHARED / "groups" / file, "--group", "group", "--rival", rival)
        assert record["statistic"] == pytest.approx(z, rel=1e-6)

    def test_golubs_data_give_hundreds_of_discoveries(self, run):
        flags = "--group", "group", "--fdr", 0.05, "--seed", 1
        assert len(run("compare", SHARED / "groups/golub.csv.gz", *flags)["discoveries"]) >= 400

    def test_the_paired_studies(self, run):
        flags = "--k", 1, "--reflections", 1024
        record = run("test", SHARED / "groups/plantar_arch.csv", "--condition", "condition", *flags)
        assert (round(3 * record["statistic"], 6), record["pvalue"]) == (6.551758, 4 / 1024)
        record = run("test", SHARED / "formats/GSE6631.rda", "--transpose", "--alternating", *flags)
        assert (round(record["statistic"], 6), record["support"]) == (2.722877, ["39657_at"])
