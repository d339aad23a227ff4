"""The command's flags."""

import argparse
from pathlib import Path

import conictest
from conictest.options import ALTERNATIVES, COVARIANCES, SOLVERS


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return () if text == "none" else tuple(float(part) for part in text.split(","))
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


def _add_test_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the test").add_argument
    add(
        "--cone",
        choices=("adaptive", "sparse", "lasso", "full", "span"),
        help="where to aim the power; default: the skew-corrected test, or for alpha, adaptive",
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
    add("--solver", choices=SOLVERS, help="sparse cone; default: auto")
    add("--cluster", metavar="COLUMN", help="rows with one label in this column may be dependent")
    add("--block-length", type=_length, metavar="L", help='for a time series: rows, or "auto"')
    add("--reflections", type=float, metavar="M", help="default: 1000")
    add("--seed", type=int, metavar="S", help="default: a new one, which is printed")
    add("--level", type=float, default=0.05, help="of the verdict; default: 0.05")
    add("--jobs", type=int, default=1, metavar="N", help="threads, or -1 for all; default: 1")


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading files").add_argument
    add(
        "--columns",
        metavar="LIST",
        help='test only these, such as "a,b,f:k" or, by position, "@1:@20"',
    )
    add("--exclude", metavar="LIST", help="leave these columns out")
    add("--keep", metavar="LIST", help="test these too, although they look like labels")
    add("--drop", choices=("rows", "columns"), help="drop those with missing values")
    add(
        "--missing",
        type=_numbers,
        metavar="X,X",
        help='numbers that mean missing, or "none"; default: -99.99,-999',
    )
    add("--transpose", action="store_true", help="the variables are in rows")
    add("--table", metavar="N|TITLE", help="which table, in a file of several; default: the first")
    add("--sheet", metavar="NAME", help="which sheet of a workbook; default: the first with data")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="default: detected")
    add("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","; default: detected')
    add("--encoding", metavar="NAME", help="such as cp1250; default: detected")


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON instead of text")
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="save every column's estimate and interval as CSV",
    )
    add("--plot", type=Path, metavar="FILE", help="save a plot as PNG, PDF or SVG")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on in a terminal")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Abbreviations are off, so that a new flag cannot break an old script."""
    parser = argparse.ArgumentParser(
        prog="conictest",
        description="Test a high-dimensional mean, with power aimed at a cone (Koning 2019).",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"conictest {conictest.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    test = command("test", "test that the columns of a file have mean zero")
    test.add_argument("file", type=Path, help="CSV, TSV, xlsx, Parquet or npy")
    test.add_argument("second", type=Path, nargs="?", help="paired data: test FILE minus SECOND")
    test.add_argument(
        "--popmean",
        type=_numbers,
        default=(0.0,),
        metavar="X[,X...]",
        help="the mean under the null",
    )
    test.add_argument(
        "--rival",
        choices=("hotelling", "power-enhancement"),
        help="run one of the paper's rival tests instead",
    )

    alpha = command("alpha", "test that the alphas of a factor model are zero")
    alpha.add_argument("returns", type=Path, help="dates by assets")
    alpha.add_argument("factor_file", type=Path, metavar="factors", help="dates by factors, and RF")
    alpha.add_argument(
        "--from", dest="start", metavar="DATE", help="the first date, such as 196307"
    )
    alpha.add_argument("--to", dest="end", metavar="DATE", help="the last date")
    alpha.add_argument("--factors", metavar="LIST", help='such as "Mkt-RF,SMB,HML"; default: all')
    alpha.add_argument("--factor-table", metavar="N|TITLE", help="as --table, for the factors")
    alpha.add_argument("--excess", action="store_true", help="do not subtract RF")

    for analysis in (test, alpha):
        _add_test_options(analysis)
        _add_file_options(analysis)
        _add_output_options(analysis)

    init = command("init", "write the Monte Carlo pipeline into a folder, ready for Snakemake")
    init.add_argument("directory", type=Path)
    return parser
