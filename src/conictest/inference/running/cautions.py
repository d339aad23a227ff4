"""Warnings that an answer cannot be trusted: what was found, which way it errs, and what to do."""

import numpy as np

from conictest.arrays import BoolArray
from conictest.errors import InputError, listing, warn
from conictest.inference.linear.effects import MOST_DENSE_LEVELS
from conictest.inference.linear.fit import Fit
from conictest.inference.samples import diagnostics
from conictest.inference.samples.checks import FEWEST_DF, Checks
from conictest.inference.samples.inputs import check_lengths
from conictest.inference.samples.rare import OVERWHELMING_T
from conictest.inference.statistics.default.precautions import Precautions
from conictest.inference.threads import one_blas_thread

TOO_SMALL = "so the p-value may be far too small"
MISSING_OUTLIERS = "a column whose rare outliers are missing from the sample looks shifted"
IF_GROUPED = "If the rows come in groups, give clusters (--cluster COLUMN)."
FOR_A_SERIES = 'For a time series, give block_length="auto" (--block-length auto).'
SERIAL_ADVICE = {
    "rows": f"{FOR_A_SERIES} {IF_GROUPED}",
    "clusters": "Merge the clusters that depend on each other.",
    "blocks": "Give a longer block_length (--block-length), if there are rows enough.",
}
SORTED = (
    "Neighbouring rows are alike because they are sorted by a column, so the test takes them to be "
    f"independent. {FOR_A_SERIES}"
)
USE_MEAN_TEST = "Use mean_test (the command's default), which corrects for skew."
USE_DEFAULT = "Leave out the cone: the default corrects for skew."
IF_EXCHANGEABLE = (
    "Leave out symmetric (--symmetric), unless these are paired differences whose two conditions "
    "are exchangeable under the null."
)
TRANSFORM = "Consider a transform such as the logarithm, or leave out the most skewed columns."


def check_outcomes(fit: Fit, name: str, empty: str) -> None:
    """Stop or warn if outcomes say nothing. `empty` is what it means to leave no residual."""
    columns = fit.model.columns
    count = fit.model.per_outcome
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


def check_exact_fits(fit: Fit, among: BoolArray) -> None:
    """Warn of a column without noise, which a test takes for overwhelming evidence."""
    if (exact := among & (np.abs(fit.t) > OVERWHELMING_T)).any():
        is_mean = (fit.model.tested == 1).all() and not fit.model.nuisance.covariates
        what = "constant and not zero" if is_mean else "fitted without any error"
        warn(
            f"Column(s) {listing(fit.model.columns.at(exact))} are {what}, or all but so, "
            f"{TOO_SMALL}. Drop them unless that is meant."
        )


def _check_estimates(checks: Checks, of_intervals: str) -> None:
    """Warn of what the design leaves unknown. `of_intervals` is what few units do to those."""
    fit = checks.fit
    columns = fit.model.columns
    units = fit.model.units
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
    if (few := checks.few_df & can_reject).any():
        warn(
            f"The estimates of column(s) {listing(columns.at(few))} rest on few of the {units}, "
            f"with as little as {fit.df[few].min():.2g} degrees of freedom. A real effect may be "
            f"missed, and their intervals {of_intervals}."
        )


def _unlike(checks: Checks) -> str:
    assert checks.sides is not None
    who = "groups" if checks.sides.are_groups else "rows near to and far from the fit of x"
    ratio = checks.ratio_of_spreads
    return f"The {who} differ in spread or shape (typical ratio of spreads {ratio:.2g})"


def _check_symmetry(checks: Checks, advice: str) -> None:
    """Warn of skew in a test that assumes symmetry."""
    if checks.skew is not None:
        warn(
            f"The data are skewed (typical skewness {checks.skew:.2g}, from "
            f"{checks.fit.model.units}). This test assumes symmetry, {TOO_SMALL}. {advice}"
        )


def _check_unlike_and_skewed(checks: Checks) -> None:
    """Warn of unlike sides in a test that allows for either those or skew."""
    if skew := checks.skew_of_unlike_sides:
        warn(
            f"{_unlike(checks)}, and are skewed too (typical skewness {skew:.2g}). The test allows "
            f"for either, but not fully for both, {TOO_SMALL}. {TRANSFORM}"
        )


def _check_order(checks: Checks) -> None:
    """Warn of serial correlation among the units, which the test takes to be independent."""
    units = checks.fit.model.units
    correlation = checks.between_units
    if units.noun == "rows" or units.block_length == 1:
        order = checks.order
        if order and order.is_from_sorting:
            warn(SORTED)
            return
        correlation = order.correlation if order else 0.0
    if correlation:
        warn(
            f"Neighbouring {units.noun} are serially correlated (lag-1 correlation "
            f"{correlation:.2g}). The test takes them to be independent, {TOO_SMALL}. "
            f"{SERIAL_ADVICE[units.noun]}"
        )


@one_blas_thread()
def check_fit(fit: Fit, advice: str, rotated: Fit | None = None) -> None:
    """Warn of a weak design, skew and serial correlation, for a test that acts on none of them.

    If the test runs on `rotated` rows, the first two are looked for in those.
    """
    checks = Checks(fit)
    as_run = checks if rotated is None else Checks(rotated)
    _check_estimates(as_run, "may be too narrow")
    _check_symmetry(as_run, advice)
    _check_order(checks)


@one_blas_thread()
def check_contrast(fit: Fit, advice: str | None) -> None:
    """Warn of a weak design, unlike sides and serial correlation, for such a test of a slope.

    `advice` is None for a test that allows for unequal spreads, as long as there is no skew too.
    """
    checks = Checks(fit)
    _check_estimates(checks, "may be too narrow")
    if advice is None:
        _check_unlike_and_skewed(checks)
    elif checks.ratio_of_spreads is not None:
        warn(f"{_unlike(checks)}, {TOO_SMALL}. {advice}")
    _check_order(checks)


def _check_outliers(checks: Checks) -> None:
    """Warn of skew that suggests outliers which the sample lacks. No test can allow for those."""
    units = checks.fit.model.units
    if checks.has_few_skewed_units:
        found = (
            f"The data are skewed (typical skewness {checks.skew:.2g}), and their {units} count as "
            f"only {checks.typical_df + 1:.0f} of equal weight, which is too few to correct in full"
        )
    elif (top := diagnostics.beyond_correction(checks.scores)) is not None:
        found = (
            f"The skew is too strong to correct with {units}: the most skewed columns have "
            f"skewness {top:.2g}"
        )
    else:
        return
    warn(f"{found}. {MISSING_OUTLIERS.capitalize()}, {TOO_SMALL}. {TRANSFORM}")


def _check_default_skew(precautions: Precautions) -> None:
    checks = precautions.checks
    if precautions.symmetric:
        if checks.sides is None:
            _check_symmetry(checks, IF_EXCHANGEABLE)
        _check_unlike_and_skewed(checks)
    elif skew := checks.skew_of_unlike_sides:
        warn(
            f"{_unlike(checks)}, and are skewed too (typical skewness {skew:.2g}). The p-value and "
            f"the intervals allow for that. But {MISSING_OUTLIERS}, so its adjusted p-value may be "
            f"too small. {TRANSFORM}"
        )
    elif checks.sides is None and checks.skew is not None:
        _check_outliers(checks)


def _check_default_order(precautions: Precautions) -> None:
    units = precautions.fit.model.units
    if precautions.order and precautions.chose_blocks:
        warn(
            f"Neighbouring rows are serially correlated (lag-1 correlation "
            f"{precautions.order.correlation:.2g}), so the test takes them in {units}. {IF_GROUPED}"
        )
    elif units.are_independent or not units.block_length:
        _check_order(precautions.checks)


@one_blas_thread()
def warn_of_default(precautions: Precautions) -> None:
    """Say what the default left out, what it did on its own, and what it cannot allow for."""
    fit = precautions.fit
    if (constant := precautions.constant & fit.tested).any():
        warn(
            f"Column(s) {listing(fit.model.columns.at(constant))} are constant, or all but so, and "
            "are not tested: a sample without any event of a rare kind looks just the same. If the "
            "rows are symmetric about their mean, give symmetric=True (--symmetric)."
        )
    check_exact_fits(fit, precautions.tested & ~precautions.doubted)
    _check_estimates(precautions.checks, "are wide")
    _check_default_skew(precautions)
    _check_default_order(precautions)
