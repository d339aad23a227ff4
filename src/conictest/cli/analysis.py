"""`conictest test`, `compare`, `regress` and `alpha`: from flags and files to a result."""

import sys
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import conictest as ct
from conictest.cli import layouts, model
from conictest.cli.data import Data
from conictest.cli.flags import A_CONE, Flags
from conictest.cli.formulas import from_formula, several_groups
from conictest.cli.output import Analysis, Printout, check_destination, save_figure
from conictest.errors import InputError
from conictest.inference.results.classes import Result
from conictest.inference.results.estimand import Contrast
from conictest.io.designs.gaps import complete_in, drop_missing, require_complete
from conictest.io.designs.roles import as_numbers
from conictest.io.notes import collected_notes
from conictest.io.tables.table import Table
from conictest.options import level

Options = dict[str, Any]  # The keywords that all resampling tests take.


def _rival(flags: Flags, seed: int, *samples: Any, **options: Any) -> Result:
    if flags.rival == "power_enhancement":
        return ct.power_enhancement_test(samples[0], flags.level, seed, **options)
    if flags.rival == "hotelling":
        return ct.hotelling_test(*samples, **options)
    method: Any = flags.rival
    return ct.rival_test(*samples, method=method, equal_var=flags.equal_var, **options)


def _with_meaning(result: Result, **meaning: Any) -> Result:
    """Return a result that knows more of what it estimates."""
    if not isinstance(result, ct.ConicResult):
        return result
    return replace(result, _estimand=replace(result._estimand, **meaning))


def _of_differences(result: Result, table: Table) -> Result:
    """Return a result that says which differences its data are, if they are any."""
    if not table.difference or not isinstance(result, ct.ConicResult):
        return result
    contrasts = [
        one._replace(meaning=f"{one.meaning}, of the change {table.difference}")
        for one in result._estimand.contrasts
    ]
    return _with_meaning(
        result,
        contrasts=contrasts or [Contrast("difference", table.difference, is_difference=True)],
    )


def _test(flags: Flags, cone: Any, options: Options) -> Analysis:
    if cone is not None or flags.cone:
        flags.refuse(("weights",), "a cone. Leave that out, for the default test")
    if flags.benchmark:
        flags.refuse(("rival", "alternative"), "--benchmark, which asks a one-sided question")
        options["alternative"] = "greater"
    is_paired = layouts.is_paired(flags)
    against_zero = not (is_paired or flags.benchmark or any(flags.popmean))
    data = Data(flags)
    read = data.checked(one_sample=not is_paired, against_zero=against_zero)
    table = layouts.one_sample(data, read)
    X, _, by_row = model.arguments(data, [table])
    options |= by_row | {"popmean": flags.popmean}
    if flags.rival:
        result = _rival(flags, options["rng"], X, popmean=flags.popmean)
    elif cone is not None:
        result = ct.conic_test(X, cone, **options)
    elif flags.cone:
        result = ct.adaptive_test(X, **options)
    else:
        result = ct.mean_test(X, **options)
    result = _of_differences(result, table)
    if flags.benchmark and isinstance(result, ct.ConicResult):
        pvalues = result.adjusted_pvalues.sort_values(kind="stable")
        better = list(pvalues.index[pvalues <= flags.level])
        return Analysis(result, read, f"no forecast beats {flags.benchmark}", {"better": better})
    null = "all means are as hypothesised" if any(flags.popmean) else "all means are zero"
    return Analysis(result, read, null, {})


def _two_groups(
    flags: Flags, groups: Any, arguments: model.Arguments, cone: Any, options: Options
) -> Result:
    values, covariates, _ = arguments
    name = flags.group or "file"
    if covariates:
        flags.refuse(("equal_var",), "--covariates")
        x = pd.Series(np.asarray(groups, object), values.index, name=name)
        return ct.regression_test(values, x, covariates, cone, **options)
    X, Y = (values[groups.codes == code] for code in (0, 1))
    if flags.rival:
        return _rival(flags, options["rng"], X, Y)
    result = ct.two_sample_test(X, Y, cone, equal_var=flags.equal_var, **options)
    first, second = groups.categories
    contrasts = [Contrast.between(first, second, name)]
    baseline = f"{name} = {second}"
    return _with_meaning(result, contrasts=contrasts, baseline=baseline, baseline_level=second)


def _compare(flags: Flags, cone: Any, options: Options) -> Analysis:
    data = Data(flags)
    flags = data.flags
    if bool(flags.second) == bool(flags.group):
        raise InputError("Give one file and --group COLUMN, or a file for each group.")
    if flags.group and flags.group in (*data.needed, flags.condition):
        raise InputError(
            f'"{flags.group}" is the group, so it cannot be a cluster, a covariate or the '
            "condition too."
        )
    read = data.checked()
    names, tables = layouts.groups(data, read)
    if len(set(names)) < len(names):
        raise InputError(f"Both groups are {names[0]}. Give a file for each group.")
    sizes = list(map(len, tables))
    groups = pd.Categorical.from_codes(np.repeat(range(len(names)), sizes), names)
    arguments = model.arguments(data, tables, layouts.dummies(tables))
    options |= arguments.by_row
    if len(names) == 2:
        result = _two_groups(flags, groups, arguments, cone, options)
        null = f"{names[0]} and {names[1]} have the same means"
    else:
        beside = "more than two groups. Choose two with --levels A,B"
        flags.refuse(("rival", "equal_var", *A_CONE), beside)
        result = several_groups(flags, groups, arguments, options)
        null = f"all {len(names)} groups have the same means"
    if flags.condition:
        null += f' of the change over "{flags.condition}"'
    if arguments.covariates:
        null += ", given the covariates"
    facts = {"groups": names, "group_sizes": sizes}
    return Analysis(_of_differences(result, tables[0]), read, null, facts)


def _regress(flags: Flags, cone: Any, options: Options) -> Analysis:
    null = "all of these coefficients are zero"
    if flags.formula is not None:
        flags.refuse(("outcome", "covariates", "fixed_effects", "columns"), "--formula")
        result, table = from_formula(Data(flags), cone, options)
        return Analysis(result, [table], null, {})
    if (outcome := flags.outcome) is None:
        raise InputError('Give --formula, such as "y ~ x + z", or --outcome COLUMN.')
    flags.refuse(("test", "reference"), "a run without --formula")
    if flags.drop == "cells":
        raise InputError("--drop cells needs --formula. Give --drop rows or --drop columns.")
    data = Data(flags)
    if outcome in data.needed:
        raise InputError(
            f'"{outcome}" is the outcome, so it cannot be a cluster or a covariate too.'
        )
    read = data.checked()
    table = complete_in(read[0], [outcome, *data.needed], flags.drop)
    if flags.drop is None:
        require_complete(table, "Give --drop rows or --drop columns to go on without them.")
    (table,) = drop_missing([table], flags.drop)
    y = as_numbers(table, outcome, data.missing)
    X, covariates, by_row = model.arguments(data, [table], y[:, None])
    return Analysis(
        ct.coefficient_test(y, X, covariates, cone, **options, **by_row), read, null, {}
    )


def _alpha(flags: Flags, cone: Any, options: Options) -> Analysis:
    data = Data(flags)
    returns, factors, read = layouts.returns_and_factors(data)
    Y, _, by_row = model.arguments(data, [returns])
    F = factors.values.set_axis(Y.index)
    cone = cone or flags.cone  # The adaptive test goes by its name.
    result = ct.alpha_test(Y, F, cone, **options, **by_row)
    return Analysis(result, read, "all alphas are zero", {})


COMMANDS = {"test": _test, "compare": _compare, "regress": _regress, "alpha": _alpha}


def analyse(flags: Flags) -> None:
    """Run the test that the flags describe, and print its result."""
    level(flags.level, "--level")
    if flags.fdr is not None:
        level(flags.fdr, "--fdr")
    seed = flags.chosen_seed()
    inputs = [*flags.given("file", "second", "samples").values(), *flags.factor_files]
    check_destination("--plot", flags.plot, inputs)
    if not flags.plot:
        flags.refuse(("plot_kind",), "a run without --plot")
    if flags.rival:
        flags.refuse(("plot_kind",), "--rival")
    check_destination("--output", flags.output, inputs)
    with warnings.catch_warnings(record=True) as caught, collected_notes() as notes:
        warnings.simplefilter("always", ct.ConicWarning)
        analysis = COMMANDS[flags.command](flags, flags.chosen_cone(), flags.test_options(seed))
    titles = {
        name: text for table in analysis.tables for name, text in table.titles.items() if text
    }
    analysis = analysis._replace(result=_with_meaning(analysis.result, titles=titles))
    cautions = [str(one.message) for one in caught if one.category is ct.ConicWarning]
    printout = Printout(flags, analysis, seed, notes, list(dict.fromkeys(cautions)))
    is_hidden = sys.stderr.isatty() and not sys.stdout.isatty()
    if flags.json or is_hidden:  # Otherwise they are seen beside the verdict.
        for caution in printout.warnings:
            print(f"conictest: warning: {caution}", file=sys.stderr)
    print(printout.json() if flags.json else printout.text())
    if flags.output:
        printout.save(flags.output)
    if flags.plot:
        save_figure(partial(analysis.result.plot, flags.plot_kind or "all"), flags.plot)
