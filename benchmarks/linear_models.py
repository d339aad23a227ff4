"""The time of the tests on a linear model, as ratios to mean_test and to peers."""

import subprocess
import sys
from functools import partial
from typing import Any

from common import print_table, seconds

# isort: split
import numpy as np
import pandas as pd

import conictest as ct
from conictest.simulation.results.machine import peak_megabytes


def designs() -> None:
    """Print each design's time over that of mean_test on the same columns."""
    rng, rows = np.random.default_rng(0), []
    for n, p in ((30, 100), (100, 1000), (250, 500)):
        Y, x = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)), rng.normal(size=n)
        others = rng.normal(size=(n, 3))
        tests = [
            partial(ct.two_sample_test, Y[: n // 3], Y[n // 3 :]),
            *(partial(ct.regression_test, Y, x, others[:, :count]) for count in (0, 1, 3)),
            partial(ct.alpha_test, Y, others),
        ]
        ratios = (seconds(test) / seconds(partial(ct.mean_test, Y)) for test in tests)
        rows.append([n, p, *(f"{ratio:.1f}x" for ratio in ratios)])
    header = ["n", "p", "two groups", "slope", "1 covariate", "3 covariates", "alpha, 3 factors"]
    print_table("Time over that of mean_test", header, rows)


def _panel() -> Any:
    """Return 10,000 units in 20 periods, with 15 leads."""
    unit, period = np.divmod(np.arange(200_000), 20)
    table = pd.DataFrame({f"lead_{j}": (unit < 5000) * (period == j) * 1.0 for j in range(15)})
    noise = np.random.default_rng(0).normal(size=len(unit))
    return table.assign(y=noise, unit=pd.Categorical(unit), period=pd.Categorical(period))


def _ours(table: Any) -> Any:
    effects, leads = table[["unit", "period"]], table.filter(like="lead")
    return ct.coefficient_test(table["y"], leads, effects, clusters=table["unit"], rng=0)


def peers() -> None:
    """Print coefficient_test beside pyfixest's fit, and the forecast test beside arch's SPA."""
    import pyfixest
    from arch.bootstrap import SPA

    table = _panel()
    formula = f"y ~ {' + '.join(table.filter(like='lead'))} | unit + period"
    fit = partial(pyfixest.feols, formula, table, vcov={"CRV1": "unit"})
    ours, peer = seconds(partial(_ours, table), 2), seconds(fit, 2)
    peak = subprocess.run([sys.executable, __file__], capture_output=True, check=True).stdout
    rows = [["10,000 units, beside pyfixest", f"{ours:.2f}", f"{peer:.2f}", f"{float(peak):.0f}"]]
    losses = np.random.default_rng(0).exponential(size=(2000, 40))
    gains = losses[:, :1] - losses[:, 1:]
    ours = seconds(partial(ct.mean_test, gains, alternative="greater", block_length=20))
    peer = seconds(lambda: SPA(losses[:, 0], losses[:, 1:], 20, reps=1000).compute(), 2)
    rows.append(["2000 losses of 40 forecasts, beside SPA", f"{ours:.3f}", f"{peer:.2f}", ""])
    print_table("Beside peers", ["task", "ours, s", "peer, s", "our peak MB"], rows)


if __name__ == "__main__":
    _ours(_panel()).confidence_interval()
    print(peak_megabytes())
