"""Warnings that a p-value cannot be trusted: what was found, how strong it is, and what to do."""

from conictest.arrays import BoolArray, FloatArray, RealArray
from conictest.errors import warn
from conictest.inference import diagnostics
from conictest.inference.schemes import Units

# Of skewness^2 over the smaller group's size, which is what Hall's transform leaves.
TOLERATED_GROUP_SKEW = 0.01
TOO_SMALL = "so the p-value may be far too small"
SERIAL_ADVICE = {
    "rows": (
        'For a time series, give block_length="auto" (--block-length auto). If the rows come in '
        "groups, give clusters (--cluster COLUMN)."
    ),
    "clusters": "Merge the clusters that depend on each other.",
    "blocks": "Give a longer block_length (--block-length), if there are rows enough.",
}
USE_MEAN_TEST = "Use mean_test (the command's default), which corrects for skew."
TRANSFORM = "Consider a transform such as the logarithm, or leave out the most skewed columns."


def check_assumptions(scores: FloatArray, units: Units, skew_advice: str | None) -> None:
    """Warn of skew and of serial correlation in a matrix with a row for each unit.

    `skew_advice` is None for a test that corrects for skew.
    """
    looks, p = diagnostics.views(scores), scores.shape[1]
    if (typical := diagnostics.harmful_skew(looks, p)) is not None:
        if skew_advice is not None:
            warn(
                f"The data are skewed (typical skewness {typical:.2g}, from {units}). This test "
                f"assumes symmetry, {TOO_SMALL}. {skew_advice}"
            )
        elif (top := diagnostics.beyond_correction(scores)) is not None:
            warn(
                f"The skew is too strong to correct with {units}: the most skewed columns have "
                f"skewness {top:.2g}. A column whose rare outliers are missing from the sample "
                f"looks shifted, {TOO_SMALL}. {TRANSFORM}"
            )
    _check_order(looks, p, units)


def _worst_skew(looks: list[RealArray], parts: tuple[FloatArray, ...], p: int) -> float:
    """Return the largest harmful skew among all rows and among each side's, or 0."""
    views = looks, *map(diagnostics.views, parts)
    return max(diagnostics.harmful_skew(some, p) or 0.0 for some in views)


def check_contrast(
    errors: FloatArray, side: BoolArray, units: Units, advice: str | None, who: str = "groups"
) -> None:
    """Warn if the residuals on two sides of a contrast are unlike, or are not independent.

    `advice` is None for a test that allows for unequal spreads, as long as there is no skew too.
    """
    p, looks, parts = errors.shape[1], diagnostics.views(errors), (errors[side], errors[~side])
    fewest = min(map(len, parts))
    if fewest > 1 and (ratio := diagnostics.unlike(*parts)) is not None:
        differ = f"The {who} differ in spread or shape (typical ratio of spreads {ratio:.2g})"
        if advice is not None:
            warn(f"{differ}, {TOO_SMALL}. {advice}")
        elif (skew := _worst_skew(looks, parts, p)) ** 2 > TOLERATED_GROUP_SKEW * fewest:
            warn(
                f"{differ}, and are skewed too (typical skewness {skew:.2g}). The test allows for "
                f"either, but not fully for both, {TOO_SMALL}. {TRANSFORM}"
            )
    _check_order(looks, p, units)


def _check_order(looks: list[RealArray], p: int, units: Units) -> None:
    if (serial := diagnostics.serial_evidence(looks, p)).found:
        warn(
            f"Neighbouring {units.noun} are serially correlated (lag-1 correlation "
            f"{serial.correlation:.2g}). The test takes them to be independent, {TOO_SMALL}. "
            f"{SERIAL_ADVICE[units.noun]}"
        )
