"""What all of a study's figures share."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from conictest.palette import COLOURS, GREY, MARKERS
from conictest.reporting.symbols import in_figure, name_of
from conictest.simulation.study.study import Study

BAND: dict[str, Any] = {"color": GREY, "alpha": 0.25, "linewidth": 0}
HOLLOW: dict[str, Any] = {"markerfacecolor": "white"}
WIDTH = 7.5  # Inches.


def style(study: Study, test: str, size: float = 5) -> dict[str, Any]:
    """Return the colour and marker that a test has in every figure."""
    index = list(study.tests).index(test)
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": size,
    }


def test_names(study: Study, tests: list[str]) -> list[str]:
    """Return the tests' symbols as Matplotlib's text."""
    return [in_figure(name_of(study.tests[test])) for test in tests]


def legend(figure: Figure, study: Study, tests: list[str]) -> None:
    """Put the tests' symbols above a figure."""
    if not tests:
        return
    handles = [Line2D([], [], linestyle="", **style(study, test)) for test in tests]
    labels = [study.tests[test].get("label", test) for test in tests]
    widest = 4 + max(map(len, labels))  # In characters, with its marker.
    columns = max(1, min(5, 60 // widest))
    figure.legend(
        handles, test_names(study, tests), loc="outside upper center", ncols=columns, frameon=False
    )


def panel_grid(count: int, across: int, height: float, **shared: Any) -> tuple[Figure, list[Any]]:
    """Return a figure with so many panels, in rows of at most `across` and of this height."""
    across = min(across, count)
    down = -(-count // across)
    figure = Figure(figsize=(WIDTH, 1 + height * down), layout="constrained")
    panels = list(figure.subplots(down, across, squeeze=False, **shared).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]
