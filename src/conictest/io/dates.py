"""Dates as (year,), (year, month) or (year, month, day), which sort and compare as tuples."""

import re
from collections.abc import Sequence

from conictest.errors import InputError

Date = tuple[int, ...]

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[T ]+\d{1,2}:\d\d.*)?"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<y>\d{4})(?:(?P<m>\d\d)(?P<d>\d\d)?)?(?:\.0+)?",
        r"(?P<y>\d{4})[-/.m](?P<m>\d\d?)(?:[-/.](?P<d>\d\d?))?",
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
        r"(?:(?P<d>\d\d?)[-. ]*)?(?P<m>[a-z]{3,9})[-., ]*(?P<y>\d{4})",
        r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})" + _TIME)


def _valid(date: Date) -> bool:
    limits = (1600, 2200), (1, 12), (1, 31)
    return all(low <= part <= high for part, (low, high) in zip(date, limits, strict=False))


def parse_date(text: str) -> Date | None:
    """Return the date that a text can only mean, or None."""
    for form in _FORMS:
        if found := form.fullmatch(text.strip()):
            parts = [found.groupdict().get(key) for key in "ymd"]
            if parts[1] and parts[1][:3].lower() in MONTHS:
                parts[1] = str(MONTHS.index(parts[1][:3].lower()) + 1)
            date = tuple(int(part) if part.isdigit() else 0 for part in parts if part)
            if _valid(date):
                return date
    return None


def looks_like_date(text: str) -> bool:
    """Say whether a text is a date in some reading."""
    return parse_date(text) is not None or bool(_EITHER_ORDER.fullmatch(text))


def parse_dates(texts: Sequence[str]) -> list[Date]:
    """Return a column's dates. Day and month are told apart only by what the column proves."""
    matches = [_EITHER_ORDER.fullmatch(text) for text in texts]
    if all(matches):
        parts = [tuple(map(int, match.groups())) for match in matches if match]
        readings = [[(y, b, a) for a, b, y in parts], [(y, a, b) for a, b, y in parts]]
        possible = [dates for dates in readings if all(map(_valid, dates))]
        if len(possible) == 2 and possible[0] != possible[1]:
            example = next(text for text, (a, b, _) in zip(texts, parts, strict=True) if a != b)
            raise InputError(
                f'the date "{example}" could be day or month first. Write dates as YYYY-MM-DD.'
            )
        if possible:
            return list(possible[0])
    dates = [parse_date(text) for text in texts]
    if None in dates:
        raise InputError(
            f'"{texts[dates.index(None)]}" is not a date. Write dates as YYYYMM or YYYY-MM-DD.'
        )
    return [date for date in dates if date]


def date_text(date: Date) -> str:
    """Return a date as YYYY, YYYY-MM or YYYY-MM-DD."""
    return "-".join(f"{part:02d}" for part in date)
