"""Warnings that an answer cannot be trusted: what was found, which way it errs, and what to do."""

import numpy as np

from conictest.arrays import BoolArray, FloatArray, RealArray
from conictest.errors import InputError, listing, warn
from conictest.inference.linear.effects import MOST_DENSE_LEVELS
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.samples import diagnostics
from conictest.inference.samples.inputs import check_lengths
from conictest.inference.threads import one_blas_thread

# Of skewness^2 over the smaller group's size, which is what a correction for skew leaves.
TOLERATED_GROUP_SKEW = 0.01
# Five equal units have 4 degrees of freedom. With fewer, a t's law depends much on its errors' own.
FEWEST_DF = 4 - 1e-6
FEWEST_SKEWED_DF = 15 - 1e-6  # From fewer than 16 units, no skew can be estimated well enough.
OVERWHELMING_T = 1e7  # No measurement has seven digits more signal than noise.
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


def check_outcomes(fit: Fit, name: str, empty: str) -> None:
    """Stop or warn if outcomes say nothing. `empty` is what it means to leave no residual."""
    columns, count = fit.model.columns, fit.model.per_outcome
    absorbed = np.tile(fit.regressors.absorbed, len(fit.scales))
    if absorbed.all():
        raise InputError(
            "The covariates absorb every column that is tested, so there is nothing to test."
        )
    if fit.absorbed.all():
        raise InputError("No column has enough rows without a gap to be tested.")
    check_lengths(
        name, np.where(fit.absorbed, np.nan, np.repeat(fit.scales, count)), columns, empty
    )
    if absorbed.any():
        warn(f"Ignoring column(s) that the covariates absorb: {listing(columns.at(absorbed))}.")
    if (short := fit.absorbed & ~absorbed).any():
        warn(f"Ignoring column(s) with too few rows: {listing(columns.at(short))}.")


def check_exact_fits(fit: Fit) -> None:
    """Warn of a column without noise, which a default would take for overwhelming evidence."""
    if (exact := fit.tested & (np.abs(fit.t) > OVERWHELMING_T)).any():
        is_mean = (fit.model.tested == 1).all() and not fit.model.nuisance.covariates
        what = "constant and not zero" if is_mean else "fitted without any error"
        warn(
            f"Column(s) {listing(fit.model.columns.at(exact))} are {what}, or all but so, "
            f"{TOO_SMALL}. Drop them unless that is meant."
        )


def _check_estimates(fit: Fit) -> None:
    """Warn of what the design leaves unknown."""
    columns, units = fit.model.columns, fit.model.units
    if fit.collinear.any():
        warn(
            f"Column(s) {listing(columns.at(fit.collinear))} are collinear, given the covariates. "
            "Their coefficients are not identified, so they are NaN, and a real effect among them "
            "may be missed. Leave one out, such as a second reference period of an event study."
        )
    if fit.on_one_unit.any():
        warn(
            f"The estimates of column(s) {listing(columns.at(fit.on_one_unit))} rest on one of the "
            f"{units}, so their errors cannot be measured. They get no t and no interval, and are "
            "not tested: they may be far off either way, and a real effect is missed."
        )
    if fit.regressors.estimators.hat.is_approximate:
        warn(
            f"The fixed effects have over {MOST_DENSE_LEVELS:,} levels beside their largest set. "
            "The estimates are exact, but the leverages in their standard errors are approximate."
        )
    # With fewer units than that, the design cannot reject, and has said so.
    can_reject = fit.model.units_of_each > FEWEST_DF + 1
    if (few := fit.tested & can_reject & (fit.df < FEWEST_DF)).any():
        warn(
            f"The estimates of column(s) {listing(columns.at(few))} rest on few of the {units}, "
            f"with as little as {fit.df[few].min():.2g} degrees of freedom. A real effect may be "
            "missed, and their intervals may be too narrow."
        )


def _check_skew(fit: Fit, scores: FloatArray, looks: list[RealArray], advice: str | None) -> None:
    units, typical = fit.model.units, diagnostics.harmful_skew(looks, scores.shape[1])
    if typical is None or not fit.tested.any():
        return
    if advice is not None:
        warn(
            f"The data are skewed (typical skewness {typical:.2g}, from {units}). This test "
            f"assumes symmetry, {TOO_SMALL}. {advice}"
        )
    elif (df := np.median(fit.df[fit.tested])) < FEWEST_SKEWED_DF:
        warn(
            f"The data are skewed (typical skewness {typical:.2g}), and their {units} count as "
            f"only {df + 1:.0f} of equal weight. That is too few to correct, {TOO_SMALL}."
        )
    elif (top := diagnostics.beyond_correction(scores)) is not None:
        warn(
            f"The skew is too strong to correct with {units}: the most skewed columns have "
            f"skewness {top:.2g}. A column whose rare outliers are missing from the sample "
            f"looks shifted, {TOO_SMALL}. {TRANSFORM}"
        )


def _check_order(fit: Fit, looks: list[RealArray], of_scores: bool) -> None:
    """Warn of serial correlation. Rows must show it both in their residuals and in their scores.

    Otherwise it is harmless, or comes from the order of a regressor's own values.
    """
    units, count = fit.model.units, fit.model.count
    if not (serial := diagnostics.serial_evidence(looks, count)).found:
        return
    if units.labels is None:
        other = residual_rows(fit) if of_scores else fit.by_unit(Part.scores)
        if not diagnostics.serial_evidence(diagnostics.views(other), count).found:
            return
    warn(
        f"Neighbouring {units.noun} are serially correlated (lag-1 correlation "
        f"{serial.correlation:.2g}). The test takes them to be independent, {TOO_SMALL}. "
        f"{SERIAL_ADVICE[units.noun]}"
    )


def residual_rows(fit: Fit) -> FloatArray:
    """Return the full model's residuals, if the units are rows."""
    return fit.by_row(Part.residuals)


@one_blas_thread()
def check_fit(fit: Fit, advice: str | None) -> None:
    """Warn of a weak design, and of skew and serial correlation among the units' scores.

    `advice` is None for a test that corrects for skew.
    """
    _check_estimates(fit)
    scores = fit.by_unit(Part.scores)
    looks = diagnostics.views(scores)
    _check_skew(fit, scores, looks, advice)
    _check_order(fit, looks, of_scores=True)


@one_blas_thread()
def check_contrast(
    fit: Fit, errors: FloatArray, side: BoolArray, advice: str | None, who: str = "groups"
) -> None:
    """Warn of a weak design, and if the units' errors on two sides are unlike or not independent.

    `advice` is None for a test that allows for unequal spreads, as long as there is no skew too.
    """
    _check_estimates(fit)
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
    _check_order(fit, looks, of_scores=False)
