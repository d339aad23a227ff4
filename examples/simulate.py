"""Write the simulated files in this folder."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
rng = np.random.default_rng(1)

# 30 subjects and 50 variables with correlation .5. Only x3, x17 and x40 have a non-zero mean.
noise = np.sqrt(0.5) * (rng.standard_normal((30, 50)) + rng.standard_normal((30, 1)))
data = pd.DataFrame(noise, columns=[f"x{j}" for j in range(1, 51)])
data[["x3", "x17", "x40"]] += 0.7
data.index = pd.Index([f"S{i:02d}" for i in range(1, 31)], name="subject")
data.round(3).to_csv(HERE / "example.csv")

# 48 months of 12 assets on two factors, in percent. Only A4 has an alpha.
months = pd.Index(pd.period_range("2020-01", periods=48, freq="M").strftime("%Y%m"), name="date")
factors = pd.DataFrame(rng.normal(0.5, 3, (48, 2)), months, ["Market", "Value"])
returns = factors.to_numpy() @ rng.uniform(0.3, 1.3, (2, 12)) + rng.standard_normal((48, 12))
returns = pd.DataFrame(returns + 0.2, months, [f"A{j}" for j in range(1, 13)])
returns["A4"] += 0.8
returns.round(2).to_csv(HERE / "returns.csv")
factors.assign(RF=0.2).round(2).to_csv(HERE / "factors.csv")

# 48 patients at three sites, and 20 outcomes that rise with age. The drug acts only on y5.
trial = pd.DataFrame(index=pd.Index([f"P{i:02d}" for i in range(1, 49)], name="id"))
trial["arm"] = rng.permutation(["drug", "placebo"] * 24)
trial["age"], trial["site"] = rng.integers(30, 80, 48), rng.choice(["A", "B", "C"], 48)
outcomes = trial[["age"]].to_numpy() / 20 + rng.standard_normal((48, 20))
outcomes[:, 4] += 1.5 * (trial["arm"] == "drug")
trial.join(pd.DataFrame(outcomes.round(2), trial.index, [f"y{j}" for j in range(1, 21)])).to_csv(
    HERE / "trial.csv"
)

# The first eight outcomes of that trial, in the other layouts that the command reads.
LAYOUTS = HERE / "layouts"
LAYOUTS.mkdir(exist_ok=True)
first = pd.DataFrame(outcomes[:, :8].round(2), trial.index, [f"y{j}" for j in range(1, 9)])
matrix = first.T.rename_axis(index="gene", columns=None)
matrix.to_csv(LAYOUTS / "matrix.csv")
trial.sort_values("age", kind="stable").to_csv(LAYOUTS / "samples.csv")
pd.concat([trial[["arm"]].T, matrix]).to_csv(LAYOUTS / "classes.csv", index_label="gene")
gct = matrix.reset_index(names="Name")
gct.insert(1, "Description", "simulated")
(LAYOUTS / "matrix.gct").write_text("#1.2\n8\t48\n" + gct.to_csv(sep="\t", index=False))
levels = " ".join(trial["arm"].unique())
(LAYOUTS / "matrix.cls").write_text(f"48 2 1\n# {levels}\n{' '.join(trial['arm'])}\n")
first.melt(ignore_index=False, var_name="outcome").to_csv(LAYOUTS / "long.csv")

# The same patients before their treatment.
before = trial[["age"]].to_numpy() / 20 + rng.standard_normal((48, 8))
before = pd.DataFrame(before.round(2), first.index, first.columns)
visits = pd.concat({"before": before, "after": first}, names=["visit"]).reset_index("visit")
trial[["arm"]].join(visits).to_csv(LAYOUTS / "visits.csv")
pairs = {f"{y}_{when}": at[y] for y in first for when, at in (("pre", before), ("post", first))}
pd.DataFrame(pairs).to_csv(LAYOUTS / "pairs.csv")
np.save(LAYOUTS / "images.npy", (first - before).to_numpy().reshape(48, 2, 4))

# 60 villages of eight households, in three arms and five districts. Cash raises income and
# spending, and training raises income and hours.
village = np.repeat(np.arange(60), 8)
arm = np.concatenate([rng.permutation(["control", "cash", "training"] * 4) for _ in range(5)])
households = pd.DataFrame({"village": village + 101, "district": village // 12 + 1})
households["arm"] = arm[village]
has_cash = households["arm"] == "cash"
has_training = households["arm"] == "training"


def varying(mean: float, spread: float) -> np.ndarray:
    """Return a value for each household. A fifth of its variance is its village's."""
    shared = np.sqrt(0.2) * rng.standard_normal(60)[village]
    return mean + spread * (shared + np.sqrt(0.8) * rng.standard_normal(len(village)))


households["head_age"] = varying(44, 9).round()
households["members"] = varying(5.5, 1.3).round()
households["literate"] = 1 * (varying(0.3, 1) > 0)
households["income_before"] = varying(900, 220).round()
persisting = 0.5 * households["income_before"]
households["income"] = (
    persisting + varying(480, 190) + 160 * has_cash + 110 * has_training
).round()
households["spending"] = (0.6 * persisting + varying(450, 150) + 120 * has_cash).round()
households["hours"] = (varying(38, 8) + 5 * has_training).round()
households["in_debt"] = 1 * (varying(-0.4, 1) > 0)
households.to_csv(HERE / "villages.csv", index=False, float_format="%g")
