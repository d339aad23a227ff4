"""The dates that an index gives its rows, if it gives any."""

import datetime
from typing import Any

import numpy as np

from conictest.arrays import IntArray
from conictest.dates import looks_like_date, parse_dates
from conictest.errors import InputError
from conictest.names import is_time_name

TYPED = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
MONTH_DIGITS = 6  # As in 196307. A shorter number is a date only under the name of one.


def _ranks(values: Any) -> IntArray:
    return np.asarray(np.unique(values, return_inverse=True)[1])


def _of_text(level: Any) -> IntArray | None:
    """Return the ranks of dates that are written out. A time of day tells one day's apart."""
    codes, distinct = level.factorize()
    texts = [str(label) for label in distinct]
    if not all(map(looks_like_date, texts)):
        return None
    clocks = [text.partition(":")[0][-2:].strip("T ").zfill(2) for text in texts]
    keys = [
        (date, hour, text.partition(":")[2]) if ":" in text else (date, "", "")
        for date, hour, text in zip(parse_dates(texts), clocks, texts, strict=True)
    ]
    rank_of = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.array([rank_of[key] for key in keys])[codes]


def _of_level(level: Any) -> IntArray | None:
    if level.hasnans:
        return None
    if level.inferred_type in TYPED or isinstance(level[0], datetime.date):
        return np.asarray(level.factorize(sort=True)[0])
    first = str(level[0])
    is_named = is_time_name(str(level.name or ""))
    if level.dtype.kind in "iuf" and is_named:
        return _ranks(level.to_numpy())
    is_short_number = first.isdecimal() and len(first) < MONTH_DIGITS
    if not looks_like_date(first) or (is_short_number and not is_named):
        return None
    return _of_text(level)


def times_in(index: Any, is_needed: bool) -> IntArray | None:
    """Return the rank of each row's date. Dates that cannot be read stop only if they are needed.

    Of several levels with dates, as a year and a month, the first counts most.
    """
    if index is None:
        return None
    levels = (index.get_level_values(number) for number in range(index.nlevels))
    try:
        found = [ranks for ranks in map(_of_level, levels) if ranks is not None]
    except InputError as error:
        if not is_needed:
            return None
        raise InputError(f"Blocks follow the rows' dates, but {error}") from None
    if not found:
        return None
    times = found[0]
    for finer in found[1:]:
        times = _ranks(times * (finer.max() + 1) + finer)
    return times
