"""The design of margins.yaml: true nulls with the margins of real data.

The variable DATA names a folder with golub.csv.gz (from R's multtest) and covid19.csv.gz (GEO
GSE152641), each with a row for each subject, and the columns id and group. A folder french beside
it holds Kenneth French's 100_Portfolios_10x10.CSV and F-F_Research_Data_5_Factors_2x3.csv.
"""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from conictest.io.designs.finance import ModelOptions, factor_model
from conictest.io.options import ReadOptions
from conictest.io.tables.reading import read_table
from conictest.simulation.draws.pilot import Pilot

CHOICE_SEED, GENES = 20191112, 300


@cache
def _genes(table: str) -> Any:
    """Return a group's rows of the genes that vary in it. "all AML" keeps every gene."""
    file = "covid19" if "covid" in table else "golub"
    frame = pd.read_csv(Path(os.environ["DATA"], f"{file}.csv.gz"), index_col="id")
    group = table.removeprefix("all ").removesuffix(" without zeros")
    values = frame[frame.pop("group") == group].to_numpy(float)
    if table.startswith("all "):
        return values
    kept = np.ptp(values, axis=0) > 0
    return values[:, kept & (values.min(axis=0) > 0) if table.endswith("zeros") else kept]


@cache
def _one_choice(table: str) -> Pilot:
    return Pilot(np.random.default_rng(CHOICE_SEED).permutation(_genes(table), axis=1)[:, :GENES])


def _like(rng: Any, table: str, n: int, genes: str) -> Any:
    """The size rests on a few genes. A "fixed" choice of them shows what a user may meet, and a
    "new" choice for each sample shows the table's average."""
    values = _genes(table)
    if genes == "fixed":
        pilot = _one_choice(table)
    else:
        pilot = Pilot(values[:, rng.choice(values.shape[1], GENES, replace=False)])
    return {"X": pilot.draw(rng, n, GENES)}


def _split(rng: Any) -> Any:
    """A random split of Golub's ALL into 10 and 17, on 100 genes."""
    values = _genes("ALL")
    rows = rng.permutation(values[:, rng.choice(values.shape[1], 100, replace=False)])
    return {"X": rows[:10], "Y": rows[10:]}


def _unlike(rng: Any) -> Any:
    """Groups of 27 and 11, with the margins and spreads of Golub's ALL and AML."""
    genes = rng.choice(_genes("all ALL").shape[1], GENES, replace=False)
    parts = (_genes(table)[:, genes] for table in ("all ALL", "all AML"))
    X, Y = (Pilot(part).draw(rng, len(part), GENES) * part.std(axis=0) for part in parts)
    return {"X": X, "Y": Y}


@cache
def _portfolios() -> tuple[Any, Any]:
    """Return the months that have all returns and three factors, net of the alphas."""
    folder = Path(os.environ["DATA"]).parent / "french"
    names = "100_Portfolios_10x10.CSV", "F-F_Research_Data_5_Factors_2x3.csv"
    tables = [read_table(folder / name, ReadOptions()) for name in names]
    model = factor_model(tables, ModelOptions(factors="Mkt-RF,SMB,HML", drop="rows"))
    Y, F = (table.matrix for table in model)
    return Y - np.linalg.lstsq(np.column_stack([np.ones(len(F)), F]), Y)[0][0], F


def _french(rng: Any, n: int, missing: str) -> Any:
    """Months drawn from French's 100 portfolios. Late ones lack up to half of the months."""
    Y, F = _portfolios()
    months, p = rng.choice(len(Y), n), Y.shape[1]
    late = np.arange(n)[:, None] < rng.integers(1, n // 2 + 1, p) * (np.arange(p) % 2)
    gaps = {"none": False, "a fifth": rng.random((n, p)) < 0.2, "late": late}[missing]
    returns = np.where(gaps, np.nan, Y[months])
    return {"excess_returns": returns, "factors": F[months], "nan_policy": "omit"}


FAMILIES = {"like": _like, "split": _split, "unlike": _unlike, "french": _french}


def draw(rng: Any, setting: dict[str, Any]) -> Any:
    """Return one data set."""
    options = {key: value for key, value in setting.items() if key != "name"}
    return FAMILIES[setting["name"]](rng, **options) | {"truth": 0}
