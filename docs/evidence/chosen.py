"""The constants that were chosen by simulation, with their values as the code has them."""

import importlib
from collections.abc import Iterator

PURPOSES = {
    "inference.statistics.decorrelate": {
        "FEWEST_COLUMNS": "Fewer columns get no further sets",
        "CLIPS": "To find the weights, values are clipped at so many standard deviations",
        "MOST_FACTORS": "At most so many principal components are removed",
        "ROWS_PER_FACTOR": "Each of them needs so many rows, and as many columns",
        "ABOVE_NOISE": "Its eigenvalue must be so many times the largest that chance gives",
        "PERVASIVE": "Factors with this share of the variance go before correlates are sought",
        "WINDOW": "Correlates are sought among so many adjacent columns",
        "NEIGHBOURS": "The set `neighbours` takes out so many of them",
        "WITH_CORRELATES": "This share of the columns must have a correlate beyond chance",
        "SELDOM": "Chance gives a column such a correlate with this probability",
        "RIDGE": "Over n, it steadies the weights of two neighbours that are alike",
        "BY_CHANCE": "So many unrelated columns may enter the average in the set `block`",
        "SHRINK": "This share of that average's fit is taken out",
        "EVENING_STEPS": "So many steps find the factor that is left out of a row's noise",
        "QUIETEST": "Rows whose noise is below this quantile are scaled as if they were at it",
    },
    "solvers.skew": {
        "UNDERSTATED": "It lengthens a long tail, since a small sample understates strong skew",
        "PLAINLY_SKEWED": "A skewness of so many standard errors counts half in the pool",
        "UNSEEN_SKEW": "A column may have so many standard errors of skew that its sample lacks",
    },
    "inference.samples.diagnostics": {
        "FACTOR_OVER_NOISE": "The checks remove a factor that is so many times what chance gives",
        "SKEW_Z": "Pooled skew must be so many standard errors to count",
        "LONG_TAIL_Z": "It must be up to so many more if few columns are independent",
        "TOLERATED_SKEW": "It must also change the largest t's tail probability by this share",
        "TOP_QUANTILE": "A default's warning goes by this quantile of the columns' skewness",
        "ONE_OUTLIER": "Above this, one or two rows carry that skewness",
        "UNEVEN": "It is in a few columns only if it is this far over twice the median",
        "UNEVEN_ROWS": "Over n, this is added to that limit for noise",
        "NOTABLE": "Above this, it counts if it is uneven",
        "UNEVEN_Z": "It is uneven if two halves of the rows agree by so many standard errors",
        "SERIAL_Z": "A serial correlation must be so many standard errors to count",
        "TOLERATED_SHIFT": "It must also shift a sum of squared t by so many standard deviations",
        "BIAS_MARGIN": "Unlike groups must differ by this factor more than relabelled ones",
    },
    "inference.samples.checks": {
        "TOLERATED_GROUP_SKEW": "They count if squared skewness over the smaller size exceeds this",
    },
    "inference.statistics.default.precautions": {
        "FEW_SKEWED_UNITS": "It divides a one-sided test's statistics on few skewed units",
        "UNLIKE_SKEWED_SIDES": "It divides the statistics of unlike, skewed groups",
        "UNLIKE_SKEWED_MARGINS": "It multiplies the margins of their intervals",
    },
}


def rows(*modules: str) -> Iterator[list[str]]:
    """Yield a header, and each constant of some modules."""
    yield ["Constant", "Value", "What it is for"]
    for name in modules:
        module = importlib.import_module(f"conictest.{name}")
        for constant, purpose in PURPOSES[name].items():
            value = getattr(module, constant)
            values = value if isinstance(value, tuple) else [value]
            yield [f"`{constant}`", " and ".join(f"{one:g}" for one in values), purpose]
