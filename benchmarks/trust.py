"""What a config cannot measure: warnings, intervals, covariates, and the margins of real data.

python benchmarks/trust.py OUTPUT.md [FOLDER]

FOLDER may hold golub.csv.gz (from R's multtest) and covid19.csv.gz (GEO GSE152641), each with a
row for each subject, and the columns id and group. A folder french beside it may hold Kenneth
French's 100_Portfolios_10x10.CSV and F-F_Research_Data_5_Factors_2x3.csv.
"""

import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import common  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import conictest as ct
from conictest.io.designs.finance import ModelOptions
from conictest.io.designs.finance import factor_model as factor_model_of
from conictest.io.options import ReadOptions
from conictest.io.tables.reading import read_table
from conictest.reporting.layout import Entry, Table, decimal, markdown
from conictest.simulation.draws import generators as laws
from conictest.simulation.draws.pilot import Pilot

SEED, REPETITIONS, REFLECTIONS, P = 20191112, 2000, 200, 100


class Case(NamedTuple):
    """`draw(rng)` gives the test's arguments. All means and coefficients are zero."""

    name: str
    test: Callable[..., Any]
    draw: Callable[[Any], tuple[Any, ...]]
    measures: tuple[str, ...] = ("size", "warned")


def rows(law: Callable[..., Any], n: int, rho: float = 0, shift: float = 0, **options: Any) -> Any:
    return lambda rng: (laws.equicorrelated(P, rho)(law(rng, n, P, **options)) + shift,)


def groups(law: Callable[..., Any], n1: int, n2: int, spread: float = 1) -> Any:
    return lambda rng: (spread * law(rng, n1, P), law(rng, n2, P))


def factor_model(law: Callable[..., Any], n: int) -> Any:
    def draw(rng: Any) -> tuple[Any, ...]:
        factors = rng.normal(0.3, 1, (n, 3))
        return factors @ rng.normal(1, 0.5, (3, P)) + law(rng, n, P), factors

    return draw


def confounded(law: Callable[..., Any], binary: bool, spread: float = 1, n: int = 60) -> Any:
    def draw(rng: Any) -> tuple[Any, ...]:
        age, site = rng.normal(size=n), rng.integers(0, 3, n)
        x = 0.8 * age + 0.3 * site + 0.6 * rng.normal(size=n)
        high = x > np.quantile(x, 2 / 3)
        Y = (age + site)[:, None] + law(rng, n, P) * np.where(high, spread, 1)[:, None]
        return Y, high if binary else x, {"age": age, "site": site.astype(str)}

    return draw


def simulated() -> Iterator[tuple[str, list[Case]]]:
    """Yield each table's title and cases."""
    conic, warned = partial(ct.conic_test, cone=ct.Sparse(1)), ("warned",)
    yield (
        "Warnings that should come",
        [
            Case("conic_test, Gamma(2), n = 40", conic, rows(laws.skewed, 40, shape=2), warned),
            Case("Gamma(2), n = 40, rho = .5", conic, rows(laws.skewed, 40, 0.5, shape=2), warned),
            Case("lag-1 correlation .2, n = 100", conic, rows(laws.serial, 100, phi=0.2), warned),
            Case(
                "lag-1 correlation .2, n = 100, rho = .5",
                conic,
                rows(laws.serial, 100, 0.5, phi=0.2),
                warned,
            ),
            Case("mean_test, lognormal, n = 30", ct.mean_test, rows(laws.lognormal, 30)),
            *(
                Case(
                    f"the same, AR(1) columns with rho = {rho}",
                    ct.mean_test,
                    lambda rng, rho=rho: (laws.ar1(P, rho)(laws.lognormal(rng, 30, P)),),
                )
                for rho in (0.5, 0.8, 0.9)
            ),
            Case(
                "two exponential groups of 10 and 30, spreads 2 : 1",
                ct.two_sample_test,
                groups(laws.skewed, 10, 30, 2),
                warned,
            ),
        ],
    )
    symmetric = {"normal": laws.normal, "t(3)": partial(laws.student, df=3)}
    symmetric |= {"heteroskedastic": laws.heteroskedastic}
    yield (
        "False alarms of conic_test",
        [
            Case(
                f"{name}, n = {n}, rho = {rho}, mean {shift}",
                conic,
                rows(law, n, rho, shift),
                warned,
            )
            for name, law in symmetric.items()
            for n, rho, shift in ((40, 0, 0), (40, 0.5, 1), (100, 0, 1), (100, 0.5, 0))
        ],
    )
    covered = ("covered",)
    yield (
        "Simultaneous 95% intervals",
        [
            Case("normal, n = 30", ct.mean_test, rows(laws.normal, 30), covered),
            Case("normal, n = 80, rho = .5", ct.mean_test, rows(laws.normal, 80, 0.5), covered),
            Case("exponential, n = 30", ct.mean_test, rows(laws.skewed, 30), covered),
            Case("Gamma(2), n = 80", ct.mean_test, rows(laws.skewed, 80, shape=2), covered),
            Case(
                "normal groups of 10 and 30, spreads 2 : 1",
                ct.two_sample_test,
                groups(laws.normal, 10, 30, 2),
                covered,
            ),
            Case(
                "exponential groups of 10 and 30",
                ct.two_sample_test,
                groups(laws.skewed, 10, 30),
                ("covered", "warned"),
            ),
        ],
    )
    clustered = partial(ct.alpha_test, clusters=np.arange(120) // 5)
    yield (
        "alpha_test on three factors, n = 120",
        [
            Case("24 clusters of 5", clustered, factor_model(laws.clustered, 120)),
            Case(
                "AR(1), phi = .3, in blocks",
                partial(ct.alpha_test, block_length="auto"),
                factor_model(laws.serial, 120),
            ),
        ],
    )
    yield (
        "regression_test with x confounded by a number and a category, n = 60",
        [
            Case(
                "normal, x a number",
                ct.regression_test,
                confounded(laws.normal, False),
                ("size", "covered"),
            ),
            Case("normal, x a label", ct.regression_test, confounded(laws.normal, True)),
            Case("the same, spreads 2 : 1", ct.regression_test, confounded(laws.normal, True, 2)),
            Case("exponential, x a label", ct.regression_test, confounded(laws.skewed, True)),
        ],
    )


def french(folder: Path) -> list[Case]:
    """Return cases whose months are drawn from those that have all returns and three factors."""
    reading, names = (
        ReadOptions(),
        ("100_Portfolios_10x10.CSV", "F-F_Research_Data_5_Factors_2x3.csv"),
    )
    tables = [read_table(folder / "french" / name, reading) for name in names]
    Y, F = (
        t.values
        for t in factor_model_of(tables, ModelOptions(factors="Mkt-RF,SMB,HML", drop="rows"))
    )
    Y = Y - np.linalg.lstsq(np.column_stack([np.ones(len(F)), F]), Y)[0][0]

    def draw(n: int, gaps: str, rng: Any) -> tuple[Any, ...]:
        months = rng.choice(len(Y), n)
        late = np.arange(n)[:, None] < rng.integers(1, n // 2 + 1, P) * (np.arange(P) % 2)
        missing = {"": False, "a fifth missing": rng.random((n, P)) < 0.2, "half start late": late}
        return np.where(missing[gaps], np.nan, Y[months]), F[months]

    test = partial(ct.alpha_test, nan_policy="omit")
    settings = ((60, ""), (120, ""), (60, "a fifth missing"), (60, "half start late"))
    return [Case(f"n = {n} {gaps}".strip(), test, partial(draw, n, gaps)) for n, gaps in settings]


def real(folder: Path) -> Iterator[tuple[str, list[Case]]]:
    """Yield the same for 300 columns of one group of each real table."""
    tables = {}
    for name, file, group in (("Golub's ALL", "golub", "ALL"), ("COVID-19", "covid19", "covid")):
        table = pd.read_csv(folder / f"{file}.csv.gz", index_col="id")
        table = table[table.pop("group") == group].to_numpy(float)
        tables[name] = table[:, np.ptp(table, axis=0) > 0]
    tables["COVID-19, genes without a zero count"] = table[:, table.min(axis=0) > 0]

    # The size rests on a few columns. One choice of them shows what a user may meet, and a new
    # choice for each sample shows the table's average.
    cases = []
    for name, table in tables.items():
        pilot = Pilot(np.random.default_rng(SEED).permutation(table, axis=1)[:, :300])
        cases += [
            Case(f"{name}, n = {n}", ct.mean_test, lambda rng, n=n, p=pilot: (p.draw(rng, n, 300),))
            for n in (30, 100)
        ]
    yield "mean_test on real margins, p = 300", cases

    def like(table: Any, n: int, rng: Any) -> tuple[Any, ...]:
        columns = rng.choice(table.shape[1], 300, replace=False)
        return (Pilot(table[:, columns]).draw(rng, n, 300),)

    measures = ("size", "warned", "covered")
    cases = [
        Case(f"{name}, n = {n}", ct.mean_test, partial(like, table, n), measures)
        for name, table in tables.items()
        for n in (30, 100)
    ]
    yield "mean_test on real margins, with p = 300 columns drawn anew for each sample", cases

    def split(rng: Any) -> tuple[Any, ...]:
        genes = tables["Golub's ALL"][
            :, rng.choice(tables["Golub's ALL"].shape[1], P, replace=False)
        ]
        return tuple(np.split(rng.permutation(genes), [10]))

    yield (
        "two_sample_test on random splits of Golub's ALL",
        [Case("10 and 17", ct.two_sample_test, split)],
    )
    golub = pd.read_csv(folder / "golub.csv.gz", index_col="id")
    both = [part.to_numpy(float) for _, part in golub.groupby(golub.pop("group"))]

    def unlike(rng: Any) -> tuple[Any, ...]:
        genes = rng.choice(golub.shape[1], 300, replace=False)
        parts = (part[:, genes] for part in both)
        return tuple(Pilot(part).draw(rng, len(part), 300) * part.std(axis=0) for part in parts)

    plain = partial(ct.two_sample_test, symmetric=True)
    yield (
        "two_sample_test on groups of 27 and 11 with the margins of Golub's ALL and AML, p = 300",
        [Case("the default", ct.two_sample_test, unlike), Case("symmetric=True", plain, unlike)],
    )
    if (folder.parent / "french").is_dir():
        yield (
            "alpha_test on rows of French's 100 portfolios, net of their alphas",
            french(folder.parent),
        )


def measure(title: str, case: Case) -> list[Entry]:
    """Return a case's row of rates."""
    rng = np.random.default_rng([SEED, zlib.crc32(f"{title} {case.name}".encode())])
    counts = dict.fromkeys(("size", "warned", "covered"), 0)
    reflections = REFLECTIONS if "size" in case.measures else 2
    repetitions = REPETITIONS // (2 if "p = 300" in title else 1)
    for _ in range(repetitions):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = case.test(*case.draw(rng), n_reflections=reflections, rng=rng)
        counts["size"] += result.pvalue <= 0.05
        counts["warned"] += any(
            "skew" in str(w.message) or "serial" in str(w.message) for w in caught
        )
        if "covered" in case.measures:
            low, high = result.confidence_interval()
            counts["covered"] += bool(((low <= 0) & (high >= 0)).all())
    rates = (
        decimal(count / repetitions) if key in case.measures else ""
        for key, count in counts.items()
    )
    return [Entry(case.name), *map(Entry, rates)]


if __name__ == "__main__":
    output, tables = (
        Path(sys.argv[1]),
        [*simulated(), *(real(Path(sys.argv[2])) if sys.argv[2:] else ())],
    )
    tasks = (delayed(measure)(title, case) for title, cases in tables for case in cases)
    measured = Parallel(-1, return_as="generator")(tasks)
    parts = [
        f"# Warnings, intervals and covariates\n\nEach rate is from {REPETITIONS} samples, so its "
        f"standard error is .005 near .05. p = {P}, but tables with p = 300 have half as many "
        f"samples. Sizes are at level .05, with {REFLECTIONS} reflections.\n"
    ]
    for title, cases in tables:
        header = ["data", "size", "warned", "covered"]
        parts.append(markdown(Table(title, header, [next(measured) for _ in cases], 1)))
        print(parts[-1], flush=True)
    output.parent.mkdir(exist_ok=True)
    output.write_text("\n".join(parts), encoding="utf-8")
