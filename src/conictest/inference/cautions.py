"""Warnings that a p-value cannot be trusted: what was found, how strong it is, and what to do."""

from conictest.arrays import FloatArray
from conictest.errors import warn
from conictest.inference import diagnostics
from conictest.inference.schemes import Units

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
    if (serial := diagnostics.serial_evidence(looks, p)).found:
        warn(
            f"Neighbouring {units.noun} are serially correlated (lag-1 correlation "
            f"{serial.correlation:.2g}). The test takes them to be independent, {TOO_SMALL}. "
            f"{SERIAL_ADVICE[units.noun]}"
        )
