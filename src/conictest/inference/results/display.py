"""A result's facts and its leading columns, as text or as HTML."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import IntArray
from conictest.inference.labels import names_in
from conictest.options import ALTERNATIVES, USUAL_LEVEL

SHOWN = 10  # How many columns a notebook shows.
CELL = 'style="text-align: {}; vertical-align: top; padding: 0.15em 0.6em; white-space: {}"'


def named_rows(values: Any) -> Any:
    """Return a series or a table with one text for each row, such as "outcome: contrast"."""
    return values.set_axis(list(map(str, names_in(values.index))))


def by_evidence(frame: Any, alternative: str) -> IntArray:
    """Return the positions of the rows of `to_frame()`, with the strongest evidence first."""
    sign = ALTERNATIVES[alternative]
    t = frame["t"].to_numpy()
    evidence = sign * t if sign else np.abs(t)
    return np.lexsort((-evidence, frame["adjusted_pvalue"]))


def leading(frame: Any, alternative: str) -> Any:
    """Return those rows in that order."""
    return named_rows(frame).iloc[by_evidence(frame, alternative)]


def cells(frame: Any, level: float) -> list[list[str]]:
    """Return a header, and the rows of `to_frame(detail=True)` as they are shown."""
    estimate = " ".join(filter(None, [frame.columns.name, "estimate"]))
    rows = [["", estimate, "std. error", f"{100 * level:g}% interval", "t", "adjusted p"]]
    for row in frame.itertuples():
        interval = f"{row.low:.4g} to {row.high:.4g}"
        rows.append(
            [
                str(row.Index),
                f"{row.estimate:.4g}",
                f"{row.standard_error:.4g}",
                interval,
                f"{row.t:.2f}",
                f"{row.adjusted_pvalue:.3g}",
            ]
        )
    return rows


def _row(name: str, texts: Sequence[str], tag: str, style: str) -> str:
    rest = "".join(f"<{tag} {style}>{escape(text)}</{tag}>" for text in texts)
    return f"<tr><th {CELL.format('left', 'nowrap')}>{escape(name)}</th>{rest}</tr>"


def _html(
    title: str, named: Mapping[str, str], table: Sequence[Sequence[str]] = (), caption: str = ""
) -> str:
    """Return the facts, and under them a table whose first row is its header."""
    prose = CELL.format("left", "normal")
    number = CELL.format("right", "nowrap")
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


class Page(NamedTuple):
    """What a result says."""

    title: str
    facts: dict[str, str]
    assumption: str = ""

    def text(self) -> str:
        """Return it as it prints."""
        width = max(map(len, self.facts))
        lines = [self.title]
        for key, text in self.facts.items():
            lines.append(f"  {key:<{width}}  {text}")
        if self.assumption:
            lines.append(f"Assumes: {self.assumption}")
        return "\n".join(lines)

    def html(self, table: Any) -> str:
        """Return it as a notebook shows it, with the first rows of any table of the columns."""
        named = self.facts | ({"assumes": self.assumption} if self.assumption else {})
        if table is None:
            return _html(self.title, named)
        which = f"The {SHOWN} leading columns of {len(table)}. " if len(table) > SHOWN else ""
        caption = f"{which}The intervals of all columns hold at once."
        return _html(self.title, named, cells(table[:SHOWN], 1 - USUAL_LEVEL), caption)
