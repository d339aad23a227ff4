"""`conictest test`, `compare`, `regress` and `alpha`: from flags and files to a result."""

import sys
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import conictest as ct
from conictest.cli import data, model
from conictest.cli.choices import PARAMETERS, cone_of, refuse, resampling_options, seed_of
from conictest.cli.formulas import from_formula, several_groups
from conictest.cli.output import Outcome, check_destination, save_figure
from conictest.errors import InputError
from conictest.inference.results.classes import Result
from conictest.inference.results.estimand import Contrast
from conictest.inference.results.wording import disagreement
from conictest.io.designs.gaps import with_labels
from conictest.io.tables.table import Table
from conictest.options import level

# A result, the tables that were read, what the null says, and further entries for the JSON.
Analysis = tuple[Result, list[Table], str, dict[str, Any]]


def _rival(arguments: Namespace, seed: int, *samples: Any, **options: Any) -> Result:
    name = arguments.rival.replace("-", "_")
    if name == "power_enhancement":
        return ct.power_enhancement_test(samples[0], arguments.level, seed, **options)
    if name == "hotelling":
        return ct.hotelling_test(*samples, **options)
    equal_var = getattr(arguments, "equal_var", False)
    return ct.rival_test(*samples, method=name, equal_var=equal_var, **options)


def _of_differences(result: Result, table: Table) -> Result:
    """Return a result that says which differences its data are, if they are any."""
    if not table.difference or not isinstance(result, ct.ConicResult):
        return result
    contrasts = [
        one._replace(meaning=f"{one.meaning}, of the change {table.difference}")
        for one in result._estimand.contrasts
    ] or [Contrast("difference", table.difference)]
    return replace(result, _estimand=replace(result._estimand, contrasts=contrasts))


def _test(arguments: Namespace, seed: int) -> Analysis:
    cone, options = cone_of(arguments), resampling_options(arguments, seed)
    table, read = data.one_sample(arguments)
    X, popmean = data.frame(table), arguments.popmean
    options |= model.design(arguments, [table])[0] | {"popmean": popmean}
    if cone is not None or arguments.cone:
        refuse(arguments, ("weights",), "a cone. Leave that out, for the default test")
    if arguments.benchmark:
        refuse(arguments, ("rival", "alternative"), "--benchmark, which asks a one-sided question")
        options["alternative"] = "greater"
    if arguments.rival:
        result = _rival(arguments, seed, X, popmean=popmean)
    elif cone is not None:
        result = ct.conic_test(X, cone, **options)
    else:
        result = (ct.adaptive_test if arguments.cone else ct.mean_test)(X, **options)
    result = _of_differences(result, table)
    if arguments.benchmark and isinstance(result, ct.ConicResult):
        pvalues = result.adjusted_pvalues.sort_values(kind="stable")
        better = list(pvalues.index[pvalues <= arguments.level])
        return result, read, f"no forecast beats {arguments.benchmark}", {"better": better}
    return result, read, "all means are " + ("as hypothesised" if any(popmean) else "zero"), {}


def _with_names(result: ct.ConicResult, names: list[str], group: str) -> ct.ConicResult:
    """Return a test of X and Y that knows what the two groups are called."""
    contrast, baseline = Contrast.between(names[0], names[1], group), f"{group} = {names[1]}"
    return replace(
        result, _estimand=replace(result._estimand, contrasts=[contrast], baseline=baseline)
    )


def _compare(arguments: Namespace, seed: int) -> Analysis:
    cone, options = cone_of(arguments), resampling_options(arguments, seed)
    groups, names, read = data.groups(arguments)
    samples, null = list(map(data.frame, groups)), f"{names[0]} and {names[1]} have the same means"
    null = null if len(groups) == 2 else f"all {len(groups)} groups have the same means"
    by_row, covariates = model.design(arguments, groups, model.dummies(groups))
    options |= by_row
    null += f' of the change over "{arguments.condition}"' if arguments.condition else ""
    result: Result
    if len(groups) > 2:
        beside = "more than two groups. Choose two with --levels A,B"
        refuse(arguments, ("rival", "equal_var", "cone", *PARAMETERS.values()), beside)
        result = several_groups(
            arguments, dict(zip(names, samples, strict=True)), covariates, options
        )
    elif arguments.rival:
        result = _rival(arguments, seed, *samples)
    elif covariates:
        refuse(arguments, ("equal_var",), "--covariates")
        x = pd.Series(np.repeat(names, list(map(len, samples))), name=arguments.group or "file")
        Y = pd.concat(samples, ignore_index=True)
        try:
            result = ct.regression_test(Y, x, covariates, cone, **options)
        except InputError as error:
            raise InputError(str(error).replace("determine x", "determine the group")) from None
    else:
        result = ct.two_sample_test(
            samples[0], samples[1], cone, equal_var=arguments.equal_var, **options
        )
    if len(groups) == 2 and not covariates and isinstance(result, ct.ConicResult):
        result = _with_names(result, names, arguments.group or "file")
    result = _of_differences(result, groups[0])
    null += ", given the covariates" if covariates else ""
    return result, read, null, {"groups": names, "group_sizes": list(map(len, samples))}


def _regress(arguments: Namespace, seed: int) -> Analysis:
    cone, options = cone_of(arguments), resampling_options(arguments, seed)
    null = "all of these coefficients are zero"
    if arguments.formula is not None:
        result, read = from_formula(arguments, cone, options)
        return result, read, null, {}
    if arguments.outcome is None:
        raise InputError('Give --formula, such as "y ~ x + z", or --outcome COLUMN.')
    refuse(arguments, ("test", "reference"), "a run without --formula")
    if arguments.drop == "cells":
        raise InputError("--drop cells needs --formula. Give --drop rows or --drop columns.")
    y, table, read = data.regression(arguments)
    by_row, covariates = model.design(arguments, [table], y[:, None])
    options |= by_row
    try:
        result = ct.coefficient_test(y, data.frame(table), covariates, cone, **options)
    except InputError as error:
        raise InputError(str(error).replace("y is constant", "The outcome is constant")) from None
    return result, read, null, {}


def _alpha(arguments: Namespace, seed: int) -> Analysis:
    cone, options = cone_of(arguments), resampling_options(arguments, seed)
    returns, factors, read = data.returns_and_factors(arguments)
    labelled = replace(returns, labels=factors.labels | returns.labels)
    complete = with_labels(labelled, model.row_columns(arguments), None)
    options |= model.design(arguments, [complete])[0]
    result = ct.alpha_test(
        data.frame(returns), data.frame(factors), cone or arguments.cone, **options
    )
    return result, read, "all alphas are zero", {}


def analyse(arguments: Namespace) -> None:
    """Run the test that the flags describe, and print its result."""
    alpha, seed = level(arguments.level, "--level"), seed_of(arguments)
    fdr = None if arguments.fdr is None else level(arguments.fdr, "--fdr")
    named = (value for flag, value in vars(arguments).items() if flag not in ("plot", "output"))
    inputs = [
        path for path in (*named, *getattr(arguments, "factor_files", ())) if isinstance(path, Path)
    ]
    check_destination("--plot", arguments.plot, inputs)
    check_destination("--output", arguments.output, inputs)
    has_formula = bool(getattr(arguments, "formula", None))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ct.ConicWarning)
        run = {"test": _test, "compare": _compare, "regress": _regress, "alpha": _alpha}
        if has_formula:
            refuse(arguments, ("outcome", "covariates", "fixed_effects", "columns"), "--formula")
        data.name_columns(arguments)
        result, tables, null, facts = run[arguments.command](arguments, seed)
    cautions = list(
        dict.fromkeys(str(one.message) for one in caught if one.category is ct.ConicWarning)
    )
    if isinstance(result, ct.ConicResult) and (against := disagreement(result, alpha)):
        cautions.append(against)
    outcome = Outcome(result, tables, alpha, seed, null, cautions, facts, fdr, has_formula)
    if arguments.json or not sys.stdout.isatty():  # On a screen they stand beside the verdict.
        for caution in outcome.warnings:
            print(f"conictest: warning: {caution}", file=sys.stderr)
    print(outcome.json() if arguments.json else outcome.text())
    if arguments.output:
        outcome.save(arguments.output)
    if arguments.plot:
        save_figure(result.plot, arguments.plot)
