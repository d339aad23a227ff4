import numpy as np
from scipy import special


def draw(rng, effect, spreads):
    truth = {"slope": effect, "level": 0.0}
    noise = rng.normal(size=(9, 2)) * list(spreads.values())
    return {"x": list(truth.values()) + noise, "truth": truth}


def fit(x):
    if x[0, 1] > 1.5 * x[:, 1].std():
        raise ValueError("an outlier")
    mean = x.mean(axis=0)
    se = x.std(axis=0, ddof=1) / 3
    half = se * special.stdtrit(8, 0.975)
    return {
        "adjusted_pvalues": 2 * special.stdtr(8, -np.abs(mean / se)),
        "estimates": mean,
        "standard_errors": se,
        "low": mean - half,
        "high": mean + half,
    }
