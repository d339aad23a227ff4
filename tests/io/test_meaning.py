"""What must still be read without flags, what must stop, and how each stop is overruled."""

import numpy as np
import pandas as pd
import pytest

import conictest as ct
from conictest.dates import parse_dates

from helpers import ROOT, sample

RNG = np.random.default_rng(0)
IDS = pd.Index([f"S{i}" for i in range(20)], name="subject")
DATA = pd.DataFrame(sample(20, 4).round(2), IDS, ["Fz", "Cz", "Pz", "Oz"])
RETURNS, FACTORS = (
    pd.read_csv(ROOT / f"examples/{name}.csv", index_col=0) for name in ("returns", "factors")
)
QUICK = ("--k", 1, "--reflections", 20)


@pytest.mark.parametrize(
    "table",
    [
        DATA.map(lambda _: RNG.poisson(3)),
        DATA.map(lambda _: RNG.integers(1, 6)),
        DATA.map(lambda _: RNG.integers(2)),
        DATA.map(lambda _: RNG.integers(-3, 4)),
        DATA.assign(error_count=RNG.poisson(2, 20), pain_rating=RNG.integers(1, 8, 20)),
        DATA.assign(AGE=RNG.normal(size=20), type=RNG.normal(size=20)),
        pd.DataFrame(RNG.negative_binomial(0.3, 0.02, (20, 3000)), IDS).add_prefix("g"),
    ],
    ids=["counts", "ratings", "yes or no", "changes", "mixed", "genes", "long tails"],
)
def test_real_measurements_need_no_flags(run, save, table):
    assert run("test", save(table), *QUICK)["p"] == table.shape[1]


@pytest.mark.parametrize(
    ("table", "message", "flags", "p"),
    [
        (DATA.assign(sugu=[1, 2] * 10), "only two values", "--keep sugu", 5),
        (
            DATA.assign(vanus=RNG.integers(20, 70, 20)),
            "whole numbers from 0 up",
            "--exclude vanus",
            4,
        ),
        (DATA.assign(Pz=[999, *DATA["Pz"][1:]]), "--missing=999", "--missing none", 4),
        (DATA.rename({"S1": "S0"}), '"subject" has S0 in 2 rows', "--cluster subject", 4),
        (DATA.melt().set_index("variable"), "long table", "--exclude variable", 1),
        (DATA.rename({"S1": "S0"}), '--exclude "subject"', "--exclude subject", 4),
    ],
    ids=range(6),
)
def test_a_stop_names_the_flag_that_overrules_it(run, error, save, table, message, flags, p):
    assert message in error("test", save(table), *QUICK)
    assert run("test", save(table), *QUICK, *flags.split())["p"] == p


def test_demographics_and_empty_columns_are_set_aside_with_a_note(run, save):
    path = save(DATA.assign(Age=RNG.uniform(20, 70, 20), Sex=[0, 1] * 10, spare=np.nan))
    record = run("test", path, *QUICK)
    assert record["p"] == 4
    assert all(f'"{name}"' in " ".join(record["notes"]) for name in ("Age", "Sex", "spare"))
    assert run("test", path, *QUICK, "--keep", "Age")["p"] == 5


@pytest.mark.parametrize("name", [None, "nr", "id", "zz"])
def test_numbers_that_count_one_file_and_are_shuffled_in_the_other_are_its_key(
    run, error, save, name
):
    counted = DATA.set_axis(pd.RangeIndex(1, 21, name=name))
    first, expected = save(3 * counted, "a.csv"), ct.conic_test(DATA, ct.Sparse(1)).statistic
    shuffled = counted.sample(frac=1, random_state=0)
    assert run("test", first, save(shuffled), *QUICK)["statistic"] == pytest.approx(expected)
    if name != "id":
        assert "may only count" in error(
            "test", first, save(shuffled.rename_axis("patient")), *QUICK
        )


def test_labels_that_could_disagree_are_never_passed_over(run, error, save):
    first, other = save(DATA, "a.csv"), DATA[::-1].set_axis([f"P{7 * i}" for i in range(20)])
    assert "labels that do not match" in error("test", first, save(other), *QUICK)
    record = run("test", first, save(other), *QUICK, "--pair-by", "order")
    assert "Rows are matched in order, as asked." in " ".join(record["notes"])
    counted = [
        part.reset_index().rename_axis("row") for part in (DATA, 2 * DATA.rename({"S3": "S33"}))
    ]
    assert "S3, S33" in error("test", save(counted[0], "a.csv"), save(counted[1]), *QUICK)
    names = [
        DATA.assign(name=list(order)) for order in ("abcdefghijklmnopqrst", "bacdefghijklmnopqrst")
    ]
    assert "in different ways" in error("test", save(names[0], "a.csv"), save(names[1]), *QUICK)


@pytest.mark.parametrize(
    ("texts", "last"),
    [
        ("Dec-99 Jan-00", (2000, 1)),
        ("Jun-63 Jul-63", (1963, 7)),
        ("2019Q3 2019-Q4", (2019, 12)),
        ("Okt.2019 März.2020", (2020, 3)),
        ("2019-Jan 2019-Feb", (2019, 2)),
        ("2019.09 2019.1", (2019, 10)),
        ("43466 43497", (2019, 2, 1)),
        ("01/11/2019 01/12/2019 01/01/2020", (2020, 1, 1)),
        ("12/31/19 1/2/20", (2020, 1, 2)),
    ],
)
def test_dates_are_read_by_the_whole_column(texts, last):
    assert parse_dates(texts.split())[-1] == last


def test_dates_that_are_even_in_both_readings_stop():
    with pytest.raises(ct.InputError, match="day or month first"):
        parse_dates([f"01/{month:02d}/2019" for month in range(1, 13)])


def test_a_long_panel_and_an_asset_named_rf_give_the_same_alphas(run, save, error):
    factors = save(FACTORS, "factors.csv")
    expected = run("alpha", save(RETURNS), factors, *QUICK)["grs"]
    panel = RETURNS.rename_axis("date").melt(ignore_index=False, var_name="ticker")
    assert (
        run("alpha", save(panel), factors, "--long", "date,ticker,value", *QUICK)["grs"] == expected
    )
    assert (
        run("alpha", save(RETURNS.rename(columns={"A1": "RF"})), factors, *QUICK)["grs"] == expected
    )
    moved = save(RETURNS.assign(RF=FACTORS["RF"])), save(FACTORS.drop(columns="RF"), "plain.csv")
    assert run("alpha", *moved, *QUICK)["grs"] == expected
    assert "Give the returns first" in error("alpha", factors, save(RETURNS), *QUICK)
    assert "no numbers" in error("alpha", save(RETURNS), save(FACTORS.assign(RF=None), "y.csv"))
    assert "frequency" in error("alpha", save(RETURNS[::3]), factors, *QUICK)
    assert "gross returns" in error("alpha", save(1 + RETURNS / 100), factors, *QUICK)
    assert "yearly rate" in error(
        "alpha", save(RETURNS), save(FACTORS.assign(RF=4.0), "y.csv"), *QUICK
    )
