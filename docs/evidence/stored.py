"""The committed studies as tables, and their numbers as the manual prints them."""

from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import conictest as ct
from conictest.typesetting.layout import decimal

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "results/reference"
STUDIES = sorted(path.parent.name for path in REFERENCE.glob("*/provenance.json"))
VALID = 0.075  # A textbook test with a larger size is no yardstick for power.
PLAIN = 0.95  # An effect is plain if a valid textbook test finds it so often.


def cpu_seconds(record: dict[str, Any]) -> float:
    """Return the CPU time of all of a study's jobs, from its provenance."""
    return float(sum(record["cpu_seconds_by_test"].values()) + record["cpu_seconds_shared"])


@cache
def all_measures(study: str) -> Any:
    """Return a study's measures.csv. The paper's own study is "."."""
    return ct.load_results(REFERENCE / study).measures


def _cell(frame: Any) -> list[str]:
    return list(frame.columns[: frame.columns.get_loc("test")])


def measures(study: str, test: str = "Ours") -> Any:
    """Return a row for each cell of the tests that fit a pattern, and a column for each measure."""
    found = all_measures(study)
    found = found[found["test"].str.fullmatch(test)]
    values = found.pivot(index=_cell(found), columns="measure", values="value")
    return values.assign(repetitions=found.groupby(_cell(found))["repetitions"].min()).reset_index()


def rates(study: str) -> Any:
    """Return a row for each cell, and a column for each test's rejection rate."""
    found = all_measures(study).query("measure == 'rejection'")
    return found.pivot(index=_cell(found), columns="test", values="value").reset_index()


def adjusted_power(study: str) -> Any:
    """Return the same for the size-adjusted power, which a test may lack."""
    found = pd.read_csv(REFERENCE / study / "size_adjusted_power.csv")
    return found.pivot(
        index=_cell(found), columns="test", values="size_adjusted_power"
    ).reset_index()


def settings(cells: Any, *parts: str) -> Any:
    """Return the cells whose setting has all of these parts. There must be some."""
    for part in parts:
        cells = cells[cells["setting"].str.contains(part, regex=False)]
    if cells.empty:
        raise LookupError(f"No setting has {parts}.")
    return cells


def null_checks(pattern: str, test: str = "Ours") -> Any:
    """Return the null cells of `checks` whose setting fits a regular expression."""
    cells = measures("checks", test)
    names = cells["setting"].str
    return cells[names.contains(pattern) & ~names.contains("effect=|first=")]


def cost_of_checks() -> float:
    """Return the most by which the checks change a size or a power on independent rows."""
    cells = settings(rates("checks"), "independent")
    return float((cells["Ours"] - cells["As rows"]).abs().max())


def default_designs() -> tuple[Any, Any]:
    """Return the null cells of the defaults in `designs`, and those with an effect.

    Each has the textbook test's rate, and `is_plain` marks the effects that it finds while valid.
    """
    cells = measures("designs").assign(textbook=measures("designs", "Textbook")["rejection"])
    cells = cells[~cells["setting"].str.match("symmetric|permuted|conic|adaptive|cone")]
    null, shifted = (part for _, part in cells.groupby(cells["effect"].astype(str) != "0"))
    sizes = null.set_index(["setting", "data", "p"])["textbook"]
    # A partial response has its design's normal null.
    keys = shifted.replace({"data": {"partial response": "normal"}})[sizes.index.names]
    is_valid = sizes.reindex(pd.MultiIndex.from_frame(keys)).to_numpy() <= VALID
    return null, shifted.assign(is_plain=is_valid & (shifted["textbook"] >= PLAIN))


def size(value: float) -> str:
    """Return a rate of errors, whose third digit matters."""
    return "" if pd.isna(value) else decimal(value)


def share(value: float) -> str:
    """Return a power or a coverage."""
    return "" if pd.isna(value) else decimal(value, places=2)


def percent(value: float) -> str:
    """Return a rate for a sentence."""
    return f"{value:.0%}"
