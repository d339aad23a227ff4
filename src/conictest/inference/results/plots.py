"""The picture of one test's result, drawn from its parts."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from conictest.arrays import FloatArray
from conictest.inference.labels import names_in
from conictest.palette import BLUE, GREY, VERMILION, literal

MOST_COLUMNS = 20
LONGEST_NAME = 40  # Characters. A longer name would leave no room for its panel.


def _short(name: object) -> str:
    text = str(name)
    return literal(text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…")


def _null(axes: Any, statistic: float, pvalue: float, null: FloatArray) -> None:
    finite = null[np.isfinite(null)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = 0.0 if high - low > 1e-9 * high else max(0.5, 1e-3 * high)
    axes.hist(
        finite, bins=40, range=(low - margin, high + margin), color=BLUE, label="under the null"
    )
    edge = statistic if np.isfinite(statistic) else axes.get_xlim()[1]
    axes.axvline(edge, color=VERMILION, linewidth=2, label=f"observed: {statistic:.4g}")
    axes.set(xlabel="statistic", ylabel="count", title=f"p-value {pvalue:.3g}")
    axes.margins(y=0.3)
    axes.legend(loc="upper center", ncols=2, framealpha=1, fontsize=9)


def _weights(axes: Any, labelled: Any) -> None:
    weights = np.ravel(labelled)
    names, used = (
        names_in(getattr(labelled, "index", range(len(weights)))),
        np.count_nonzero(weights),
    )
    shown = np.argsort(-np.abs(weights), kind="stable")[: min(MOST_COLUMNS, used)]
    axes.barh(range(len(shown)), weights[shown], color=BLUE)
    axes.set_yticks(range(len(shown)), [_short(names[j]) for j in shown])
    axes.set_ylim(max(len(shown), 5) - 0.4, -0.6)
    axes.set(xlabel="weight", title=f"Largest {len(shown)} of {used} weights")


def _intervals(axes: Any, leading: Any) -> None:
    names, (estimates, low, high, _, pvalues) = leading.index, leading.to_numpy().T
    rows, colours = np.arange(len(names)), np.where(pvalues <= 0.05, VERMILION, BLUE)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.scatter([*estimates, *low, *high], np.tile(rows, 3), s=0)  # Sets the limits.
    limits = axes.get_xlim()
    axes.hlines(rows, low.clip(*limits), high.clip(*limits), colors=colours)
    axes.scatter(estimates, rows, c=colours, s=18, zorder=3)
    axes.set_yticks(rows, list(map(_short, names)))
    axes.set(
        xlim=limits, xlabel="estimate (red: adjusted p ≤ 0.05)", title="Simultaneous 95% intervals"
    )
    axes.invert_yaxis()


def plot_result(
    title: str,
    statistic: float,
    pvalue: float,
    null: FloatArray,
    weights: Any,
    leading: Any,
) -> Any:
    """Draw the statistic against its null distribution, the largest weights, and any intervals."""
    count = 2 if leading is None else 3
    figure, axes = plt.subplots(1, count, figsize=(4.3 * count, 4.2), layout="constrained")
    _null(axes[0], statistic, pvalue, null)
    _weights(axes[1], weights)
    if leading is not None:
        _intervals(axes[2], leading[:MOST_COLUMNS])
    figure.suptitle(literal(title))
    return figure
