"""What the name of a column or an index says."""

import re
import unicodedata

SIGNS = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"  # In the order of Unicode's collation.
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


def collated(label: str) -> tuple[object, ...]:
    """Return a key that sorts text as R does in an English locale: a, A, á, b, B.

    Signs come before digits, and those before letters. Accents and then case only break ties.
    """
    decomposed = unicodedata.normalize("NFKD", label)
    plain = (one for one in decomposed.casefold() if not unicodedata.combining(one))
    ranked = [(one.isalpha(), one.isdigit(), SIGNS.find(one), one) for one in plain]
    return ranked, decomposed.casefold(), decomposed.swapcase()
