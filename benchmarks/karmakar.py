"""Compare `make karmakar` with the published rates: python benchmarks/karmakar.py RESULTS.

It prints the comparison, and saves it in that folder as karmakar.md.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import conictest as ct
from conictest.reporting.comparison.verdicts import Pair
from conictest.reporting.tables.layout import Entry, Table, decimal, markdown
from conictest.simulation.results.measures import Estimate, Key

PUBLISHED_REPETITIONS = 10_000
SCATTERS = {0.5: 0, 0: 3, 0.75: 6}  # By rho, how many models come before.
LAWS = {"normal": 1, "multivariate_t": 2, "multivariate_t(df=1)": 3}


def paired(folder: Path) -> pd.DataFrame:
    """Return our rates by model, p and mu, with the published ones and z where they exist."""
    ours = ct.load_results(folder).rates
    law = ours["errors"].map(LAWS)
    mu = ours["s"] * ours["strength"] // np.where(law == 3, 10, 1)
    ours = ours.assign(model=ours["rho"].map(SCATTERS) + law, mu=mu)
    published = pd.read_csv(Path(__file__).with_name("karmakar_rates.csv"), comment="#")
    both = ours.merge(published.rename(columns={"rate": "published"}), how="left")
    both["z"] = [
        Pair(
            Key(None, row.test, "rejection", 0.05),
            Estimate.share(row.rejections, row.repetitions),
            row.published,
            0,
            PUBLISHED_REPETITIONS,
        ).z
        if row.published == row.published
        else np.nan
        for row in both.itertuples()
    ]
    return both


def _agreement(rates: pd.DataFrame) -> Table:
    known = rates.dropna(subset="z")
    parts = [("all", known), *known.groupby("test")]
    parts += [(f"model {model}", part) for model, part in known.groupby("model")]
    rows = []
    for name, part in parts:
        open_ = part[part["published"].between(0.01, 0.99)]
        figures = [len(part), len(open_)]
        figures += [f"{np.sqrt(np.mean(some['z'] ** 2)):.2f}" for some in (part, open_)]
        figures += [f"{part['z'].abs().max():.1f}"]
        figures += [decimal((part["rate"] - part["published"]).abs().max())]
        rows.append([Entry(str(value)) for value in (name, *figures)])
    header = ["rates", "count", "open", "rms z", "rms z, open", "largest |z|", "largest difference"]
    note = "A rate is open if the published one is between .01 and .99. The others have z near 0."
    return Table("Agreement", header, rows, 1, note)


def _cells(rates: pd.DataFrame) -> Table:
    tests, rows = list(dict.fromkeys(["Default", *rates["test"]])), []
    for keys, part in rates.groupby(["model", "p", "mu"]):
        entries = {
            row.test: Entry(decimal(row.rate))
            if np.isnan(row.z)
            else Entry(f"{decimal(row.rate)} / {decimal(row.published)}", f"({row.z:+.1f})")
            for row in part.itertuples()
        }
        rows.append(
            [*(Entry(f"{key:g}") for key in keys), *(entries.get(t, Entry("–")) for t in tests)]
        )
    note = "Each entry is ours / published (z). Default is two_sample_test."
    return Table("Cell by cell", ["model", "p", "mu", *tests], rows, 3, note)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    rates = paired(folder)
    title, agreement = "# Comparison with Karmakar and co-authors\n", markdown(_agreement(rates))
    (folder / "karmakar.md").write_text(
        "\n".join([title, agreement, markdown(_cells(rates))]), "utf-8"
    )
    print(f"{agreement}\nCell by cell: {folder / 'karmakar.md'}")
