"""Small files as people keep them. Each gives the clean table's result, or stops and says why."""

import pytest

from helpers import ROOT

CASES = ROOT / "tests/io/cases"
SUBJECTS, RETURNS = (12, 4, 1.645232), (36, 4, 0.7927534)

# The arguments, and n, p and T_1 or the GRS statistic, or else what the error must say.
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
}


def test_every_folder_is_listed():
    assert {path.name for path in CASES.iterdir()} == OUTCOMES.keys()


@pytest.mark.parametrize("case", OUTCOMES)
def test_each_case_has_its_right_outcome(case, run, error, monkeypatch):
    monkeypatch.chdir(CASES / case)
    arguments, expected = OUTCOMES[case]
    arguments = [*arguments.split(), "--k", 1, "--reflections", 50]
    if isinstance(expected, str):
        assert expected in error(*arguments)
    else:
        record = run(*arguments)
        found = record["n"], record["p"], record.get("grs", record["statistic"])
        assert found == pytest.approx(expected, rel=1e-6)
