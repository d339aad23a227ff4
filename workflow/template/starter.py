"""The design and the methods of starter.yaml."""

import numpy as np
from scipy import special


def draw(rng: np.random.Generator, n: int, df: float, effect: float) -> dict:
    """Return one data set, and the true value of what the methods estimate."""
    y = effect + rng.standard_t(df, n)
    return {"y": y, "truth": {"centre": effect}}


def t_test(y: np.ndarray, trim: float) -> dict:
    """Return Tukey and McLaughlin's test of a trimmed mean. With trim = 0 it is Student's."""
    n = len(y)
    cut = int(trim * n)
    kept = np.sort(y)[cut : n - cut]
    winsorised = np.clip(y, kept[0], kept[-1])

    estimate = kept.mean()
    standard_error = winsorised.std(ddof=1) * np.sqrt(n) / len(kept)
    df = len(kept) - 1
    margin = special.stdtrit(df, 0.975) * standard_error  # For the config's alpha of .05.
    return {
        "pvalue": 2 * special.stdtr(df, -abs(estimate / standard_error)),
        "estimates": estimate,
        "standard_errors": standard_error,
        "low": estimate - margin,
        "high": estimate + margin,
    }
