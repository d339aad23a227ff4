"""A result's facts and its leading columns, as text or as HTML."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from conictest.inference.labels import Hypothesis, names_in
from conictest.inference.results.classes import ConicResult, ConicStatistic, Result
from conictest.inference.results.wording import facts
from conictest.options import ALTERNATIVES, USUAL_LEVEL

SHOWN = 10  # How many columns a notebook shows.
CELL = 'style="text-align: {}; vertical-align: top; padding: 0.15em 0.6em; white-space: {}"'


def leading(result: ConicStatistic, level: float = 1 - USUAL_LEVEL) -> Any:
    """Return the rows of `to_frame(level)` with the strongest evidence first, or None."""
    if not isinstance(result, ConicResult):
        return None
    frame = result.to_frame(level)
    if frame.index.names == list(Hypothesis._fields):
        frame.index = list(map(str, names_in(frame.index)))
    sign, t = ALTERNATIVES[result.alternative], frame["t"].to_numpy()
    return frame.iloc[np.lexsort((-(sign * t if sign else np.abs(t)), frame["adjusted_pvalue"]))]


def cells(frame: Any, level: float) -> list[tuple[str, ...]]:
    """Return a header, and the rows of `to_frame()` as they are shown."""
    return [
        (
            "",
            " ".join(filter(None, [frame.columns.name, "estimate"])),
            f"{100 * level:g}% interval",
            "t",
            "adjusted p",
        ),
        *(
            (str(name), f"{estimate:.4g}", f"{low:.4g} to {high:.4g}", f"{t:.2f}", f"{pvalue:.3g}")
            for name, estimate, low, high, t, pvalue in frame.itertuples(name=None)
        ),
    ]


def _row(name: str, texts: Sequence[str], tag: str, style: str) -> str:
    rest = "".join(f"<{tag} {style}>{escape(text)}</{tag}>" for text in texts)
    return f"<tr><th {CELL.format('left', 'nowrap')}>{escape(name)}</th>{rest}</tr>"


def _html(
    title: str, named: Mapping[str, str], table: Sequence[Sequence[str]] = (), caption: str = ""
) -> str:
    """Return the facts, and under them a table whose first row is its header."""
    prose, number = CELL.format("left", "normal"), CELL.format("right", "nowrap")
    lines = "".join(_row(name, [text], "td", prose) for name, text in named.items())
    parts = [f"<p><b>{escape(title)}</b></p><table>{lines}</table>"]
    if table:
        head, *body = (
            _row(name, rest, "td" if i else "th", number) for i, (name, *rest) in enumerate(table)
        )
        parts += [
            f'<p>{escape(caption)}</p><div style="overflow-x: auto">',
            f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table></div>",
        ]
    # Without these classes, a notebook would typeset what stands between two dollar signs.
    box = 'class="tex2jax_ignore mathjax_ignore" style="max-width: 50em; overflow-wrap: break-word"'
    return f"<div {box}>{''.join(parts)}</div>"


def _title(result: ConicStatistic) -> str:
    return result.method if isinstance(result, Result) else "Conic statistic"


def as_text(result: ConicStatistic) -> str:
    """Return a result as it prints."""
    named = facts(result)
    width = max(map(len, named))
    lines = [_title(result), *(f"  {key:<{width}}  {text}" for key, text in named.items())]
    if isinstance(result, Result):
        lines.append(f"Assumes: {result.assumption}")
    return "\n".join(lines)


def as_html(result: ConicStatistic) -> str:
    """Return a result as a notebook shows it."""
    named, table = facts(result), leading(result)
    if isinstance(result, Result):
        named["assumes"] = result.assumption
    if table is None:
        return _html(_title(result), named)
    which = f"The {SHOWN} leading columns of {len(table)}. " if len(table) > SHOWN else ""
    caption = f"{which}The intervals of all columns hold at once."
    return _html(_title(result), named, cells(table[:SHOWN], 1 - USUAL_LEVEL), caption)
