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
from conictest.cli.output import Outcome, check_destination, save_figure
from conictest.errors import InputError
from conictest.inference.results import Result
from conictest.io.cells import GAPS
from conictest.io.combine import align, drop_missing, excess_returns, paired_difference
from conictest.io.options import ReadOptions
from conictest.io.table import Table, read_table
from conictest.options import block_length_option, level, whole_number

PARAMETERS = {"sparse": "k", "lasso": "t", "span": "vector"}  # The flag that each cone needs.


def _given(arguments: Namespace, *flags: str) -> dict[str, Any]:
    return {
        flag: getattr(arguments, flag) for flag in flags if getattr(arguments, flag) is not None
    }


def _cone(arguments: Namespace) -> Any:
    """Return the cone that the flags name, if any. --k alone names one."""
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
    if arguments.block_length is not None:
        if arguments.cluster is not None:
            raise InputError("Give --cluster or --block-length, not both.")
        options["block_length"] = block_length_option("--block-length", arguments.block_length)
    if arguments.reflections is not None:
        options["n_reflections"] = whole_number("--reflections", arguments.reflections, least=2)
    progress = sys.stderr.isatty() if arguments.progress is None else arguments.progress
    return options | {"rng": seed, "n_jobs": arguments.jobs, "progress": progress}


def _frame(table: Table) -> Any:
    return pd.DataFrame(table.values, columns=table.names, copy=False)


def _clusters(arguments: Namespace, *tables: Table) -> list[str] | None:
    name = arguments.cluster
    if name is None:
        return None
    table = next((table for table in tables if name in table.tags), None)
    if table is None:
        raise InputError(f'--cluster: {tables[0].source} has no column "{name}".')
    for place, label in zip(table.places, table.tags[name], strict=True):
        if label.lower() in GAPS:
            raise InputError(f'{table.source}: the cluster label "{name}" is missing in {place}.')
    return table.tags[name]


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
        "cluster",
        "block_length",
        "output",
    )
    if arguments.rival and unused:
        raise InputError(f"--{next(iter(unused)).replace('_', '-')} does not go with --rival.")
    tables = [read_table(path, reading) for path in (arguments.file, arguments.second) if path]
    if len(tables) == 2:
        table = paired_difference(tables[0], tables[1], arguments.drop)
    else:
        table = drop_missing(tables, arguments.drop)[0]
    data, options["clusters"] = _frame(table), _clusters(arguments, table)
    if arguments.rival == "hotelling":
        return ct.hotelling_test(data, popmean=arguments.popmean), tables
    if arguments.rival:
        return ct.power_enhancement_test(
            data, arguments.level, seed, popmean=arguments.popmean
        ), tables
    if cone is None:
        test = ct.adaptive_test if arguments.cone else ct.mean_test
        return test(data, popmean=arguments.popmean, **options), tables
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
    options["clusters"] = _clusters(arguments, returns, factors)
    return ct.alpha_test(_frame(returns), _frame(factors), cone, **options), tables


def analyse(arguments: Namespace) -> None:
    """Run the test that the flags describe, and print its result."""
    alpha = level(arguments.level, "--level")
    seed = (
        secrets.randbits(32)
        if arguments.seed is None
        else whole_number("--seed", arguments.seed, 0)
    )
    inputs = [
        value
        for flag, value in vars(arguments).items()
        if isinstance(value, Path) and flag not in ("plot", "output")
    ]
    check_destination("--plot", arguments.plot, inputs)
    check_destination("--output", arguments.output, inputs)
    flags = (field.name for field in fields(ReadOptions) if field.name != "tags")
    reading = ReadOptions(
        **_given(arguments, *flags), tags=(*_given(arguments, "cluster").values(),)
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ct.ConicWarning)
        run = _mean_test if arguments.command == "test" else _alpha_test
        result, tables = run(arguments, reading, seed)
    cautions = [str(warning.message) for warning in caught if warning.category is ct.ConicWarning]
    null = (
        "all alphas are zero"
        if arguments.command == "alpha"
        else "all means are as hypothesised"
        if any(arguments.popmean)
        else "all means are zero"
    )
    outcome = Outcome(result, tables, alpha, seed, null, cautions)
    if arguments.json or not sys.stdout.isatty():  # On a screen they stand beside the verdict.
        for caution in cautions + [outcome.verdict] * bool(outcome.too_few):
            print(f"conictest: warning: {caution}", file=sys.stderr)
    print(outcome.json() if arguments.json else outcome.text())
    if arguments.output:
        outcome.write_columns(arguments.output)
    if arguments.plot:
        save_figure(result.plot, arguments.plot)
