"""Dates as (year,), (year, month) or (year, month, day), which sort and compare as tuples.

A column is read as a whole: one spelling must fit all of it.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from conictest.errors import InputError

Date = tuple[int, ...]

# How each month's name begins in English, German, French, Spanish, Italian, Dutch and Portuguese.
MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_TIME = r"(?:[T ]+\d{1,2}:\d\d.*)?"
_NAME, _YEAR = r"(?P<m>[a-z]{3,10})", r"'?(?P<y>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<y>\d{4})(?:(?P<m>\d\d)(?P<d>\d\d)?)?(?:\.0+)?",
        r"(?P<y>\d{4})[-/.:_ ]?m?(?<!\d)(?P<m>\d\d?)(?:[-/._](?P<d>\d\d?))?",
        r"(?P<y>\d{4})年(?P<m>\d\d?)月(?:(?P<d>\d\d?)日)?",
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",
        rf"(?:(?P<d>\d\d?)[-./ ]*)?{_NAME}[-.,/ ]*{_YEAR}",
        rf"{_NAME}\.?[- ](?P<d>\d\d?),?[- ]{_YEAR}",
        rf"{_YEAR}[-./ ]*{_NAME}\.?(?:[-./ ](?P<d>\d\d?))?",
        r"(?P<y>\d{4})[-: ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/ ]{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)" + _TIME)
SERIAL_DAYS = range(10_000, 80_000)  # A spreadsheet's day numbers, from 1927 to 2119.
FREQUENCIES = {"daily": 1.45, "weekly": 7, "monthly": 30.4, "quarterly": 91.3, "annual": 365.25}


def _valid(date: Date) -> bool:
    limits = (1600, 2200), (1, 12), (1, 31)
    return all(low <= part <= high for part, (low, high) in zip(date, limits, strict=False))


def _year(text: str) -> int:
    """Return a year. Two digits mean the latest such year that is not beyond the next."""
    latest = datetime.date.today().year + 1
    return int(text) if len(text) > 2 else latest - (latest - int(text)) % 100


def month_number(text: str) -> int:
    """Return the month that a number or a name stands for, or 0."""
    if text.isdecimal():
        return int(text)
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return next((i for i, names in enumerate(MONTHS, 1) if re.match(names, plain)), 0)


def parse_date(text: str) -> Date | None:
    """Return the date that a text can only mean, or None."""
    text = "".join(
        c for c in unicodedata.normalize("NFKD", text.strip()) if not unicodedata.combining(c)
    )
    for form in _FORMS:
        if found := form.fullmatch(text):
            parts = found.groupdict()
            date: Date = (_year(parts["y"]),)
            if parts.get("q"):
                date += (3 * int(parts["q"]),)
            elif parts.get("m"):
                date += (month_number(parts["m"]), *([int(parts["d"])] if parts.get("d") else []))
            if _valid(date):
                return date
    return None


def looks_like_date(text: str) -> bool:
    """Say whether a text is a date in some reading."""
    return parse_date(text) is not None or bool(_EITHER_ORDER.fullmatch(text))


def day_numbers(dates: Sequence[Date]) -> np.ndarray:
    """Return each date as a count of days."""
    whole = ((*date, 1, 1) for date in dates)
    return np.array([datetime.date(y, m, 1).toordinal() + d for y, m, d, *_ in whole])


def spacing(dates: Sequence[Date]) -> float:
    """Return the usual number of days from one date to the next."""
    gaps = np.diff(np.unique(day_numbers(dates)))
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0


def frequency(dates: Sequence[Date]) -> str:
    """Return the name of the nearest usual frequency."""
    days = spacing(dates)
    return min(FREQUENCIES, key=lambda name: abs(np.log(FREQUENCIES[name] / days)))


def _unevenness(dates: Sequence[Date]) -> float:
    return float(np.diff(np.unique(day_numbers(dates))).max(initial=1)) / spacing(dates)


def _day_and_month(texts: Sequence[str], parts: list[tuple[int, int, int]]) -> list[Date] | None:
    """Tell days from months by a value over 12, or else by which reading is evenly spaced."""
    readings: list[list[Date]] = [
        [(y, b, a) for a, b, y in parts],
        [(y, a, b) for a, b, y in parts],
    ]
    possible = sorted((dates for dates in readings if all(map(_valid, dates))), key=_unevenness)
    if len(possible) == 2 and possible[0] != possible[1]:
        even, uneven = map(_unevenness, possible)
        if even > 5 or uneven < 10 * even:
            example = next(text for text, (a, b, _) in zip(texts, parts, strict=True) if a != b)
            raise InputError(
                f'the date "{example}" could be day or month first. Write dates as YYYY-MM-DD.'
            )
    return possible[0] if possible else None


def parse_dates(texts: Sequence[str]) -> list[Date]:
    """Return a column's dates."""
    matches = [match for text in texts if (match := _EITHER_ORDER.fullmatch(text))]
    parts = [(int(match[1]), int(match[2]), _year(match[3])) for match in matches]
    if len(matches) == len(texts) and (read := _day_and_month(texts, parts)):
        return read
    if all(re.fullmatch(r"\d{5}(\.0+)?", text) and int(text[:5]) in SERIAL_DAYS for text in texts):
        start = datetime.date(1899, 12, 30)
        return [(start + datetime.timedelta(int(text[:5]))).timetuple()[:3] for text in texts]
    if all(re.fullmatch(r"\d{4}\.(0\d|1\d?)", text) for text in texts):  # 2019.10, as a number.
        texts = [text.ljust(7, "0") for text in texts] if any(t[5] == "0" for t in texts) else texts
    dates = [parse_date(text) for text in texts]
    if None in dates:
        raise InputError(
            f'"{texts[dates.index(None)]}" is not a date. Write dates as YYYYMM or YYYY-MM-DD.'
        )
    return [date for date in dates if date]


def date_text(date: Date) -> str:
    """Return a date as YYYY, YYYY-MM or YYYY-MM-DD."""
    return "-".join(f"{part:02d}" for part in date)
