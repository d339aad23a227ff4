"""The command's flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import conictest
from conictest.errors import InputError
from conictest.options import ALTERNATIVES, COVARIANCES, RIVALS, SOLVERS, TWO_WAY

FORMATS = "CSV, TSV, Excel, ods, Parquet, npy, Stata, SPSS, R or MATLAB"


class _Once(argparse.Action):
    """A flag with one value. If it is given twice, a list adds up, and any other must agree."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        seen = vars(namespace).setdefault("_seen", set())
        earlier = getattr(namespace, self.dest)
        if self.dest in seen and self.metavar == "LIST":
            value = f"{earlier},{value}"
        elif self.dest in seen and earlier != value:
            advice = f" {TWO_WAY}" if self.dest == "cluster" else ""
            raise InputError(f"{flag} is given twice, and takes one value.{advice}")
        seen.add(self.dest)
        setattr(namespace, self.dest, value)


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f'"{text}" is not a list of numbers, such as 1,-1,0'
        ) from None


def _length(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1:
        raise argparse.ArgumentTypeError('give one character, "tab" or "space"')
    return character


def _add_test_options(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument_group("the test").add_argument
    cones = ["sparse", "lasso", "full", "span"]
    add(
        "--cone",
        choices=cones if name in ("compare", "regress") else ["adaptive", *cones],
        help="where to aim the power; default: the skew-corrected test, which needs no cone",
    )
    if name not in ("alpha", "regress"):
        rivals = ["hotelling", *RIVALS]
        if name != "compare":
            rivals.insert(1, "power_enhancement")
        add(
            "--rival",
            type=lambda text: text.replace("-", "_"),
            choices=rivals,
            help="run one of the field's usual tests instead",
        )
    add("--k", type=int, help="sparse cone: the number of non-zero weights")
    add("--t", type=float, help="Lasso cone: the bound, at least 1")
    add(
        "--vector",
        type=_numbers,
        action="append",
        metavar="W,W,...",
        help="span: a vector; may be repeated",
    )
    add("--covariance", choices=COVARIANCES, help="default: full")
    add("--alternative", choices=ALTERNATIVES, help="default: two-sided")
    add(
        "--drop-slack",
        action="store_true",
        default=None,
        help="one-sided cone: set aside columns far on the null's side",
    )
    add("--solver", choices=SOLVERS, help="sparse cone; default: auto")
    if name != "power":
        add("--symmetric", action="store_true", help="leave out the default's correction for skew")
        add(
            "--cluster",
            metavar="COLUMN",
            help="rows with one label in this column may be dependent",
        )
        add("--block-length", type=_length, metavar="L", help='for a time series: rows, or "auto"')
        add("--weights", metavar="COLUMN", help="each row's sampling weight; zero counts as absent")
        add("--fdr", type=float, metavar="LEVEL", help="list the discoveries at this rate")
    add("--reflections", type=float, metavar="M", help="default: 1000")
    add("--seed", type=int, metavar="S", help="default: a new one, which is printed")
    add("--level", type=float, default=0.05, help="of the verdict; default: 0.05")
    jobs = -1 if name == "power" else 1
    add(
        "--jobs", type=int, default=jobs, metavar="N", help=f"cores, or -1 for all; default: {jobs}"
    )


def _add_file_options(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument_group("reading files").add_argument
    add(
        "--columns",
        metavar="LIST",
        help='test only these, such as "a,b,f:k,lead_*" or, by position, "@1:@20"',
    )
    add("--exclude", metavar="LIST", help="leave these columns out")
    add("--keep", metavar="LIST", help="test these too, although they look like labels")
    add("--rows", metavar="LIST", help="use only these observations, listed as for --columns")
    gaps = ["rows", "columns"] if name == "power" else ["rows", "columns", "cells"]
    add(
        "--drop",
        choices=gaps,
        help="leave out those with missing values; rows also drops half pairs",
    )
    add("--transpose", action="store_true", help="the variables are in rows")
    if name == "power":
        return
    add("--samples", type=Path, metavar="FILE", help="a table that describes each observation")
    add("--samples-table", metavar="NAME", help="which sheet or table of that file")
    add("--long", metavar="ROW,VARIABLE,VALUE", help="the columns of a table with one value a row")
    add(
        "--missing",
        metavar="LIST",
        help='numbers or words that mean missing, or "none"; default: -99.99,-999',
    )
    add(
        "--table",
        metavar="N|TITLE",
        help="which table, or by name which array, in a file of several",
    )
    add("--sheet", metavar="NAME", help="which sheet of a workbook; default: the first with data")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="default: detected")
    add("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","; default: detected')
    add("--encoding", metavar="NAME", help="such as cp1250; default: detected")


def _add_output_options(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of text")
    if name == "power":
        add("--write-config", type=Path, metavar="FILE", help="save the study, for the pipeline")
    else:
        add(
            "--output",
            type=Path,
            metavar="FILE",
            help="save every column's numbers as CSV, or to FILE.tex as a table",
        )
        add("--plot-kind", choices=("all", "intervals"), help="what --plot draws; default: all")
    add("--plot", type=Path, metavar="FILE", help="save a plot as PNG, PDF or SVG")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on in a terminal")


def _covariates(add: Callable[..., Any]) -> None:
    add("--covariates", metavar="LIST", help='columns to adjust for, such as "age,site,lag_*"')
    add(
        "--fixed-effects", metavar="LIST", help="covariates that are categories, whatever they hold"
    )
    add(
        "--numeric",
        metavar="LIST",
        help="covariates that are numbers, although they look like codes",
    )


def _test(add: Callable[..., Any]) -> None:
    """test that the columns of a file, or paired differences, have mean zero"""
    add("file", type=Path, help=FORMATS)
    add("second", type=Path, nargs="?", help="paired data: test FILE minus SECOND")
    add(
        "--popmean",
        type=_numbers,
        default=(0.0,),
        metavar="X[,X...]",
        help="the mean under the null",
    )
    add("--benchmark", metavar="COLUMN", help="the columns are losses: does any beat this one?")
    add("--condition", metavar="COLUMN", help="each subject has a row at two levels of this column")
    add(
        "--levels", metavar="A,B", help="test A minus B; default: as they appear, or numbers rising"
    )
    add("--alternating", action="store_true", help="adjacent columns are pairs: second minus first")
    add(
        "--pair-by",
        metavar="COLUMN",
        help='what matches paired rows, or "order"; default: detected',
    )


def _compare(add: Callable[..., Any]) -> None:
    """test that two or more groups have the same means"""
    add("file", type=Path, help=FORMATS)
    add("second", type=Path, nargs="?", help="the second group, if each has its own file")
    add("--group", metavar="COLUMN", help="the column that says which group a row is in")
    add(
        "--levels",
        metavar="A,B",
        help="compare A minus B, or all pairs of a longer list; default: all levels",
    )
    add("--reference", metavar="LEVEL", help="compare each other group with this one")
    add("--condition", metavar="COLUMN", help="compare the changes between two levels of this")
    add("--condition-levels", metavar="A,B", help="a change is A minus B; default: as for --levels")
    add("--pair-by", metavar="COLUMN", help="what matches a subject's rows; default: detected")
    _covariates(add)
    add("--equal-var", action="store_true", help="take the groups to be alike, and only permute")


def _regress(add: Callable[..., Any]) -> None:
    """test that many coefficients are all zero, for one outcome or for many"""
    add("file", type=Path, help=FORMATS)
    add("--formula", help='such as "y1 + y2 ~ arm + age | site"; the left side may be a pattern')
    add("--test", metavar="LIST", help='terms or equations, as "a, b[>0], c = d"; default: all')
    add("--reference", metavar="LIST", help="its categories' reference levels, as arm=placebo")
    add("--outcome", metavar="COLUMN", help="without a formula, what --columns may explain")
    _covariates(add)


def _alpha(add: Callable[..., Any]) -> None:
    """test that the alphas of a factor model are zero"""
    add("file", metavar="returns", type=Path, help="dates by assets")
    add("factor_files", type=Path, nargs="+", metavar="factors", help="dates by factors, and RF")
    add("--from", dest="start", metavar="DATE", help="the first date, such as 196307")
    add("--to", dest="end", metavar="DATE", help="the last date")
    add("--factors", metavar="LIST", help='such as "Mkt-RF,SMB,HML"; default: all')
    add("--factor-table", metavar="N|TITLE", help="as --table, for the factors")
    add("--rf", metavar="COLUMN", help="the risk-free rate; default: RF, or a name like it")
    add("--excess", action="store_true", help="do not subtract the risk-free rate")
    add("--prices", action="store_true", help="the first file holds prices")
    add("--units", metavar="RETURNS,FACTORS", help='each "decimal" or "percent"; default: alike')
    add("--pair-by", metavar="COLUMN", help='what matches the rows, or "order"; default: dates')


def _power(add: Callable[..., Any]) -> None:
    """find a test's power at a sample size, or the size that reaches a power"""
    add(
        "file",
        metavar="pilot",
        type=Path,
        nargs="?",
        help="a file whose margins and correlations the data get",
    )
    add("--effect", type=float, required=True, metavar="B", help="in standard deviations")
    add("--s", type=int, default=1, help="how many columns have the effect; default: 1")
    add("--pattern", default="positive", metavar="NAME", help="of the effects, as in a config")
    add("--n", type=int, help="report the power at this sample size")
    add("--power", type=float, help="without --n, the power to reach; default: 0.8")
    add("--p", type=int, help="the number of variables; default: all of the pilot's")
    add("--rho", type=float, help="without a pilot, their correlation; default: 0")
    add(
        "--errors",
        metavar="NAME",
        help="without a pilot, their law, as in a config; default: normal",
    )
    add("--two-groups", action="store_true", help="compare two groups of n each")
    add("--repetitions", type=int, default=1000, metavar="R", help="default: 1000")


def _report(add: Callable[..., Any]) -> None:
    """redraw the tables and the report of a finished run, without simulating"""
    add("folder", type=Path, help="its results_dir")
    add("--output", type=Path, metavar="FOLDER", help="where to write; default: that folder")


def _verify(add: Callable[..., Any]) -> None:
    """recompute a random sample of a finished run, and fail if anything differs"""
    add("folder", type=Path, help="its results_dir; run this where you ran Snakemake")
    add(
        "--quick",
        action="store_true",
        help="recompute only each cell's first replications, and fail only if a number differs",
    )
    add("--seconds", type=float, default=45, help="about how long to recompute; default: 45")
    add("--seed", type=int, help="of the sample; default: a new one")
    add(
        "--configfile",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="further configs, whose functions it may run",
    )


def _rerun(add: Callable[..., Any]) -> None:
    """run the one replication on which a study stopped, with today's code"""
    add("file", type=Path, help="the file that the failed job named")


def _init(add: Callable[..., Any]) -> None:
    """make a folder ready for Snakemake, or bring an older one up to date"""
    add("directory", type=Path)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Abbreviations are off, so that a new flag cannot break an old script."""
    parser = argparse.ArgumentParser(
        prog="conictest",
        description="Test a high-dimensional mean, with power aimed at a cone (Koning 2019).",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"conictest {conictest.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for define in (_test, _compare, _regress, _alpha, _power, _report, _verify, _rerun, _init):
        name = define.__name__.lstrip("_")
        summary = define.__doc__
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.register("action", None, _Once)
        define(command.add_argument)
        if define not in (_report, _verify, _rerun, _init):
            for add_options in (_add_test_options, _add_file_options, _add_output_options):
                add_options(command, name)
    return parser
