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
