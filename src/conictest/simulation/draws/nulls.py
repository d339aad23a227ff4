"""Which of a test's null hypotheses are false."""

from collections.abc import Mapping

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError, listing
from conictest.options import ALTERNATIVES
from conictest.simulation.draws.alignment import Quantities, arranged
from conictest.simulation.draws.answers import NULL, Answers

# A truth that was computed, say by solving equations, is off by up to this share of its terms.
ROUNDING = 1e-12
# No study can tell an effect of this many standard errors from none.
NEGLIGIBLE = 1e-8


def _null_values(answers: Answers, found: Quantities) -> FloatArray:
    """Return the values that the test says it tested, or else `popmean`, or else zero."""
    if NULL in found.fields:
        return found.fields[NULL]
    if (popmean := answers.known.get("popmean")) is None:
        return np.zeros_like(found.fields["truth"])
    if popmean.labels and not set(found.labels or ()) <= set(popmean.labels):
        raise InputError(f"popmean lacks some of {listing(found.names)}.")
    return arranged("popmean", popmean, found.labels, found.size)


def _rounding(fields: Mapping[str, FloatArray], null: FloatArray) -> FloatArray:
    """Return how far each truth may be from its null value by rounding alone.

    A standard error tells the quantity's own unit. Without one, the largest true value or estimate
    stands for the unit of all, and without estimates that is at least 1.
    """
    estimates = fields.get("estimate", np.ones_like(null))
    sizes = np.abs(np.hstack([fields["truth"], null, estimates]))
    unit = sizes.max(axis=1, where=np.isfinite(sizes), initial=0, keepdims=True)
    errors = fields.get("standard_error", np.zeros_like(null))
    in_own_unit = np.maximum(NEGLIGIBLE * errors, ROUNDING * np.abs(null))
    return np.where(errors > 0, in_own_unit, ROUNDING * unit)


def real_effects(answers: Answers, found: Quantities, alternative: str) -> BoolArray:
    """Say where the truth differs from the null value, on the side that the test looks at."""
    null = _null_values(answers, found)
    excess = found.fields["truth"] - null
    sign = ALTERNATIVES.get(alternative, 0)
    distance = sign * excess if sign else np.abs(excess)
    return distance > _rounding(found.fields, null)
