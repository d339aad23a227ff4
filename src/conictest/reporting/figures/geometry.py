"""The paper's Figures 1 and 2. Every vector in them comes from conic_statistic."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from conictest.cones.lasso import Lasso
from conictest.cones.signs import Full
from conictest.inference.conic import conic_statistic
from conictest.palette import BLACK, BLUE, GREY, SKY, VERMILION

MEAN = np.array([1.4, -0.2])
COVARIANCES = (1.0, -0.6)
BOUND = 1.2

ANGLES = np.linspace(0, 2 * np.pi, 721)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def _plane(axes: Any, reach: float) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel=r"$\lambda_1$", ylabel=r"$\lambda_2$")


def _geometry_panel(axes: Any, covariance: float) -> None:
    S = np.array([[1, covariance], [covariance, 1]])
    best = conic_statistic(MEAN, S, Full(), alternative="greater")
    direction = best.weights / np.linalg.norm(best.weights)
    variances = np.einsum("ij,jk,ik->i", CIRCLE, S, CIRCLE)
    variances[variances <= 0.02] = np.nan  # Those points lie far outside the picture.
    ellipse = CIRCLE / np.sqrt(variances)[:, None]
    _plane(axes, 2)
    axes.fill(
        [0, 2, 2, 0],
        [0, 0, 2, 2],
        color=SKY,
        alpha=0.25,
        linewidth=0,
        label=r"cone: $\lambda \geq 0$",
    )
    axes.plot(*ellipse.T, color=GREY, linewidth=1, label=r"$\lambda'S\lambda = 1$")
    axes.plot(
        *ellipse[np.pi / 2 >= ANGLES].T, color=BLACK, linewidth=2.5, label="its part in the cone"
    )
    for tip, label, style in (
        (
            best.statistic * direction,
            "scaled projection, of length $T$",
            {"color": VERMILION, "marker": "D", "markersize": 9},
        ),
        (
            best.weights,
            r"maximiser $\hat\lambda$",
            {"color": BLUE, "marker": "s", "linewidth": 2.5},
        ),
        (MEAN, "$m$", {"color": BLACK, "marker": "o", "markerfacecolor": "white", "linewidth": 1}),
    ):
        axes.plot([0, tip[0]], [0, tip[1]], markevery=[1], label=label, **style)
    projection = direction * (direction @ MEAN)
    axes.plot(
        *np.column_stack([MEAN, projection]),
        ":o",
        color=BLACK,
        markevery=[1],
        markersize=4,
        linewidth=1,
        label="projection of $m$",
    )
    axes.set_title(f"covariance {covariance:g}: $T$ = {best.statistic:.3f}")


def statistic_geometry() -> Figure:
    """Draw T on the non-negative cone, for a singular and a positive definite S."""
    figure = Figure(figsize=(7.5, 4.7), layout="constrained")
    for axes, covariance in zip(figure.subplots(1, 2), COVARIANCES, strict=True):
        _geometry_panel(axes, covariance)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def lasso_cone() -> Figure:
    """Draw the Lasso cone as the maximisers that it gives, as m goes round the circle."""
    figure = Figure(figsize=(5, 5.4), layout="constrained")
    axes = figure.subplots()
    means = CIRCLE[::3]
    optima = (conic_statistic(m, np.eye(2), Lasso(BOUND)) for m in means)
    weights = np.array([optimum.weights for optimum in optima])
    angles = np.arctan2(weights[:, 1], weights[:, 0])
    nearest_axis = np.round(angles / (np.pi / 2)) % 4
    is_off_diagonal = np.ptp(np.abs(means), axis=1) > 1e-9
    _plane(axes, 1.6)
    for quarter in range(4):
        arc = weights[(nearest_axis == quarter) & is_off_diagonal]
        arc = arc[np.argsort(arc @ CIRCLE[(quarter + 1) % 4 * 180])]
        first = quarter == 0
        axes.fill(
            *np.vstack([[0, 0], 3 * arc]).T,
            color=SKY,
            alpha=0.25,
            linewidth=0,
            label=("the cone" if first else ""),
        )
        axes.plot(
            *arc.T, color=BLACK, linewidth=3, label=((r"maximisers $\hat\lambda$") if first else "")
        )
    axes.plot(*CIRCLE.T, color=GREY, linewidth=1, label="unit circle")
    axes.plot(
        *(BOUND * CIRCLE[::180]).T, "--", color=VERMILION, label=rf"$\|\lambda\|_1 = {BOUND}$"
    )
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
