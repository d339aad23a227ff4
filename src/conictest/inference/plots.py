"""The picture of one test's result."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from conictest.inference.results import Result
from conictest.palette import BLUE, VERMILION, literal

MOST_WEIGHTS = 20


def plot_result(result: Result) -> Any:
    """Draw the observed statistic against its null distribution, beside the largest weights."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    finite = result.null_distribution[np.isfinite(result.null_distribution)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = 0.0 if high - low > 1e-9 * high else max(0.5, 1e-3 * high)
    left.hist(
        finite, bins=40, range=(low - margin, high + margin), color=BLUE, label="under the null"
    )
    edge = result.statistic if np.isfinite(result.statistic) else left.get_xlim()[1]
    left.axvline(edge, color=VERMILION, linewidth=2, label=f"observed: {result.statistic:.4g}")
    left.set(xlabel="statistic", ylabel="count", title=f"p-value {result.pvalue:.3g}")
    left.margins(y=0.3)
    left.legend(loc="upper center", ncols=2, framealpha=1)

    weights = np.asarray(result.weights)
    names = getattr(result.weights, "index", range(len(weights)))
    shown = np.argsort(-np.abs(weights), kind="stable")[: min(MOST_WEIGHTS, len(result.support))]
    right.barh(range(len(shown)), weights[shown], color=BLUE)
    right.set_yticks(range(len(shown)), [literal(names[j]) for j in shown])
    right.invert_yaxis()
    right.set(xlabel="weight", title=f"Largest {len(shown)} of {len(result.support)} weights")
    figure.suptitle(literal(result.method))
    return figure
