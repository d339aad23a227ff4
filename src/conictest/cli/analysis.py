"""`conictest test` and `conictest alpha`: from flags and files to a result."""

import secrets
import sys
import warnings
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

import conictest as ct
from conictest.cli.output import as_json, as_text
from conictest.errors import InputError
from conictest.inference.results import Result
from conictest.io.combine import align, drop_missing, excess_returns, paired_difference
from conictest.io.options import ReadOptions
from conictest.io.table import Table, read_table
from conictest.options import level, whole_number

PARAMETERS = {"sparse": "k", "lasso": "t", "span": "vector"}  # The flag that each cone needs.
PLOT_FORMATS = (".png", ".pdf", ".svg")


def _given(arguments: Namespace, *flags: str) -> dict[str, Any]:
    return {
        flag: getattr(arguments, flag) for flag in flags if getattr(arguments, flag) is not None
    }


def _cone(arguments: Namespace) -> Any:
    """Return the cone that the flags name, or None for the adaptive test. --k alone names one."""
    given = _given(arguments, *PARAMETERS.values())
    implied = (cone for cone, flag in PARAMETERS.items() if flag in given)
    name = arguments.cone or next(implied, "adaptive")
    if name in PARAMETERS and PARAMETERS[name] not in given:
        raise InputError(f"--cone {name} needs --{PARAMETERS[name]}.")
    if extra := sorted(given.keys() - {PARAMETERS.get(name)}):
        raise InputError(f"--{extra[0]} does not go with --cone {name}.")
    if name != "adaptive":
        cones = {"sparse": ct.Sparse, "lasso": ct.Lasso, "span": ct.Span, "full": ct.Full}
        return cones[name](*given.values())
    if extra := list(_given(arguments, "covariance", "solver")):
        raise InputError(f"--{extra[0]} needs a cone, such as --cone sparse --k 5.")
    return None


def _test_options(arguments: Namespace, seed: int) -> dict[str, Any]:
    options = _given(arguments, "covariance", "alternative", "solver")
    if arguments.reflections is not None:
        options["n_reflections"] = whole_number("--reflections", arguments.reflections, least=2)
    progress = sys.stderr.isatty() if arguments.progress is None else arguments.progress
    return options | {"rng": seed, "n_jobs": arguments.jobs, "progress": progress}


def _frame(table: Table) -> Any:
    return pd.DataFrame(table.values, columns=table.names, copy=False)


def _mean_test(arguments: Namespace, reading: ReadOptions, seed: int) -> tuple[Result, list[Table]]:
    cone, options = _cone(arguments), _test_options(arguments, seed)
    unused = _given(
        arguments,
        "cone",
        *PARAMETERS.values(),
        "covariance",
        "alternative",
        "solver",
        "reflections",
    )
    if arguments.rival and unused:
        raise InputError(f"--{next(iter(unused))} does not go with --rival.")
    tables = [read_table(path, reading) for path in (arguments.file, arguments.second) if path]
    if len(tables) == 2:
        data = _frame(paired_difference(tables[0], tables[1], arguments.drop))
    else:
        data = _frame(drop_missing(tables, arguments.drop)[0])
    if arguments.rival == "hotelling":
        return ct.hotelling_test(data, popmean=arguments.popmean), tables
    if arguments.rival:
        return ct.power_enhancement_test(
            data, arguments.level, seed, popmean=arguments.popmean
        ), tables
    if cone is None:
        return ct.adaptive_test(data, popmean=arguments.popmean, **options), tables
    return ct.conic_test(data, cone, popmean=arguments.popmean, **options), tables


def _alpha_test(
    arguments: Namespace, reading: ReadOptions, seed: int
) -> tuple[Result, list[Table]]:
    cone, options = _cone(arguments), _test_options(arguments, seed)
    plain = replace(
        reading, columns=None, exclude=None, keep=None, sheet=None, table=arguments.factor_table
    )
    tables = [read_table(arguments.returns, reading), read_table(arguments.factor_file, plain)]
    aligned = align(tables[0], tables[1], arguments.start, arguments.end)
    returns, factors = excess_returns(*aligned, arguments.factors, arguments.excess, arguments.drop)
    return ct.alpha_test(_frame(returns), _frame(factors), cone, **options), tables


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot {path} must end in one of {', '.join(PLOT_FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}.")


def _save_plot(result: Result, path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    try:
        result.plot().savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def analyse(arguments: Namespace) -> None:
    """Run the test that the flags describe, and print its result."""
    alpha = level(arguments.level, "--level")
    seed = (
        secrets.randbits(32)
        if arguments.seed is None
        else whole_number("--seed", arguments.seed, 0)
    )
    if arguments.plot:
        _check_plot(arguments.plot)
    reading = ReadOptions(**_given(arguments, *(field.name for field in fields(ReadOptions))))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ct.ConicWarning)
        run = _mean_test if arguments.command == "test" else _alpha_test
        result, tables = run(arguments, reading, seed)
    cautions = [str(warning.message) for warning in caught if warning.category is ct.ConicWarning]
    if isinstance(result, ct.ConicResult) and 1 / result.n_reflections > alpha:
        cautions.append(
            f"With {result.n_reflections} reflections, no p-value can be as low as {alpha:g}."
        )
    for caution in cautions:
        print(f"conictest: warning: {caution}", file=sys.stderr)
    subject = (
        "alphas are zero"
        if arguments.command == "alpha"
        else "means are as hypothesised"
        if any(arguments.popmean)
        else "means are zero"
    )
    print(
        as_json(result, tables, alpha, seed, cautions)
        if arguments.json
        else as_text(result, tables, alpha, seed, subject)
    )
    if arguments.plot:
        _save_plot(result, arguments.plot)
