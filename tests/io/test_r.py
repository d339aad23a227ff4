"""R's objects are read for what they are. R itself wrote the files, by r/write.R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from conictest.io.designs.calendar import dated
from conictest.io.options import ReadOptions
from conictest.io.tables.reading import read_table

from helpers import ROOT

FOLDER = ROOT / "tests/io/r"
X = np.sin(np.arange(1, 97) ** 2).round(3).reshape(4, 24).T
WELCH = stats.ttest_ind(X[::2], X[1::2], equal_var=False).statistic


@pytest.mark.parametrize(
    "name", ["xts", "xts-tokyo", "xts-yearmon", "zoo", "zoo-yearmon", "ts", "dates"]
)
def test_a_time_series_keeps_its_dates(name):
    table, dates = dated(read_table(FOLDER / f"{name}.rds", ReadOptions()))
    assert_allclose(table.values, X)
    assert [date[:2] for date in dates] == [(2019 + m // 12, m % 12 + 1) for m in range(6, 30)]


@pytest.mark.parametrize(
    "name", ["factor.rds", "repeated.rds", "nested.rds", "vectors.rds", "workspace.rda"]
)
def test_every_column_of_numbers_is_read_and_nothing_else(name):
    assert_allclose(read_table(FOLDER / name, ReadOptions()).values, X)


@pytest.mark.parametrize(
    "arguments",
    [
        "factor.rds --group dose --levels 1.1,1.10",
        "haven.rds --group arm --drop rows",
        "list.rda --transpose --group class",
        "workspace.rda --group arm",
    ],
)
def test_groups_come_from_factors_value_labels_and_vectors_beside_the_table(run, arguments):
    name, *flags = arguments.split()
    record = run("compare", FOLDER / name, *flags, "--reflections", 20)
    assert_allclose(list(record["t_statistics"].values()), WELCH)


def test_ids_beyond_a_float_stay_apart(run):
    record = run("test", FOLDER / "int64.rds", "--cluster", "family", "--k", 1)
    assert (record["p"], record["min_pvalue"]) == (4, 2 / 2**8)


def test_a_vector_of_the_wrong_length_points_to_transposing(error):
    assert "--transpose" in error("compare", FOLDER / "list.rda", "--group", "class")
