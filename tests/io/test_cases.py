"""Small files as people keep them. Each gives the clean table's result, or stops and says why."""

import shlex

import pytest

from helpers import ROOT

CASES = ROOT / "tests/io/cases"
SUBJECTS, RETURNS = (12, 4, 1.645232), (36, 4, 0.7927534)
GENES, FROM_R, FAMILIES = (12, 30, 3.724173), (24, 4, 0.2584695), (24, 4, 0.479486, 2 / 2**8)
SHEET = "compare matrix.csv --transpose --samples samples.csv --group arm"
TSV = "compare table.tsv --transpose --samples sheet.tsv --group arm"
BY_FIRM = "--formula 'y ~ x + C(firm):year | firm + year' --test x --cluster firm"
REGRESS = "regress d.csv --outcome y1 --columns y2"

# The arguments, and either what the error must say, or n, p, the statistic and perhaps the least
# p-value. The statistic is T_1, the largest Welch t, or GRS.
OUTCOMES = {
    "row-numbers-before-id": ("test after.csv before.csv", SUBJECTS),
    "excluded-id": ("test after.csv before.csv --exclude code", SUBJECTS),
    "id-spelled-twice": ("test after.csv before.csv", SUBJECTS),
    "demographics": ("test d.csv", SUBJECTS),
    "two-rows-each": ("test d.csv", "subject"),
    "long-table": ("test d.csv", "long"),
    "long-table-named": ("test d.csv --long subject,channel,value", SUBJECTS),
    "missing-code": ("test d.csv", "-99"),
    "two-label-columns": ("test d.csv --transpose", SUBJECTS),
    "geo-series-matrix": ("test series_matrix.txt --transpose", SUBJECTS),
    "three-axes": ("test d.npy", (12, 15, 0.4429842)),
    "stata": ("test d.dta", SUBJECTS),
    "matlab": ("test d.mat", SUBJECTS),
    "compressed": ("test d.csv.bz2", SUBJECTS),
    "formulas-without-values": ("test d.xlsx", "formula"),
    "merged-header": ("test d.xlsx", SUBJECTS),
    "decimal-and-percent": ("alpha returns.csv factors.csv", "percent"),
    "decimal-and-percent-named": ("alpha returns.csv factors.csv --units decimal,percent", RETURNS),
    "prices": ("alpha returns.csv factors.csv", "price"),
    "prices-named": ("alpha returns.csv factors.csv --prices", RETURNS),
    "other-frequency": ("alpha returns.csv factors.csv", "frequen"),
    "other-date-spelling": ("alpha returns.csv factors.csv", RETURNS),
    "day-first": ("alpha returns.csv factors.csv", RETURNS),
    "year-and-month": ("alpha returns.csv factors.csv", RETURNS),
    "risk-free-name": ("alpha returns.csv factors.csv", RETURNS),
    "risk-free-named": ("alpha returns.csv factors.csv --rf bill", RETURNS),
    "factor-among-assets": ("alpha returns.csv factors.csv", RETURNS),
    "long-panel": ("alpha returns.csv factors.csv", "long"),
    "sample-sheet": (SHEET, GENES),
    "sample-sheet-annotations": (SHEET, GENES),
    "sample-sheet-typo": (SHEET, "S4"),
    "class-row": ("compare d.csv --transpose --group Label", GENES),
    "annotation-columns": ("test d.csv --transpose", "row m/z"),
    "chosen-samples": ("test d.txt --transpose --rows 'LFQ intensity *'", (12, 30, 1.355721)),
    "gene-names": ("compare a.tsv b.tsv --transpose", (12, 30, 15.67137)),
    "r-list": ("compare d.rda --group Y", GENES),
    "paired-dropouts": ("test d.csv --condition visit --drop rows", (18, 4, 0.2452412)),
    "arm-by-visit": ("compare d.csv --group arm --condition visit", (20, 4, 1.341132)),
    "level-in-another-case": ("compare d.csv --group arm --levels case,control", '"Case"'),
    "survey-export": ("compare d.csv --group arm", (40, 6, 2.389315)),
    "survey-export-items": ("compare d.csv --group arm --columns Q1:Q6", (40, 6, 2.389315)),
    "single-precision-code": ("test d.dta --missing=-99.99 --drop rows", (39, 4, 0.3617823)),
    "consecutive-ids": ("test a.parquet b.parquet", (24, 4, 0.8352917)),
    "long-cluster-ids": ("test d.parquet --cluster family", FAMILIES),
    "dotted-cluster-ids": ("test d.csv --cluster family", FAMILIES),
    "far-formatted-cell": ("test d.xlsx", (40, 4, 0.3935245)),
    "xts-dates": ("alpha returns.rds factors.csv", (36, 4, 0.1925599)),
    "r-factor": ("compare numfactor2.rds --group grp", (24, 4, 0.9916292)),
    "r-haven": ("compare haven.rds --group grp --drop rows", (23, 4, 0.807381)),
    "r-repeated-name": ("test dupnames.rds", FROM_R),
    "r-mts": ("test mts.rds", FROM_R),
    "r-matcol": ("test matcol.rds", FROM_R),
    "r-ws": ("test ws.rda", FROM_R),
    "r-ascii": ("test ascii.rds", FROM_R),
    "trials-under-condition": ("compare d.csv --group arm --condition visit", "subject"),
    "repeated-cluster": (f"{REGRESS} --cluster firm --cluster year", "--cluster"),
    "dirty-covariate": ("compare d.csv --group arm --covariates age", ">89"),
    "missing-as-text": (
        "compare d.csv --group arm --missing 'not done' --drop rows",
        (119, 3, 0.9964607),
    ),
    "comment-row-in-sheet": (TSV, (12, 30, 2.474571)),
    "gap-in-sheet": (f"{TSV} --covariates weight", 'sheet.tsv: "weight" is missing'),
    "real-value-like-a-code": (TSV, "--missing none"),
    "gct-row-metadata": ("test d.gct --transpose", (12, 30, 0.8681506)),
    "formulas-stored-as-zero": ("test d.xlsx", "formula"),
    "r-local-time": ("alpha returns.rds factors.csv --excess", (48, 4, 0.09356461)),
    "parquet-periods": ("alpha returns.parquet factors.csv --excess", (48, 4, 0.09356461)),
    "r-glm": ("test d.rda", (48, 4, 0.03813048)),
}
# The arguments, and either what the error must say, or the largest estimate in size.
MODELS = {
    "strata-as-number": (
        "compare d.csv --group arm --covariates strata",
        '--fixed-effects "strata"',
    ),
    "strata-named": ("compare d.csv --group arm --fixed-effects strata", 0.3724261),
    "repeated-covariates": (
        f"{REGRESS} --covariates firm --covariates year --cluster firm",
        0.01177715,
    ),
    "covariate-pattern": (f"{REGRESS} --covariates 'lag*'", 0.1694637),
    "long-ids-in-factor": (f"regress bigid.csv {BY_FIRM}", 0.49946),
    "infinite-level": (
        "regress panel.csv --formula 'y ~ i(since, ref=c(-1, -Inf)) | unit + year' --cluster unit",
        2.1915,
    ),
    "labelled-outcome": ("compare d.dta --group arm", '--keep "relapse"'),
}


OTHERS = ("blocks-out-of-order", "replicate-sheet")


def test_every_folder_is_listed():
    assert {path.name for path in CASES.iterdir()} == {*OUTCOMES, *MODELS, *OTHERS}


@pytest.mark.parametrize("case", OUTCOMES)
def test_each_case_has_its_right_outcome(case, run, error, monkeypatch):
    monkeypatch.chdir(CASES / case)
    arguments, expected = OUTCOMES[case]
    arguments = [*shlex.split(arguments), "--k", 1, "--reflections", 256]
    if isinstance(expected, str):
        assert expected in error(*arguments)
    else:
        record = run(*arguments)
        welch = max(map(abs, record.get("t_statistics", {}).values()), default=record["statistic"])
        found = record["n"], record["p"], record.get("grs", welch), record["min_pvalue"]
        assert found[: len(expected)] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("case", MODELS)
def test_each_model_is_right_or_stops(case, run, error, monkeypatch):
    monkeypatch.chdir(CASES / case)
    arguments, expected = MODELS[case]
    arguments = [*shlex.split(arguments), "--reflections", 100]
    if isinstance(expected, str):
        assert expected in error(*arguments)
    else:
        largest = max(map(abs, run(*arguments)["estimates"].values()))
        digits = len(str(expected).partition(".")[2])
        assert largest == pytest.approx(expected, abs=0.51 * 10**-digits)


def test_long_ids_and_decimals_that_look_alike_stay_apart_in_a_formula(run, monkeypatch):
    monkeypatch.chdir(CASES / "long-ids-in-factor")
    estimates = run("regress", "bigid.parquet", *shlex.split(BY_FIRM))["estimates"]
    assert estimates == {"y: x": pytest.approx(0.49946, abs=1e-5)}
    estimates = run("regress", "ver.csv", "--formula", "speed ~ factor(version)")["estimates"]
    assert list(estimates) == ["speed: version[3.10 vs 3.1]", "speed: version[3.9 vs 3.1]"]
    assert estimates["speed: version[3.9 vs 3.1]"] == pytest.approx(0.183, abs=5e-4)


@pytest.mark.parametrize("flags", ["--block-length auto", "", "--block-length 12 --k 1"])
def test_blocks_follow_a_files_dates(run, monkeypatch, flags):
    monkeypatch.chdir(CASES / "blocks-out-of-order")
    in_order, as_text = (
        run("test", file, *flags.split(), "--seed", 1)
        for file in ("in_order.csv", "sorted_as_text.csv")
    )
    assert as_text["pvalue"] == in_order["pvalue"] > 0.05
    assert as_text["block_length"] == in_order["block_length"] > 1


def test_a_group_that_has_a_row_for_each_replicate_is_no_subject(run, monkeypatch):
    monkeypatch.chdir(CASES / "replicate-sheet")
    flags = "--transpose --samples sheet.csv --group condition --levels A,WT"
    record = run("compare", "matrix.csv", *flags.split())
    assert record["t_statistics"]["prot1"] == pytest.approx(8.7366, abs=1e-4)
