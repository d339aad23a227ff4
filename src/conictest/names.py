"""What the name of a column or an index says."""

import re
import unicodedata

_TIME = re.compile(
    r"(.* )?(date|datum|fecha|time|timestamp|period|year|quarter|month|week|day|yyyymm(dd)?"
    r"|yr|mo|jahr|monat|annee|mois|ano|mes|anno|mese|jaar|maand)"
)


def words_of(name: str) -> str:
    """Return a name as lower-case words without accents, so that AgeYears is "age years"."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", plain)).lower()


def is_time_name(name: str) -> bool:
    """Say whether a column of this name says when a row is."""
    return bool(_TIME.fullmatch(words_of(name)))
