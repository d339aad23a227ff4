"""Tell dates, ids, codes and row numbers from data, by a column's name and by its values."""

import re

import numpy as np

from conictest.arrays import FloatArray
from conictest.dates import parse_date
from conictest.io.labels import Reason
from conictest.names import words_of

CELLS_AT_A_TIME = 10**5  # The first few show of most columns that they are not whole.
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
_SUBJECT = re.compile(
    r"(subj(ect)?|sub|participant|patient|person|respondent|individual|animal|mouse|rat|donor|child"
    r"|proband|vp|pp|sujet|sujeto|paciente|teilnehmer)s? ?(id|no|nr|num|number|code|name)?|[ps]?id"
    r"|(case|user|student|record) (id|no|nr|number)"
)
_GROUP = (
    "group|grp|gruppe|groupe|grupo|gruppo|groep|condition|cond|arm|treatment|treated|class|label"
    "|diagnosis|dx|status|cohort|genotype|grouping|case control"
)
_CODE = re.compile(
    rf"(.* )?({_GROUP}|sex|gender|male|female|geschlecht|sexe|sexo|sesso|geslacht|race|ethnicity"
    r"|handedness|hand|smoker|smoking|marital|site|cent(er|re)|clinic|hospital|school|batch|plate"
    r"|scanner|region|country|state|category|type|visit|run|block|order|version|code)( (code|\d+))?"
)
_ABOUT_SUBJECT = re.compile(
    r"(age|alter|edad|idade|eta|leeftijd)( (at .*|in .*|y|yrs?|years?|months?|group))?"
    r"|(years? (of )?)?(educ|edu|education|schooling)( (years?|yrs|level))?"
    r"|(subject|patient) age|birth ?year|yob|year of birth"
    r"|zip( ?code)?|post(al)? ?code"
)
_BODY = re.compile(r"(body )?(height|weight|bmi|iq|income)( \w+)?")
_MEASURE = re.compile(
    r"(.* )?(counts?|n|num|number|total|sum|scores?|ratings?|rated|likert|items?|q|errors?"
    r"|hits?|correct|events?|freq(uency)?|reads|spikes|points"
    r"|diff(erence)?|change|delta|visits|days)( .*)?"
)
# What only a survey platform writes, and what else it records.
_PLATFORM = re.compile(
    r"(response|respondent|collector) ?id|ip ?addr(ess)?|duration in seconds"
    r"|submit ?date|last ?page"
)
_BOOKKEEPING = re.compile(
    rf"{_PLATFORM.pattern}|progress|finished|status|duration|seed|interview ?time|q recaptcha.*"
    r"|(location )?(latitude|longitude|accuracy)"
)


def is_subject_name(name: str) -> bool:
    """Say whether a column of this name says whose a row is."""
    return bool(_SUBJECT.fullmatch(words_of(name)))


def is_code_name(name: str) -> bool:
    """Say whether numbers under this name stand for categories."""
    return bool(_CODE.fullmatch(words_of(name)))


def is_group_name(name: str) -> bool:
    """Say whether a column of this name holds the groups of a comparison."""
    return bool(re.fullmatch(rf"(.* )?({_GROUP})", words_of(name)))


def is_measure_name(name: str) -> bool:
    """Say whether a name is one that people give to counts and ratings."""
    return bool(_MEASURE.fullmatch(words_of(name)))


def is_survey_name(name: str, surely: bool) -> bool:
    """Say whether a name may be, or surely is, that of a survey platform's own column."""
    return bool((_PLATFORM if surely else _BOOKKEEPING).fullmatch(words_of(name)))


def describes_subject(name: str, or_body: bool) -> bool:
    """Say whether a name is that of a demographic. Height and the like may also be outcomes."""
    words = words_of(name)
    return bool(_ABOUT_SUBJECT.fullmatch(words) or (or_body and _BODY.fullmatch(words)))


def name_form(name: str) -> str:
    """Return what the names in a series share, such as x1 and x20, or a and b."""
    return "a letter" if len(name) == 1 and name.isalpha() else re.sub(r"\d+", "0", name)


def whole_columns(values: FloatArray) -> np.ndarray:
    """Mark the columns that hold nothing but whole numbers and gaps."""
    whole = np.ones(values.shape[1], bool)
    step = max(1, CELLS_AT_A_TIME // max(values.shape[1], 1))
    for start in range(0, len(values), step):
        part = values[start : start + step, whole]
        whole[whole] = ((part == np.round(part)) | np.isnan(part)).all(axis=0)
        if not whole.any():
            break
    return whole


def is_id_name(name: str) -> bool:
    """Say whether a name is one that people give only to ids and dates."""
    return bool(_ALWAYS.fullmatch(name) or re.search(r"[a-z](ID|Id)$", name))


def is_label_name(name: str) -> bool:
    """Say whether a name is one that people give to labels."""
    return is_id_name(name) or bool(_MAYBE.fullmatch(name))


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


def label_kind(name: str, values: FloatArray, first: bool) -> Reason | None:
    """Return what a numeric column is, if it is plainly not data."""
    values = values[np.isfinite(values)]
    whole = is_whole(values)
    if is_label_name(name) and (whole or in_order(values) or not _MAYBE.fullmatch(name)):
        return Reason.NAME
    # A plural, such as "patients", may be a count. Then its values must all differ.
    least = len(values) if name.lower().endswith("s") else 0
    if whole and is_subject_name(name) and len(set(values)) >= max(4, least):
        return Reason.NAME
    if not whole or len(values) < (3 if first else 6):
        return None
    ordered = np.sort(values)
    steady = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    if (np.diff(ordered) == 1).all() and (steady or len(values) >= 10):
        return Reason.ROW_NUMBERS
    if ordered[0] < ordered[-1] and (steady or ordered[0] > 1e5) and are_dates(values):
        return Reason.DATES
    return None


def could_be_label(values: FloatArray, leads_fractions: bool) -> bool:
    """Say whether a column could as well be ids or serial dates as data.

    `leads_fractions` says that it comes first, and is the only column of whole numbers.
    """
    if (
        len(values) > 1000
        and np.isfinite(values[:50]).all()
        and not could_be_label(values[:50], leads_fractions)
    ):
        return False  # Its start tells, without a pass over the rest.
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
