"""A result's estimates and their intervals, drawn on some axes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from conictest.arrays import IntArray
from conictest.errors import InputError
from conictest.inference.results.display import by_evidence
from conictest.inference.results.estimand import Axis
from conictest.inference.results.lettering import wrapped
from conictest.inference.results.naming import Names
from conictest.inference.results.records import Resampled
from conictest.options import USUAL_LEVEL
from conictest.palette import BLACK, COLOURS, GREY, MARKERS

MOST_ROWS = 30  # With more, the figure would not fit a page.
MOST_PANELS = 12
MOST_SERIES = 6  # So many can stand side by side, and be told apart.
MOST_TICKS = 12  # More labels of levels would overlap.
UNLIKE_UNITS = 5  # An outcome with so many times another's spread would shrink its intervals.
ABREAST = 0.6  # The share of a row, or of a step between levels, that its series take.
MARGIN = 0.05  # Of the range of the estimates, on either side.
FAR_REFERENCE = 10  # So many times the range of the tested levels away, a reference is only a code.
# In inches.
LINE_HEIGHT = 0.17
FRAME_HEIGHT = 1.5
PANEL_HEIGHT = 3.8
INTERVALS = "Simultaneous 95% intervals"
FILLED = f"filled: adjusted p ≤ {USUAL_LEVEL}"


class Panel(NamedTuple):
    """What draws on some axes, and the height that it needs."""

    draw: Callable[[Any], None]
    height: float = PANEL_HEIGHT


def _offsets(count: int) -> Any:
    return ABREAST * (np.arange(count) - (count - 1) / 2) / count


def _limits(table: Any) -> tuple[float, float]:
    """Return a range that holds every finite number. An infinite end is drawn up to the edge."""
    values = table[["estimate", "low", "high", "null"]].to_numpy()
    finite = values[np.isfinite(values)]
    margin = MARGIN * (np.ptp(finite) or 1.0)
    return finite.min() - margin, finite.max() + margin


def _as_numbers(axis: Axis) -> dict[str, float]:
    """Return each level's number, or nothing if they are no numbers.

    A reference such as Inf or -1000, which marks the units that are never treated, is left out.
    """
    try:
        sizes = {level: float(level) for level in axis.levels}
    except ValueError:
        return {}
    tested = np.array([sizes[level] for level in axis.tested], float)
    if not np.isfinite(tested).all():
        return {}
    reach = FAR_REFERENCE * np.ptp(tested) or np.inf
    return {level: size for level, size in sizes.items() if abs(size - tested[0]) < reach}


def _series(axes: Any, table: Any, places: Any, number: int, limits: Any, upright: bool) -> None:
    """Draw some estimates in one colour. `upright` intervals stand over their places."""
    colour = COLOURS[number]
    lines = axes.vlines if upright else axes.hlines
    lines(places, table["low"].clip(*limits), table["high"].clip(*limits), colors=colour)
    faces = np.where(table["adjusted_pvalue"] <= USUAL_LEVEL, colour, "white")
    points = (places, table["estimate"]) if upright else (table["estimate"], places)
    axes.scatter(*points, s=22, c=faces, edgecolors=colour, marker=MARKERS[number], zorder=3)


def _legend(axes: Any, names: Sequence[str], title: str = "") -> None:
    handles = [Line2D([], [], color=COLOURS[j], marker=MARKERS[j]) for j in range(len(names))]
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 9}
    axes.legend(handles, list(map(wrapped, names)), title=wrapped(title), **beside)


class Estimates:
    """Those of one result, ready to be drawn."""

    def __init__(
        self, result: Resampled, labels: Mapping[Any, str], standardise: bool | None
    ) -> None:
        self.names = Names(result, labels)
        self.axis = result._estimand.axis
        self.contrasts = result._estimand.contrasts
        self.standardise = standardise
        details = self.names.details
        if standardise and details.spreads is None:
            raise InputError("These estimates came without data, so they cannot be standardised.")
        self.table = result.to_frame().reset_index(drop=True)
        self.table["null"] = np.broadcast_to(details.null_values, result.p)
        self.table["spread"] = details.spreads() if details.spreads else 1.0
        self.table["spread"] = self.table["spread"].replace(0, np.nan)
        self.strongest_first = by_evidence(self.table, result.alternative)

    def _leading_outcomes(self, most: int) -> IntArray:
        """Return so many outcomes with the most evidence, in the data's order."""
        outcomes = list(dict.fromkeys(self.strongest_first // self.names.each))
        return np.sort(outcomes[:most])

    def _of_outcomes(self, outcomes: IntArray) -> IntArray:
        """Return the positions of some outcomes' estimates, in a row for each outcome."""
        return outcomes[:, None] * self.names.each + np.arange(self.names.each)

    def _is_standardised(self, spreads: Any) -> bool:
        are_unlike = spreads.max() > UNLIKE_UNITS * spreads.min()
        return bool(are_unlike if self.standardise is None else self.standardise)

    @property
    def scales(self) -> Any:
        """Each outcome's standard deviation, if all are drawn in those, and else None."""
        spreads = self.table["spread"]
        return spreads.fillna(1.0).to_numpy() if self._is_standardised(spreads) else None

    def _in_units(self, shown: IntArray) -> tuple[Any, str]:
        """Return the estimates that share an axis, and the label of that axis."""
        table = self.table.loc[shown.ravel()]
        spreads = table["spread"]
        if not self._is_standardised(spreads):
            return table, "estimate"
        name = "estimate less its null value" if table["null"].any() else "estimate"
        drawn = ["estimate", "low", "high", "null"]
        scaled = table[drawn].sub(table["null"], axis=0).div(spreads.fillna(1.0), axis=0)
        return table.assign(**scaled), f"{name}, in standard deviations"

    def _rows(self, axes: Any, shown: IntArray, ticks: list[str], title: str) -> None:
        """Draw a row of estimates for each row of `shown`."""
        table, units = self._in_units(shown)
        limits = _limits(table)
        places = np.arange(len(shown))
        if table["null"].nunique() == 1:
            axes.axvline(table["null"].iloc[0], color=GREY, linewidth=1)
        else:
            axes.vlines(table["null"][shown[:, 0]], places - 0.5, places + 0.5, colors=GREY)
        for number, offset in enumerate(_offsets(shown.shape[1])):
            own = table.loc[shown[:, number]]
            _series(axes, own, places + offset, number, limits, upright=False)
        if shown.shape[1] > 1:
            reference = self.names.reference
            _legend(axes, self.names.contrasts, reference and f"vs {reference}")
        axes.set_yticks(places, ticks)
        axes.set(xlim=limits, ylim=(len(shown) - 0.4, -0.6), title=title)
        axes.set_xlabel(f"{wrapped(units, 45)}\n({FILLED})")

    def _name_of_hypothesis(self, position: int) -> str:
        outcome, contrast = divmod(position, self.names.each)
        heading = self.names.heading(self.contrasts[contrast])
        has_one_outcome = len(self.names.outcomes) == 1
        return heading if has_one_outcome else f"{self.names.outcomes[outcome]}: {heading}"

    def _panel_of_rows(self) -> Panel:
        names = self.names
        count = len(names.outcomes)
        if names.each == 1 or (count > 1 and names.each <= MOST_SERIES):
            outcomes = self._leading_outcomes(MOST_ROWS)
            shown = self._of_outcomes(outcomes)
            ticks = [wrapped(names.outcomes[j]) for j in outcomes]
        else:
            count = len(self.table)
            shown = np.sort(self.strongest_first[:MOST_ROWS])[:, None]
            ticks = [wrapped(self._name_of_hypothesis(j)) for j in shown[:, 0]]
        title = [INTERVALS]
        if len(self.contrasts) == 1:
            title.insert(0, wrapped(names.heading(self.contrasts[0])))
        if len(shown) < count:
            title.append(f"The {len(shown)} leading of {count}")
        lines = max(tick.count("\n") + 1 for tick in ticks)
        height = FRAME_HEIGHT + LINE_HEIGHT * len(shown) * max(lines, (1 + shown.shape[1]) / 2)
        draw = partial(self._rows, shown=shown, ticks=ticks, title="\n".join(title))
        return Panel(draw, max(height, PANEL_HEIGHT))

    def _levels(self, axes: Any, outcomes: IntArray, axis: Axis) -> None:
        """Draw some outcomes' estimates over their levels, spaced as the levels' numbers are."""
        numbers = _as_numbers(axis)
        place_of = numbers or {level: float(j) for j, level in enumerate(axis.levels)}
        at = np.array(list(place_of.values()))
        places = np.array([place_of[level] for level in axis.tested])
        references = at[[level not in axis.tested for level in place_of]]
        step = np.diff(np.unique(at)).min(initial=np.ptp(at) or 1.0)

        shown = self._of_outcomes(outcomes)
        table, units = self._in_units(shown)
        limits = _limits(table)
        axes.axhline(0, color=GREY, linewidth=1)
        for number, offset in enumerate(_offsets(len(outcomes))):
            own = table.loc[shown[number]]
            _series(axes, own, places + step * offset, number, limits, upright=True)
        axes.plot(references, np.zeros(len(references)), "x", color=BLACK)

        every = math.ceil(len(at) / MOST_TICKS)
        first = int(np.argmax(np.isin(at, references))) % every  # So the reference has a label.
        ticks = [wrapped(self.names.level(level)) for level in list(place_of)[first::every]]
        slant = {} if numbers else {"rotation": 30, "ha": "right"}
        axes.set_xticks(at[first::every], ticks, **slant)
        axes.set_xlabel(f"{wrapped(self.names.of(axis.name))}\n(×: reference; {FILLED})")
        axes.set(ylabel=wrapped(units), ylim=limits, title=INTERVALS)
        names = [self.names.outcomes[j] for j in outcomes]
        if len(names) > 1:
            _legend(axes, names)
        else:
            axes.set_title(f"{wrapped(names[0])}\n{INTERVALS}")

    def panels(self, on_one: bool = False) -> list[Panel]:
        """Return what draws them. Over levels, each outcome has a panel, or all are `on_one`."""
        if self.axis is None:
            return [self._panel_of_rows()]
        outcomes = self._leading_outcomes(MOST_SERIES if on_one else MOST_PANELS)
        groups = [outcomes] if on_one else list(outcomes[:, None])
        return [Panel(partial(self._levels, outcomes=one, axis=self.axis)) for one in groups]
