"""The manual's tables. Each function yields the rows of the table that has its name."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from conictest.reporting.findings import Findings
from conictest.simulation.storage.stored import StoredStudy
from conictest.typesetting.layout import plain_text

import chosen
from stored import (
    REFERENCE,
    STUDIES,
    adjusted_power,
    cpu_seconds,
    default_designs,
    measures,
    null_checks,
    rates,
    settings,
    share,
    size,
)

Rows = Iterator[list[Any]]
OURS = "`mean_test`"
ONE_SAMPLE = {"Mean": OURS, "T1": "T_1", "T20": "T_20", "T20d": "T_20^d", "CQ": "Chen-Qin"}
OTHERS = {"Adaptive": "Adaptive", "Lasso3": "Lasso, t = 3", "BS": "Bai-Saranadasa"}
OTHERS |= {"SD": "Srivastava-Du", "Gumbel": "Gumbel"}


def printed_rows() -> Rows:
    found = pd.read_csv(REFERENCE / "comparison.csv").query("n == 30 and p == 100 and s == 1")
    tests = {"T1_published": "T_1", "T20_published": "T_20", "T20d_published": "T_20^d"}
    yield [
        "Correlation",
        *(f"{name}, {kind}" for name in tests.values() for kind in ("ours", "printed")),
    ]
    for rho, cell in found.groupby("rho"):
        pairs = cell.set_index("test").loc[list(tests), ["ours", "printed"]]
        yield [f"{rho:g}", *map(size, pairs.to_numpy().ravel())]


def agreement() -> Rows:
    comparison = Findings.of(StoredStudy(REFERENCE)).comparison
    readings = {
        "T1_published": "One-sided: the largest m_j / s_j",
        "T20d_published": "One-sided: the 20 largest positive m_j / s_j",
        "T20_published": "Two-sided, by the [L0 path](methods.md#the-l0-path) as it ran in 2019",
        "PE": "The screen uses the standard error",
        "Wald": "The critical value applies to n T^2",
        "T1": "As the text defines it",
        "T20d": "As the text defines it",
        "T20": "As the text defines it, by forward selection",
    }
    yield ["Test", "Reading", "rms z", r"Largest \|z\|", "Pooled z", "Largest difference", "Size"]
    for test, reading in readings.items():
        verdict, null = comparison.verdict(test), rates(".").query("s == 0")[test].mean()
        furthest = max(abs(pair.difference) for pair in verdict.pairs)
        z = f"{verdict.rms_z:.2f}", f"{verdict.max_z:.1f}", plain_text(round(verdict.pooled_z, 1))
        yield [f"`{test}`", reading, *z, size(furthest), size(null)]


def studies() -> Rows:
    yield ["Command", "Study", "Cells", "Samples in a cell", "CPU minutes"]
    for study in (".", *STUDIES):
        stored = StoredStudy(REFERENCE / study)
        record = stored.provenance
        counts = [cell.repetitions for cell in stored.cells]
        seconds = cpu_seconds(record)
        samples = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
        link = f"[{record['config']['title']}](../results/reference/{study}/measures.csv)"
        command = f"make {study}".removesuffix(" .")
        yield [f"`{command}`", link.replace("/./", "/"), len(counts), samples, round(seconds / 60)]


def _unseen(groups: list[str], titles: dict[Any, str] | None = None) -> Rows:
    power = adjusted_power("unseen")
    for key, cells in power.groupby(groups):
        title = titles[key] if titles else key[0].capitalize()
        yield [title, *map(share, cells[list(ONE_SAMPLE)].mean())]


def unseen_by_correlation() -> Rows:
    yield ["Correlation", *ONE_SAMPLE.values()]
    yield from _unseen(["correlation"])
    yield ["Mean power over all", *map(share, adjusted_power("unseen")[list(ONE_SAMPLE)].mean())]
    yield [
        "Largest size",
        *map(size, rates("unseen").query("shifted == 0")[list(ONE_SAMPLE)].max()),
    ]


def unseen_by_effect() -> Rows:
    titles = {(1, "positive"): "One"}
    for count in (14, 100):
        titles |= {(count, "positive"): f"{count}, all positive"}
        titles |= {(count, "mixed"): f"{count}, of either sign"}
    yield ["Means that are not zero", *ONE_SAMPLE.values()]
    yield from _unseen(["shifted", "signs"], titles)


def papers_grid() -> Rows:
    power, null = adjusted_power("beyond"), rates("beyond").query("s == 0")
    parts = [f"s == {s} and rho {rho}" for s in (1, 20) for rho in ("== 0", "> 0")]
    titles = (part.replace("==", "=").replace(" and", ",") for part in parts)
    yield ["Test", "Mean size", *titles, "All 36"]
    for test, name in (ONE_SAMPLE | OTHERS).items():
        means = [*(power.query(part)[test].mean() for part in parts), power[test].mean()]
        yield [name, size(null[test].mean()), *map(share, means)]


def solvers() -> Rows:
    shifted, names = rates("solvers").query("s > 0"), ("l0path", "forward", "swap", "exact")
    yield ["Mean power with", *(f"`{name}`" for name in names)]
    for k, p in ((5, 24), (5, 100), (20, 100)):
        means = shifted.query(f"p == {p}").filter(like=f"T{k}_").mean()
        yield [f"k = {k} and p = {p}", *(share(means.get(f"T{k}_{x}", np.nan)) for x in names)]


def skewed_rows() -> Rows:
    ours, textbook = measures("hard"), measures("hard", "Textbook")
    independent = ours["setting"].str.endswith("rho=0)")
    rows = {}
    for law in ("exponential", "lognormal"):
        has_law = ours["setting"].str.contains(f'law="{law}"')
        rows[f"100 {law}, independent"] = has_law & independent
        rows[f"100 {law}, with factors or in a chain"] = has_law & ~independent
    for normal, skewed in ((10, 10), (50, 50), (17, 3)):
        setting = f"mixed(lognormal={skewed}; normal={normal})"
        rows[f"{normal} normal and {skewed} lognormal"] = ours["setting"] == setting
    yield ["Columns", "Size", "Familywise error", "Coverage", "Share found", "Textbook test's size"]
    for title, picked in rows.items():
        null, shifted = (ours[picked].query(f"effect == {effect}") for effect in (0, 1))
        errors = null["rejection"].max(), null["familywise_error"].max()
        theirs = textbook[picked].query("effect == 0")["rejection"].max()
        found = null["coverage"].min(), shifted["found"].min()
        yield [title, *map(size, errors), *map(share, found), size(theirs)]


def other_errors() -> Rows:
    null = rates("robustness").query("s == 0")
    plain, clustered, serial = (
        ("Mean", "T1", "Adaptive"),
        "errors == 'clustered'",
        "errors == 'serial'",
    )
    rows = {
        "Normal, t or heteroskedastic": ("errors in ['normal', 't', 'heteroskedastic']", plain),
        "Gamma or of mixed skew": ("errors in ['gamma', 'gamma(shape=4)', 'mixed_skew']", plain),
        "Lognormal, n = 30": ("errors == 'lognormal' and n == 30", plain),
        "Lognormal, n = 100": ("errors == 'lognormal' and n == 100", plain),
        "16 clusters of 5 adjacent rows, with no option": (clustered, plain),
        "The same, with `block_length=5`": (clustered, ("Mean_clusters", "", "")),
        "Lag-1 correlation .3, n = 120, with no option": (serial, plain),
        'The same, with `block_length="auto"`': (serial, ("Mean_blocks", "", "Adaptive_blocks")),
    }
    yield ["Rows", OURS, "T_1", "Adaptive"]
    for title, (query, tests) in rows.items():
        yield [title, *(test and size(null.query(query)[test].max()) for test in tests)]


def intervals() -> Rows:
    cells = measures("trust", r"\w+_test")
    rows = {
        "Means of 30 normal rows": ['rows(law="normal"; n=30)'],
        "Means of 30 exponential rows": ['rows(law="gamma"; n=30)'],
        "Means of 30 lognormal rows": ['law="lognormal"'],
        "Groups of 10 and 30, normal, spreads 2 : 1": ['groups(law="normal"'],
        "The same, exponential": ['groups(law="gamma"; spread=2'],
        "Alphas in 24 clusters": ['alphas(law="clustered"'],
        "Alphas of serially correlated returns": ['alphas(law="serial"'],
        "Slopes, with covariates": ["confounded"],
    }
    yield ["Estimates", "Size", "Coverage", "Share warned"]
    for title, parts in rows.items():
        some = settings(cells, *parts)
        yield [
            title,
            size(some["rejection"].max()),
            *map(share, some[["coverage", "warned"]].min()),
        ]


def checks() -> Rows:
    rows = {
        "20 events with a rate of .03, in 60 rows": "^events",
        "Claims and counts that are mostly zero": "^claims",
        "Such outcomes in unequal groups and regressions": "^rare_outcomes",
        "10 to 100 series, with lag-1 correlations of .03 to .6": r"^series\(p=(?:10|25|100);",
        "One such series": r"^series\(p=1;",
        "16 clusters of five adjacent rows": "^undeclared",
        "Independent rows, also sorted": "^independent",
        "20 unequal, skewed clusters, with one side or both": "^skewed_clusters",
        "Groups of 27 and 11, skewed in unlike ways": "^unlike_groups",
        "Three treated clusters": "^three_treated",
    }
    yield ["Sample", "Size", "Familywise error", "Coverage", "Textbook test's size"]
    for title, pattern in rows.items():
        ours = null_checks(pattern)
        errors = ours[["rejection", "familywise_error"]].max()
        theirs = null_checks(pattern, "Textbook")["rejection"].max()
        yield [title, *map(size, errors), share(ours["coverage"].min()), size(theirs)]


def every_design() -> Rows:
    null, shifted = default_designs()
    plain = shifted.query("is_plain")
    yield [
        *("Data", "Mean size", "Largest size", "Textbook test's largest"),
        *("Mean power", "Least power", "Textbook test's least"),
    ]
    for data, found in plain.groupby("data"):
        sizes = null[null["data"] == data]
        errors = sizes["rejection"].mean(), sizes["rejection"].max(), sizes["textbook"].max()
        power = found["rejection"].mean(), found["rejection"].min(), found["textbook"].min()
        yield [data.capitalize(), *map(size, errors), *map(share, power)]


def two_groups() -> Rows:
    null, power = rates("groups").query("s == 0 and rho == 0"), adjusted_power("groups")
    tests = {"Default": "`two_sample_test`", "MaxT": "Permuted max-t", "CQ": "Chen-Qin"}
    tests["BS"] = "Bai-Saranadasa"
    yield ["", *tests.values()]
    for (errors, n, n2), cells in null.groupby(["errors", "n", "n2"]):
        title = f"Size, {errors.replace('gamma', 'exponential')} groups of {n} and {n2}"
        yield [title, *map(size, cells[list(tests)].max())]
    for title, query in (("uncorrelated", "rho == 0"), ("correlated", "rho > 0")):
        yield [f"Mean power, {title} columns", *map(share, power.query(query)[list(tests)].mean())]


def karmakar() -> Rows:
    null, power = rates("karmakar").query("s == 0 and p == 100"), adjusted_power("karmakar")
    tests = ["Default", "Bai-Saranadasa", "Chen-Qin", "Srivastava-Du", "Cai-Liu-Xia"]
    yield ["", "`two_sample_test`", *tests[1:]]
    yield ["Largest size", *map(size, null[tests].max())]
    titles = {0: "uncorrelated", 0.5: "equicorrelated", 0.75: "AR(1)"}
    for rho, cells in power.query("p == 100").groupby("rho"):
        yield [f"Mean power, {titles[rho]} columns", *map(share, cells[tests].mean())]


def _beside_textbook(study: str, rows: dict[str, list[str]], error: str, found: str) -> Rows:
    """Yield each row's largest error without an effect, and its least share found with some."""
    both = measures(study), measures(study, "Textbook")
    for title, parts in rows.items():
        cells = [settings(some, *parts) for some in both]
        # A false discovery rate is measured beside real effects.
        of_errors = "effect == 1" if error == "false_discovery_rate" else "effect == 0"
        errors = (some.query(of_errors)[error].max() for some in cells)
        yield [title, *map(size, errors), *(share(some[found].min()) for some in cells)]


BESIDE = ["Familywise error", "Textbook test's", "Share found", "Textbook test's"]


def regressions() -> Rows:
    rows = {
        "Ten regressors, with coefficients of 3 and .5": ['ten(rho=0; side="two-sided"'],
        "Ten regressors with correlation .8, one-sided": ["ten(rho=0.8"],
        "A fund with a long record, beside funds of 12 months": ["funds(months=12"],
        "200 outcomes, 40 rows and 20 covariates": ["covariates=20"],
        "A lognormal regressor": ['law="lognormal"'],
        "A regressor that varies by cluster": ["cluster_level"],
        "Three treated clusters": ["few_treated(treated=3"],
        "A table of wages and dummies": ["wages"],
        "Five normal columns beside five rare dummies": ["normal=5; rare=5"],
        "A normal column beside skewed ones": ["beside_skewed"],
    }
    yield ["Design", *BESIDE]
    yield from _beside_textbook("regressions", rows, "familywise_error", "found")


def random_designs() -> Rows:
    yield ["Errors", *BESIDE, "Coverage", "Textbook test's"]
    for title, errors in (("Normal", "normal"), ("Exponential", "gamma")):
        both = [
            measures("surprises", x).query(f"errors == '{errors}'") for x in ("Ours", "Textbook")
        ]
        least = (share(some[measure].min()) for measure in ("found", "coverage") for some in both)
        yield [title, *(size(some["familywise_error"].max()) for some in both), *least]


def arms() -> Rows:
    rows = {
        "Three arms with unequal spreads": ["arms(sizes=[30, 15, 15];"],
        "Four exponential arms": ['arms(law="exponential"'],
        "Three arms in strata": ["weighted=false"],
        "The same, with sampling weights": ["weighted=true"],
    }
    yield ["Design", *BESIDE]
    yield from _beside_textbook("families", rows, "familywise_error", "found")


def discoveries() -> Rows:
    rows = {
        "Normal, 20 and 20, with 50 effects in 500 columns": ['genes(law="normal"'],
        "The same, with a common factor": ['genes(law="factor"'],
        "The same, exponential": ['law="exponential"; sizes=[20, 20]'],
        "Exponential, 10 and 30, with spreads 2 : 1": ["sizes=[10, 30]"],
        "A mixed table of 20 columns, 30 and 30": ["mixed(sizes=[30, 30]"],
        "The same, 15 and 45": ["mixed(sizes=[15, 45]"],
    }
    yield ["Two groups", "False discovery rate", "Welch's", "Share listed", "Welch's"]
    yield from _beside_textbook("families", rows, "false_discovery_rate", "discovered")


def event_studies() -> Rows:
    null, power = rates("estimators").query("signal == 'none'"), adjusted_power("estimators")
    tests = ["coefficient_test", "Wald"]
    yield [
        *("Units", "Treated", "Leads", "Size", "Wald's"),
        *("Power against one lead", "Wald's", "Against a trend", "Wald's"),
    ]
    for units, treated, leads in (
        (50, 25, 5),
        (50, 25, 20),
        (30, 10, 12),
        (30, 5, 12),
        (20, 10, 30),
    ):
        parts = f"leads={leads};", f"treated={treated}; units={units})"
        found = settings(power, *parts).set_index("signal").loc[["one lead", "trend"], tests]
        sizes = settings(null, *parts)[tests].to_numpy().ravel()
        yield [units, treated, leads, *map(size, sizes), *map(share, found.to_numpy().ravel())]


def inequalities_and_gaps() -> Rows:
    rows = {
        "200 coefficients from 80 rows": ("wide", "coefficient_test", "Correlations"),
        "One side, with all means on the boundary": ("slack=0", "mean_test", "SPA"),
        "One side, with 190 of 200 far below it": ("slack=190", "mean_test", "SPA"),
        "Means with gaps": ('"means"', "mean_test", "t-tests"),
        "Two groups with gaps": ('"groups"', "two_sample_test", "t-tests"),
        "Slopes with gaps": ('"slopes"', "regression_test", "t-tests"),
        "Alphas with gaps": ('"alphas"', "alpha_test", "t-tests"),
    }
    yield ["Design", "Size", "Textbook test's", "Mean power", "Textbook test's"]
    for title, (part, *tests) in rows.items():
        cells = settings(rates("estimators"), part)
        null, shifted = cells.query("signal == 'none'"), cells.query("signal != 'none'")
        yield [title, *map(size, null[tests].max()), *map(share, shifted[tests].mean())]


def real_margins() -> Rows:
    cells = measures("margins", "mean_test")
    tables = {"ALL": "Golub's ALL patients", "covid without zeros": "COVID-19 counts with no zero"}
    tables["covid"] = "All COVID-19 counts"
    yield [
        "Margins",
        "n",
        "Size, fixed columns",
        "Size, random columns",
        "Coverage",
        "Share warned",
    ]
    for table, title in tables.items():
        for n in (30, 100):
            some = settings(cells, f'n={n}; table="{table}"')
            fixed, new = (settings(some, f'"{genes}"').iloc[0] for genes in ("fixed", "new"))
            shares = new["coverage"], some["warned"].min()
            yield [title, n, size(fixed["rejection"]), size(new["rejection"]), *map(share, shares)]


def constants_of_power() -> Rows:
    return chosen.rows("inference.statistics.decorrelate")


def constants_of_skew() -> Rows:
    return chosen.rows("solvers.skew", "inference.statistics.default.precautions")


def constants_of_warnings() -> Rows:
    return chosen.rows("inference.samples.diagnostics", "inference.samples.checks")
