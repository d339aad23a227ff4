"""Warnings that a p-value cannot be trusted: what was found, how strong it is, and what to do."""

import numpy as np

from conictest.arrays import BoolArray, FloatArray, RealArray
from conictest.errors import listing, warn
from conictest.inference.resampling.execution import one_blas_thread
from conictest.inference.resampling.schemes import Units
from conictest.inference.samples import diagnostics
from conictest.inference.samples.sample import Sample

# Of skewness^2 over the smaller group's size, which is what a correction for skew leaves.
TOLERATED_GROUP_SKEW = 0.01
FEWEST_UNITS, FEWEST_SKEWED_UNITS = 4, 16  # To measure an error, and to correct for skew.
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
IF_EXCHANGEABLE = (
    "Leave out symmetric (--symmetric), unless these are paired differences whose two conditions "
    "are exchangeable under the null."
)
TRANSFORM = "Consider a transform such as the logarithm, or leave out the most skewed columns."


def skew_advice(cone: object, symmetric: bool) -> str | None:
    """Return what to do about skew, or None if the test corrects for it."""
    if cone is not None:
        return "Leave out the cone: the default corrects for skew."
    return IF_EXCHANGEABLE if symmetric else None


def _effective_units(sample: Sample) -> FloatArray:
    """Return how many units of equal weight would carry each estimate as its clusters do."""
    units, design, shares = sample.scheme.units, sample.design, sample.shares
    if shares is None and units.labels is None:
        return np.full(design.p, np.inf)
    if shares is None:
        shares = units.totals(design.target[:, None], design.target)
    return np.where(design.nonzero, 1 / ((shares**2).sum(axis=0) + 1e-100), np.inf) + 1e-9


def check_support(sample: Sample) -> None:
    """Warn if a few of many units carry an estimate, as one treated cluster does."""
    units = sample.scheme.units
    if (few := _effective_units(sample) < min(FEWEST_UNITS, units.count / 2)).any():
        warn(
            f"The estimates of column(s) {listing(sample.columns.at(few))} rest on fewer than "
            f"{FEWEST_UNITS} of the {units}, in effect. Their errors cannot be measured well, so "
            "a real effect may be missed, and their intervals may be far too narrow."
        )


@one_blas_thread()
def check_sample(sample: Sample, advice: str | None) -> None:
    """Warn of skew and of serial correlation among a sample's units.

    `advice` is None for a test that corrects for skew.
    """
    units = sample.scheme.units
    scores = (
        sample.design.data
        if sample.is_plain
        else units.totals(sample.residuals(), sample.design.target)
    )
    check_support(sample)
    looks, p = diagnostics.views(scores), scores.shape[1]
    if (typical := diagnostics.harmful_skew(looks, p)) is not None:
        if advice is not None:
            warn(
                f"The data are skewed (typical skewness {typical:.2g}, from {units}). This test "
                f"assumes symmetry, {TOO_SMALL}. {advice}"
            )
        elif (effective := np.median(_effective_units(sample))) < FEWEST_SKEWED_UNITS:
            warn(
                f"The data are skewed (typical skewness {typical:.2g}), and their {units} count as "
                f"only {effective:.0f} of equal size. That is too few to correct, {TOO_SMALL}."
            )
        elif (top := diagnostics.beyond_correction(scores)) is not None:
            warn(
                f"The skew is too strong to correct with {units}: the most skewed columns have "
                f"skewness {top:.2g}. A column whose rare outliers are missing from the sample "
                f"looks shifted, {TOO_SMALL}. {TRANSFORM}"
            )
    _check_order(looks, p, units)


@one_blas_thread()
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
        views = () if advice else (looks, *map(diagnostics.views, parts))
        skew = max((diagnostics.harmful_skew(some, p) or 0.0 for some in views), default=0.0)
        if advice is not None:
            warn(f"{differ}, {TOO_SMALL}. {advice}")
        elif skew**2 > TOLERATED_GROUP_SKEW * fewest:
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
