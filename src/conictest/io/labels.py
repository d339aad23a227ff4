"""Tell dates, ids and row numbers from data, by a column's name and by its values."""

import re

import numpy as np

from conictest.arrays import FloatArray
from conictest.io.dates import parse_date

_ALWAYS = re.compile(
    r"(.*[ _.-])?(ids?|date|datum|timestamp|yyyymm(dd)?)|(id|date)[ _.-].*|unnamed: ?\d+|\.\.\.\d+"
    r"|(subj(ect)?|participant|patient|sample|user|case|row|obs)[ _.-]?(id|no\.?|nr|num|number)"
    r"|subj(ect)?|participant|patient|permno|gvkey|row ?names?|#",
    re.IGNORECASE,
)
# These may also name a measurement, so the values must be whole numbers or in order.
_MAYBE = re.compile(
    r"index|idx|row|obs(ervation)?|no\.?|nr\.?|sample|case|trial|label|name|key|code|time|period"
    r"|year|quarter|month|week|day|group|condition|site|session|wave",
    re.IGNORECASE,
)


def is_label_name(name: str) -> bool:
    """Say whether a name is one that people give to labels."""
    return bool(
        _ALWAYS.fullmatch(name) or _MAYBE.fullmatch(name) or re.search(r"[a-z](ID|Id)$", name)
    )


def in_order(values: FloatArray) -> bool:
    """Say whether values strictly rise, or strictly fall."""
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def is_whole(values: FloatArray) -> bool:
    """Say whether all values are whole numbers."""
    return bool((values == np.round(values)).all())


def are_dates(values: FloatArray) -> bool:
    """Say whether all values could be dates written as YYYY, YYYYMM or YYYYMMDD."""
    return is_whole(values) and all(parse_date(f"{value:.0f}") for value in values)


def label_kind(name: str, values: FloatArray, first: bool) -> str | None:
    """Return what a numeric column is, if it is plainly not data."""
    values = values[np.isfinite(values)]
    whole = is_whole(values)
    if is_label_name(name) and (whole or in_order(values) or not _MAYBE.fullmatch(name)):
        return "named like a label"
    if not whole or len(values) < (3 if first else 6):
        return None
    ordered = np.sort(values)
    steady = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    if (np.diff(ordered) == 1).all() and (steady or len(values) >= 10):
        return "row numbers"
    if ordered[0] < ordered[-1] and (steady or ordered[0] > 1e5) and are_dates(values):
        return "dates"
    return None


def could_be_label(values: FloatArray, leads_fractions: bool) -> bool:
    """Say whether a column could as well be ids or serial dates as data.

    `leads_fractions` says that it comes first, and is the only column of whole numbers.
    """
    values = values[np.isfinite(values)]
    if len(values) < 8:
        return False
    if not is_whole(values):  # Evenly spaced times, such as 0.0, 0.1, 0.2.
        return bool(
            values[0] != values[1]
            and np.allclose(np.diff(values), values[1] - values[0], rtol=0.02, atol=0)
        )
    return in_order(values) or (
        leads_fractions and len(set(values)) == len(values) and values.min() >= 0
    )
